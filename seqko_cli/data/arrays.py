"""Names for the array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]  # Designs are in single precision, and the rest in double.
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
