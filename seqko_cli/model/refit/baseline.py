# SHIM
from seqko_cli.model.baseline import FOLLOW_UP as FOLLOW_UP
from seqko_cli.model.baseline import OTHER as OTHER
from seqko_cli.model.baseline import SIZE as SIZE
from seqko_cli.model.baseline import Cell as Cell
from seqko_cli.model.baseline import read_baseline as read_baseline
