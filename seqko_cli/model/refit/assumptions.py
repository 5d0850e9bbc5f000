# SHIM
from seqko_cli.model.assumptions import brant_test as brant_test
from seqko_cli.model.assumptions import p_proportional as p_proportional
