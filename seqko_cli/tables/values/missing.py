# SHIM
from seqko_cli.tables.cells import MARKERS as MARKERS
