# SHIM
from seqko_cli.model.performance import Predictions as Predictions
from seqko_cli.model.performance import calibration_slope as calibration_slope
from seqko_cli.model.performance import discrimination as discrimination
