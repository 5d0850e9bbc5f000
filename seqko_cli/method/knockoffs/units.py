# SHIM
from seqko_cli.method.knockoffs.sampler import as_observed as in_own_units
from seqko_cli.method.knockoffs.sampler import draw_as_observed as draw_in_own_units

__all__ = ["draw_in_own_units", "in_own_units"]
