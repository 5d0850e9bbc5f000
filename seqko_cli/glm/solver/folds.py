# SHIM
from seqko_cli.glm.solver.response import dealing_order, subject_strata

__all__ = ["dealing_order", "subject_strata"]
