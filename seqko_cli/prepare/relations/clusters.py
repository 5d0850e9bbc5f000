# SHIM
from seqko_cli.prepare.groups import keep_representatives as keep_representatives
