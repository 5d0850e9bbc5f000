# SHIM
from seqko_cli.method.statistics.additive import AdjustedModel

__all__ = ["AdjustedModel"]
