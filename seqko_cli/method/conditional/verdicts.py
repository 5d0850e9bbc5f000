# SHIM
from seqko_cli.method.conditional_tests import ConditionalTests as Verdicts
from seqko_cli.method.conditional_tests import conditional_tests
from seqko_cli.method.imputer import given_outcome

__all__ = ["Verdicts", "conditional_tests", "given_outcome"]
