# SHIM
from seqko_cli.glm.families import Poisson as Poisson
