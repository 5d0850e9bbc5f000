"""The only place that calls glmnet: fit a path, choose λ, detect failure."""

import numpy as np

# Once it has freed a block this large, glibc keeps smaller ones for reuse and stops handing them
# back to the system. That spares every fit thousands of page faults, and is harmless elsewhere.
np.empty(4_000_000)
