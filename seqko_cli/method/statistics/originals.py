# SHIM
from seqko_cli.method.statistics.augmented import rank_matched

__all__ = ["rank_matched"]
