# SHIM
from seqko_cli.glm.solver.response import Response

__all__ = ["Response"]
