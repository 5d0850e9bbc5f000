# SHIM
from seqko_cli.prepare.missing import MIN_ROWS as MIN_ROWS
from seqko_cli.prepare.missing import missing_shares as missing_shares
