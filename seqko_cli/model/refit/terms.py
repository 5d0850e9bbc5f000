# SHIM
from seqko_cli.model.terms import Cut as Cut
