# SHIM
from seqko_cli.checks.values import may_be_codes as may_be_codes
