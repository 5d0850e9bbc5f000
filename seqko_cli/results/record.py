# SHIM
from seqko_cli.results.summary import RunRecord as RunRecord
