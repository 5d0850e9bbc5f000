# SHIM
from seqko_cli.model.comparisons import Curve as Curve
from seqko_cli.model.comparisons import Row as Row
from seqko_cli.model.comparisons import p_text as p_text
from seqko_cli.model.refit import Block as Block
from seqko_cli.model.refit import Refit as Refit
from seqko_cli.model.refit import read_refit as read_refit
from seqko_cli.model.refit import refit_files as refit_files
