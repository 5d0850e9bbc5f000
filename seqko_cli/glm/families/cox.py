# SHIM
from seqko_cli.glm.families import Cox as Cox
from seqko_cli.glm.families import hazard_name as hazard_name
