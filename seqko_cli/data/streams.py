"""Random streams, by which draw b depends on the seed and on b alone."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """Numbered from 101, clear of the streams that `Generator.spawn` gives a user's own code."""

    TUNING = 101
    KNOCKOFFS = 102
    STATISTIC = 103
    SCREENING = 104
    OUTPUT = 105
    CHECK = 106
    PLANTING = 107
    DEFAULT_IN_STUDY = 108
    IMPUTATION = 109
    VALIDATION = 110


def rng_for(seed: int, stream: Stream, *indices: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *indices)))
