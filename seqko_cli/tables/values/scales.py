# SHIM
from seqko_cli.tables.levels import scale_order as scale_order
