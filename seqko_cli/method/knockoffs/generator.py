# SHIM
from seqko_cli.method.knockoffs.sampler import block_of, fitting_draw

__all__ = ["block_of", "fitting_draw"]
