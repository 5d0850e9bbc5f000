"""Balanced steps: a step uses only a share f of the variance that its fitted law leaves.

Undamped, an early variable takes all of it. Its knockoffs then give its neighbours away, and theirs
come out almost equal to them. Damped, the original and its copies are still independent draws from
one law, that of X_j given a noisy or erased look at it, so they stay exchangeable.
"""

import math

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.knockoffs.levels import chances


def damp_continuous(
    fresh: Floats, own: Floats, mean: Floats, sigma: float, s: float, rng: np.random.Generator
) -> Floats:
    """`fresh` (copy, n) from N(mean, σ²), moved to within the distance s of `own` (n,)."""
    if s >= sigma**2:
        return fresh
    f = float(s / sigma**2)
    noise = rng.standard_normal(len(own), fresh.dtype)
    common = (1 - f) * (own - mean) + sigma * math.sqrt(f * (1 - f)) * noise
    return np.asarray(math.sqrt(f) * fresh + ((1 - math.sqrt(f)) * mean + common))


def damp_categorical(
    fresh: Floats, own: Floats, eta: Floats, s: float, rng: np.random.Generator
) -> Floats:
    """In a share f of the rows the copies stay `fresh`, and in the rest they are `own`."""
    if math.isinf(s):
        return fresh
    law = chances(eta)
    overall = law.mean(axis=1)
    left = np.mean((law * (1 - law)).mean(axis=1) / (overall * (1 - overall) + 1e-12))
    return fresh if s >= left else np.where(rng.random(eta.shape[1]) < s / left, fresh, own)
