# SHIM
from seqko_cli.prepare.groups import grouped as grouped
from seqko_cli.prepare.groups import with_groups as with_groups
