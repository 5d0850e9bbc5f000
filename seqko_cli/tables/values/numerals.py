# SHIM
from seqko_cli.tables.numerals import spell as spell
