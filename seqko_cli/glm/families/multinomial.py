"""Three or more unordered classes, by multinomial logistic regression."""

from functools import cached_property
from typing import Any

import numpy as np

from seqko_cli.data import Floats, Ints, Outcome
from seqko_cli.glm.families.binomial import Binomial, lognet_arguments
from seqko_cli.glm.families.family import GeneralisedLinear, Scale
from seqko_cli.glm.families.likelihood import Coefficients, maximum_likelihood, with_intercept
from seqko_cli.glm.solver.regression import Response
from seqko_cli.options import FamilyName


class Multinomial(GeneralisedLinear):
    """`y` has an indicator row for each class."""

    name = FamilyName.MULTINOMIAL
    scale = Scale.NOMINAL
    model = "Multinomial logistic"
    measure = "odds ratio"

    @classmethod
    def of(cls, outcome: Outcome) -> Response:
        _, first_rows, codes = np.unique(outcome.values, return_index=True, return_inverse=True)
        # Numbered by first appearance, so that the classes' names cannot change a result.
        return categorical(first_rows[codes] if len(first_rows) > 2 else codes)

    @property
    def fold_strata(self) -> Ints:
        return self.y.argmax(axis=0)

    def mean(self, eta: Floats) -> Floats:
        odds = np.exp(eta - eta.max(axis=1, keepdims=True))
        odds *= 1 / odds.sum(axis=1, keepdims=True)
        return odds

    def newton_terms(self, eta: Floats) -> tuple[Floats, Floats]:
        (mean,) = self.mean(eta.astype(np.float32))
        return self._single_y - mean, self.variance(mean)

    @cached_property
    def _single_y(self) -> Floats:
        """The steps use single precision anyway, and there exp is three times as fast."""
        return self.y.astype(np.float32)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def row_losses(self, eta: Floats) -> Floats:
        own_class = (self.mean(eta) * self.y).sum(axis=1)
        return -np.log(np.maximum(own_class, 1e-300))

    def glmnet_arguments(self, modified_newton: bool) -> dict[str, Any]:
        return lognet_arguments(self.y.copy(), len(self.y), modified_newton)

    @classmethod
    def simulate(cls, predictor: Floats, rng: np.random.Generator) -> Outcome:
        """Three classes, with log odds −predictor, 0 and predictor."""
        utility = np.outer(predictor, (-1, 0, 1)) + rng.gumbel(size=(len(predictor), 3))
        classes = utility.argmax(axis=1).astype(np.float64)
        return Outcome("y", cls.name, classes, labels=("a", "b", "c"))

    @classmethod
    def refit(cls, x: Floats, outcome: Outcome) -> Coefficients:
        from statsmodels.discrete.discrete_model import MNLogit

        classes = outcome.values.astype(int)
        start = np.zeros((classes.max(), 1 + x.shape[1]))
        return maximum_likelihood(MNLogit(classes, with_intercept(x)), start).without_intercept()


def categorical(codes: Floats | Ints) -> Response:
    """Binomial for two classes and multinomial for more, among the codes that occur."""
    present = np.flatnonzero(np.bincount(codes.astype(np.intp)))
    indicators = (codes == present[:, None]).astype(np.float64)
    return Multinomial(indicators) if len(indicators) > 2 else Binomial(indicators[-1])
