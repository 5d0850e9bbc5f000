# SHIM
from seqko_cli.prepare.events import names_the_survivors as names_the_survivors
