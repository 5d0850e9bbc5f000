"""An outcome of any family from a linear predictor."""

import numpy as np
from scipy.special import expit

from seqko_cli.arrays import Floats
from seqko_cli.dataset import Outcome
from seqko_cli.options import Family

# Keeps counts and times representable however large an amplitude is asked for.
LARGEST_LOG_RATE = 20.0
CENSORING_RATE = 0.4


def draw_outcome(predictor: Floats, family: Family, rng: np.random.Generator) -> Outcome:
    """`predictor` (n,) is the mean, log odds, log rate or log hazard.

    The three multinomial classes have log odds -predictor, 0 and predictor. `auto` is Gaussian.
    """
    rows = len(predictor)
    rate = np.exp(np.clip(predictor, -LARGEST_LOG_RATE, LARGEST_LOG_RATE))
    match family:
        case Family.BINOMIAL:
            happened = rng.random(rows) < expit(predictor)
            return Outcome("y", family, happened.astype(np.float64), labels=("0", "1"))
        case Family.MULTINOMIAL:
            utility = np.outer(predictor, (-1, 0, 1)) + rng.gumbel(size=(rows, 3))
            classes = utility.argmax(axis=1).astype(np.float64)
            return Outcome("y", family, classes, labels=("a", "b", "c"))
        case Family.POISSON:
            return Outcome("y", family, rng.poisson(rate).astype(np.float64))
        case Family.COX:
            time = rng.exponential(1 / rate)
            censoring = rng.exponential(1 / CENSORING_RATE, rows)
            event = (time <= censoring).astype(np.float64)
            return Outcome("y", family, np.minimum(time, censoring), event, ("0", "1"))
        case Family.GAUSSIAN | Family.AUTO:
            return Outcome("y", Family.GAUSSIAN, predictor + rng.standard_normal(rows))
