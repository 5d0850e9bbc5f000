# SHIM
from seqko_cli.method.outcome_model import Terms

__all__ = ["Terms"]
