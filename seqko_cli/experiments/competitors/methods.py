# SHIM
from seqko_cli.experiments.comparison import COMPARED as COMPARED
from seqko_cli.experiments.comparison import METHODS as METHODS
from seqko_cli.experiments.comparison import Comparison as Comparison
from seqko_cli.experiments.comparison import Competitors as Competitors
from seqko_cli.experiments.comparison import compare_on as compare_on
