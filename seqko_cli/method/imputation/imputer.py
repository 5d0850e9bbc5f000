# SHIM
from seqko_cli.method.imputer import Imputer

__all__ = ["Imputer"]
