# SHIM
from seqko_cli.checks.redundancy import close_sets as close_sets
