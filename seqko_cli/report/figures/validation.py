# SHIM
from seqko_cli.report.figures.curves import validation_bytes as validation_bytes
