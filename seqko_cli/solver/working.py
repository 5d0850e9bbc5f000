"""Which columns glmnet is shown."""

import numpy as np

from seqko_cli.arrays import Bools, Floats

# Added to gradients, so that exactly zero means only "may not enter", even in a balanced design.
LEAST_SLOPE = 1e-30
# Beyond the columns expected to enter, take this share and this number more of the runners-up.
_SPARE_SHARE = 0.2
_SPARE_COLUMNS = 5
# Columns may enter this many at a time, or as many as are already in.
_SMALLEST_BATCH = 120


def widened(working: Bools, pressure: Floats) -> Bools:
    """Add the columns under most pressure: |gradient| / αλ, or 0 if they may not enter."""
    pressure = np.where(working, 0.0, pressure)
    inside = int(np.count_nonzero(working))
    entering = min(int(np.count_nonzero(pressure > 1)), max(_SMALLEST_BATCH, inside))
    batch = entering + int(_SPARE_SHARE * (inside + entering)) + _SPARE_COLUMNS
    cut = np.partition(pressure, -batch - 1)[-batch - 1] if batch < len(pressure) else 0.0
    return np.asarray(working | (pressure >= max(cut, np.finfo(float).tiny)))
