"""Each variable's test in the full regression, and the step-up rules for those p-values."""

from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtrc, fdtrc
from scipy.stats import false_discovery_control

from seqko_cli.data import Bools, Floats, Outcome, Partition
from seqko_cli.experiments.competitors.regressors import DEPENDENT, NotApplicable, Regressors
from seqko_cli.glm.families import family_of, response_of
from seqko_cli.glm.solver.regression import Response

_SEARCH = {"maxiter": 2000, "maxcor": 30, "ftol": 1e-13, "gtol": 1e-5}


def benjamini_hochberg(p_values: Floats, fdr: float) -> Bools:
    """A variable that could not be tested (NaN) counts as a test and is never selected."""
    return _step_up(p_values, fdr, "bh")


def benjamini_yekutieli(p_values: Floats, fdr: float) -> Bools:
    return _step_up(p_values, fdr, "by")


def _step_up(p_values: Floats, fdr: float, method: str) -> Bools:
    adjusted = false_discovery_control(np.nan_to_num(p_values, nan=1.0), method=method)
    return np.atleast_1d(adjusted <= fdr)


class PartialTests:
    """The design is factorised on first use, and then serves any number of outcomes.

    A variable is tested on what it adds to the span of all the others, so a factor gets one joint
    test. One that adds nothing, being an exact function of others, gets the p-value NaN. With
    `groups`, it is they that are tested.
    """

    def __init__(self, regressors: Regressors, groups: Partition | None = None) -> None:
        self._regressors = regressors
        self.groups = groups or Partition.singletons(regressors.count)

    def p_values(self, outcome: Outcome) -> Floats:
        """F tests (group,) for a Gaussian or ordinal outcome, and else likelihood ratio tests."""
        if self.residual_freedom < 1:
            raise NotApplicable(
                f"the full regression has a coefficient for each of the {self._regressors.rows:,} "
                "rows, or more"
            )
        freedom = np.array([len(own) for own in self._spans[1]])
        if family_of(outcome).is_least_squares:
            p_values = self._f_tests(response_of(outcome).y[0], np.maximum(freedom, 1))
        else:
            p_values = self._ratio_tests(outcome, np.maximum(freedom, 1))
        return np.where(freedom > 0, p_values, np.nan)

    @property
    def residual_freedom(self) -> int:
        free = self._regressors.rows - len(self._regressors.fixed)
        return 0 if self._regressors.count >= free else free - len(self._spans[0])

    def residual_variance(self, y: Floats) -> float:
        basis = self._spans[0]
        adjusted = self._regressors.adjust(y)
        variance = np.square(adjusted - (basis @ adjusted) @ basis).sum() / self.residual_freedom
        if variance <= DEPENDENT**2 * y.var():
            raise NotApplicable("the outcome is an exact linear function of the variables")
        return float(variance)

    @cached_property
    def _spans(self) -> tuple[Floats, list[Floats]]:
        """An orthonormal basis (rank, n), and in its coordinates what each group alone adds."""
        columns = self._regressors.columns
        owners = self.groups.numbers[self._regressors.owners]
        sizes, axes = np.linalg.eigh(columns @ columns.T)
        kept = sizes > DEPENDENT
        inverse_root = axes[:, kept] / np.sqrt(sizes[kept])
        dependencies = axes[:, ~kept]
        own = []
        for group in np.unique(owners):
            block = owners == group
            # A contrast of coefficients is estimable if no exact dependency involves it.
            involvement, contrasts = np.linalg.eigh(dependencies[block] @ dependencies[block].T)
            estimable = contrasts[:, involvement < DEPENDENT]
            own.append(np.linalg.qr(inverse_root[block].T @ estimable)[0].T)
        return inverse_root.T @ columns, own

    def _f_tests(self, y: Floats, freedom: Floats) -> Floats:
        basis, own = self._spans
        coordinates = basis @ self._regressors.adjust(y)
        explained = np.array([np.square(directions @ coordinates).sum() for directions in own])
        ratios = explained / freedom / self.residual_variance(y)
        return fdtrc(freedom, self.residual_freedom, ratios)

    def _ratio_tests(self, outcome: Outcome, freedom: Floats) -> Floats:
        """Unlike Wald tests, these survive a level whose rows all have one outcome."""
        response = response_of(outcome)
        fixed = self._regressors.fixed
        basis = np.concatenate([fixed, self._spans[0]])
        classes = len(response.null_residuals())
        start = np.zeros((classes, len(basis)))
        least, best = _maximise_likelihood(response, basis, start, np.empty((0, len(basis))))
        if family_of(outcome).scale.has_classes and least < np.log(2):
            raise NotApplicable("the variables separate the outcome's classes completely")
        barred = (np.pad(own, ((0, 0), (len(fixed), 0))) for own in self._spans[1])
        losses = np.array([_maximise_likelihood(response, basis, best, own)[0] for own in barred])
        ratios = 2 * np.maximum(losses - least, 0)
        return chdtrc(freedom * max(1, classes - 1), ratios)


def _maximise_likelihood(
    response: Response, basis: Floats, start: Floats, barred: Floats
) -> tuple[float, Floats]:
    """The least loss, and the coordinates (class, rank) there, at right angles to `barred`."""

    def allowed(coordinates: Floats) -> Floats:
        coordinates = coordinates.reshape(start.shape)
        return coordinates - (coordinates @ barred.T) @ barred

    def objective(coordinates: Floats) -> tuple[float, Floats]:
        eta = (allowed(coordinates) @ basis)[None]
        return response.loss(eta)[0], -allowed(response.residuals(eta)[0] @ basis.T).ravel()

    fit = minimize(objective, start.ravel(), jac=True, method="L-BFGS-B", options=_SEARCH)
    if fit.nit >= _SEARCH["maxiter"] or not np.isfinite(fit.fun):
        raise NotApplicable("the full regression does not converge")
    return float(fit.fun), allowed(fit.x)
