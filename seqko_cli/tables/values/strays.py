# SHIM
from seqko_cli.tables.faults import CENSORING_MARK as CENSORING_MARK
