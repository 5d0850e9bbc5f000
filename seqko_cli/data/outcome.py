# SHIM
from seqko_cli.data.variable import Outcome, are_matched_sets

__all__ = ["Outcome", "are_matched_sets"]
