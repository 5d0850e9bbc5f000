# SHIM
from seqko_cli.model.validation import table_of as table_of
