# SHIM
from seqko_cli.model.validation import Validation as Validation
from seqko_cli.model.validation import read_validation as read_validation
