# SHIM
from seqko_cli.data.draw import Stream, rng_for

__all__ = ["Stream", "rng_for"]
