# SHIM
from seqko_cli.experiments.partial_tests import benjamini_hochberg as benjamini_hochberg
