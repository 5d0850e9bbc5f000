# SHIM
from seqko_cli.model.analysis import Direction as Direction
from seqko_cli.model.analysis import is_opposed as is_opposed
