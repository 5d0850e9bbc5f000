# SHIM
from seqko_cli.model.regression import Model as Model
