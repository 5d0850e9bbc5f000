"""A factor's fitted law. η (..., class, n) has each level's logit, or of two only the second's."""

import numpy as np

from seqko_cli.data import Floats


def chances(eta: Floats) -> Floats:
    """(..., level, n)."""
    logits = eta if eta.shape[-2] > 1 else np.concatenate([np.zeros_like(eta), eta], axis=-2)
    odds = np.exp(logits - logits.max(axis=-2, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-2, keepdims=True))


def level_at(quantiles: Floats, eta: Floats) -> Floats:
    """The codes (..., n) at which the cumulative chances pass the quantiles (..., n)."""
    cumulative = chances(eta).cumsum(axis=-2)[..., :-1, :]
    return np.asarray((quantiles[..., None, :] > cumulative).sum(axis=-2), dtype=np.float64)


def carried_over(own: Floats, eta: Floats, other: Floats, rng: np.random.Generator) -> Floats:
    """The codes that the luck which gave `own` (n,) under `eta` would give under `other`."""
    law, rows, codes = chances(eta), np.arange(len(own)), own.astype(np.intp)
    quantiles = law.cumsum(axis=0)[codes, rows] - rng.random(len(own)) * law[codes, rows]
    return level_at(quantiles, other)
