"""Algorithm 2 of Kormaksson et al. (2021): sequential knockoffs for mixed data."""

import numpy as np

from seqko_cli.data import Dataset, Floats
from seqko_cli.data.runner import SILENT, Runner
from seqko_cli.knockoffs.balance import balanced_sample
from seqko_cli.knockoffs.conditional import Conditional
from seqko_cli.knockoffs.predictors import Predictors
from seqko_cli.knockoffs.regressions import Regressions


def sequential_knockoffs(
    dataset: Dataset,
    regressions: Regressions,
    distances: Floats,
    draws: int,
    rng: np.random.Generator,
    runner: Runner = SILENT,
) -> Floats:
    """Knockoffs (draw, copy, p, n). For each variable j in turn, in the order of `regressions`:

    1. Regress X_j on X_−j and on the knockoffs made so far.
    2. That gives a law for X_j in every row: N(μ̂, σ̂²), or Multinom(π̂) for a factor.
    3. Sample X̃_j from the law.
    4. Add X̃_j to the predictors.

    In the paper there is one draw and one copy, every group is a single variable, and all
    `distances` (p,) are infinite, which makes step 3 a plain `law.sample`. Several `draws` share
    the coefficients of step 1, and take the other steps side by side, each with its own noise.

    The members of a group must be neighbours. A later member is regressed on the earlier ones, and
    its copies are sampled with the earlier ones' copies in their place: that is `law_of_copies`.
    """
    options = regressions.options
    copies = options.copy_count
    # Where fits are reused the sampling is most of the work, and single precision halves that.
    precision = np.float32 if options.reuses_fits else np.float64
    knockoffs = np.empty((draws, copies, len(dataset.variables), len(dataset.rows)), precision)
    predictors = Predictors(dataset, rng if regressions.cross_validates else None, draws, precision)
    for group in runner.in_order(regressions.order, "Tuning"):
        for j in group:
            fit = regressions.fit(j, predictors, rng)
            conditional = Conditional(j, fit, predictors, options)
            law = conditional.law
            law_of_copies = conditional.law_of_copies(earlier_members=knockoffs[:, :, group[0] : j])
            knockoffs[:, :, j] = balanced_sample(
                law, law_of_copies, predictors.original(j), distances.item(j), copies, rng
            )
        for j in group:
            predictors.add_knockoffs(j, knockoffs[:, :, j])
    return knockoffs
