# SHIM
from seqko_cli.prepare.encoding import control_of as control_of
