# SHIM
from seqko_cli.glm.families import Gaussian as Gaussian
