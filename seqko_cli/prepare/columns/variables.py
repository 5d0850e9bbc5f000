# SHIM
from seqko_cli.prepare.encoding import RARE_BELOW as RARE_BELOW
from seqko_cli.prepare.encoding import continuous as continuous
from seqko_cli.prepare.encoding import factor as factor
from seqko_cli.prepare.encoding import level_counts as level_counts
from seqko_cli.prepare.encoding import pooled_labels as pooled_labels
from seqko_cli.prepare.encoding import rare_levels as rare_levels
