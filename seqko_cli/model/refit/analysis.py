# SHIM
from seqko_cli.model.regression import build_model as build_model
