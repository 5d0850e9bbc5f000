"""Step 3 of Algorithm 2, balanced: it uses only a share f of the variance that the law leaves.

In full, an early variable takes all of it. Its knockoffs then give its neighbours away, and theirs
come out almost equal to them. Balanced, the original and its copies are still independent draws
from one law, that of X_j given a noisy or erased look at it, so they stay exchangeable.

The share is f = min(1, d/v), where d is the step's `distance`, and v the share of the variable's
variance that its law leaves. The paper's d is infinite, so that f = 1: a plain `law.sample`.
"""

import math

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.families.laws import Categorical, Law, Normal


def balanced_sample(
    law: Law,
    law_of_copies: Law,
    original: Floats,
    distance: float,
    copies: int,
    rng: np.random.Generator,
) -> Floats:
    """Knockoffs (copy, n) of `original` (n,). The laws differ only for a group's later members."""
    if isinstance(law, Normal):
        assert isinstance(law_of_copies, Normal)
        return _continuous(law, law_of_copies, original, distance, copies, rng)
    assert isinstance(law_of_copies, Categorical)
    return _factor(law, law_of_copies, original, distance, copies, rng)


def _continuous(
    law: Normal,
    law_of_copies: Normal,
    original: Floats,
    distance: float,
    copies: int,
    rng: np.random.Generator,
) -> Floats:
    """X̃_k = μ̂ + (1 − f)(X − μ̂) + σ̂ √(f(1 − f)) ε₀ + σ̂ √f ε_k, with ε₀ shared by the copies.

    X has variance 1, so v = σ̂². A group's later member is then moved to its copy's own mean.
    """
    knockoffs = law.sample(copies, rng)  # μ̂ + σ̂ ε_k
    if distance < law.sd**2:
        f = float(distance / law.sd**2)
        shared_noise = rng.standard_normal(len(original), knockoffs.dtype)
        shared = (1 - f) * (original - law.mean) + law.sd * math.sqrt(f * (1 - f)) * shared_noise
        # √f (μ̂ + σ̂ ε_k) + (1 − √f) μ̂ is μ̂ + σ̂ √f ε_k.
        knockoffs = math.sqrt(f) * knockoffs + ((1 - math.sqrt(f)) * law.mean + shared)
    return law.coupled(knockoffs, law_of_copies)


def _factor(
    law: Categorical,
    law_of_copies: Categorical,
    original: Floats,
    distance: float,
    copies: int,
    rng: np.random.Generator,
) -> Floats:
    """In a random share f of the rows all copies are drawn anew, and in the rest they are X.

    There a group's later member keeps X's quantile, under its copy's own law.
    """
    drawn = law_of_copies.sample(copies, rng)
    kept = law.coupled(original, law_of_copies, rng)
    f = 1.0 if math.isinf(distance) else distance / _variance_left(law)
    if f >= 1:
        return drawn
    return np.where(rng.random(len(original)) < f, drawn, kept)


def _variance_left(law: Categorical) -> float:
    """v: over the levels, the mean of mean(π̂(1 − π̂)) / (π̄(1 − π̄)), with π̄ the mean of π̂."""
    probabilities = law.probabilities
    overall = probabilities.mean(axis=1)
    left = (probabilities * (1 - probabilities)).mean(axis=1)
    return max(float(np.mean(left / (overall * (1 - overall) + 1e-12))), 1e-300)
