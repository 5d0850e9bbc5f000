# SHIM
from seqko_cli.glm.inference import DEPENDENCE as DEPENDENCE
from seqko_cli.glm.inference import SEPARATION as SEPARATION
from seqko_cli.glm.inference import Fit as Fit
from seqko_cli.glm.inference import fit as fit
from seqko_cli.glm.inference import independent_columns as independent_columns
