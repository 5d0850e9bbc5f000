# SHIM
from seqko_cli.model.frozen import FrozenModel as FrozenModel
from seqko_cli.model.frozen import read_model as read_model
