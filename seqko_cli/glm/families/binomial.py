# SHIM
from seqko_cli.glm.families import Binomial as Binomial
