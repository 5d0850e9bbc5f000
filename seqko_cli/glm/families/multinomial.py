# SHIM
from seqko_cli.glm.families import categorical as categorical
