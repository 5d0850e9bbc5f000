# SHIM
from seqko_cli.glm.inference import pooled as pooled
