# SHIM
from seqko_cli.results.files import exclusive as exclusive
from seqko_cli.results.files import unchanging as unchanging
