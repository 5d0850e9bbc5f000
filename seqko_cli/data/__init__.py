"""The values that travel between the layers."""

from seqko_cli.data.arrays import Bools, Floats, Ints
from seqko_cli.data.dataset import Dataset, DropCode, Dropped
from seqko_cli.data.draw import Draw
from seqko_cli.data.partition import Partition
from seqko_cli.data.units import Unit, Units
from seqko_cli.data.variable import Outcome, Variable
