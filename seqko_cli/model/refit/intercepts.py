# SHIM
from seqko_cli.model.intercepts import Intercepts as Intercepts
from seqko_cli.model.intercepts import targets as targets
