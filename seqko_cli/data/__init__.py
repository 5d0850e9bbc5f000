"""The values that travel between the layers."""

from seqko_cli.data.arrays import Bools, Floats, Ints
from seqko_cli.data.dataset import Dataset, Outcome, Variable
from seqko_cli.data.draw import Draw
from seqko_cli.data.notes import DropCode, Dropped, Note
