"""Which variables clearly act, and imputation given the outcome for those.

A null that was imputed from the outcome would look true, and so would one that stood in the
imputation's model of the outcome. So that model has only these, and the fixed covariates.
"""

from itertools import islice

import numpy as np

from seqko_cli.data import Dataset, Draw, Ints, Outcome
from seqko_cli.data.streams import Stream, rng_for
from seqko_cli.imputation.imputer import Imputer
from seqko_cli.imputation.outcome_model import Terms
from seqko_cli.statistics.augmented import Augmented
from seqko_cli.statistics.bayes_factors import Evidence
from seqko_cli.statistics.outcome_model import fit_lasso

_CLEAR = 2.2  # a log Bayes factor: that of a line with z = 3.5
_STEPS = (3, 4)  # of the chain, after each look at which variables act


def given_outcome(imputer: Imputer, dataset: Dataset, order: Ints, outcome: Outcome) -> Imputer:
    """The first look is blurred by imputations that ignore the outcome, so a second one follows."""
    rng = rng_for(0, Stream.IMPUTATION, 1)
    current = imputer
    for steps in _STEPS if imputer.equations else ():
        terms = _acting(current.fill(dataset), order, outcome)
        if not set(terms.acting) & set(dataset.incomplete):
            return imputer
        *_, current = islice(current.given(dataset, outcome, terms, rng), steps)
    return current


def _acting(dataset: Dataset, order: Ints, outcome: Outcome) -> Terms:
    rng = np.random.default_rng(0)
    augmented = Augmented.of(Draw.without_knockoffs(dataset, order), rng, with_squares=True)
    clear = [
        {dataset.names[j] for j in order[Evidence.of(fit).by_variable[0] > _CLEAR]}
        for fit in fit_lasso(augmented, outcome, rng, cross_validated=False)
    ]
    fixed = {each.name for each in dataset.regressors}
    return Terms(acting=fixed.union(*clear), modifiers=set().union(*clear[1:]))
