"""A refit from a nearby solution, several times faster than a path from the empty model.

glmnet's path routines cannot be given a starting point, but its least-squares routine can. As in
R's `glmnet.fit`, each Newton step is one call of it, here on the Cholesky factor of the Hessian.
A result is accepted only if it meets the KKT conditions on every column. The start itself never is:
a fold starts from the fit to all rows, which has seen the rows that the fold holds out.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.solver.glmnet import Quadratic
from seqko_cli.solver.problem import Path, widened
from seqko_cli.solver.products import weighted_products
from seqko_cli.solver.regression import Regression

_MOST_CYCLES = 30
_LARGEST_MOVE = 4.0  # of any row's linear predictor in one step; further, the step overshoots
_LEAST_CURVATURE = 1e-6
_SLOW = 0.8  # a cycle that leaves this share of the error gets a fresh Hessian
_MANY_CLASSES = 6
_LIGHT = 0.2  # of the mean weight of a row
_LARGEST_COPY = 2**23  # values


def warm_fit(
    problem: Regression, penalty: float, start: Path, most_cycles: int | None = None
) -> Path | None:
    """The solution at one λ, or None if the steps do not settle.

    A cycle checks the KKT conditions, and takes a Newton step for each class that is not yet well
    within them. A class keeps its Hessian for as long as that serves.
    """
    net = problem.net
    size = len(problem.design)
    coefs = start.dense(size)[-1]  # (class, column)
    intercepts = start.intercepts[-1].copy()
    eta = start.predict(problem.training_design)
    residuals, curvatures = problem.training.newton_terms(eta)
    classes, rows = residuals.shape

    is_cheap = size == 1  # A Hessian then costs no more than a step.
    models: dict[int, _QuadraticModel] = {}
    previous_errors = np.full(classes, np.inf)
    for cycle in range(most_cycles or _MOST_CYCLES):
        noise = np.sqrt(np.vecdot(residuals, residuals)) / rows
        allowed = net.allowed_violation(penalty, noise)
        if classes > 1:  # Steps for one class at a time crawl once inside the sampling error.
            allowed = np.maximum(allowed, net.slack * noise)
        gradients = problem.gradients(residuals)
        violations = net.kkt_violations(coefs, gradients, penalty)
        intercept_violations = np.abs(residuals.sum(axis=1) / rows)
        errors = np.maximum(violations.max(axis=1), intercept_violations)
        if cycle > 0 and (errors <= allowed).all():
            return Path.of(np.arange(size), coefs[None], intercepts[None])

        for k in range(classes):
            if cycle > 0 and not errors[k] > allowed[k] / 2:
                continue
            is_slow = errors[k] > _SLOW * previous_errors[k]
            if (
                k not in models
                or is_cheap
                or is_slow
                or models[k].misses(violations[k], allowed[k])
            ):
                inside = (coefs[k] != 0) | (np.arange(size) < net.free)
                working = widened(inside, np.abs(gradients[k]) / (net.alpha * penalty))
                models[k] = _QuadraticModel.at(problem, np.flatnonzero(working), curvatures[k])
            columns = models[k].columns
            step = models[k].step(coefs[k, columns], residuals[k], penalty, allowed[k])
            coefs[k, columns] += step.coefs
            intercepts[k] += step.intercept
            eta[0, k] += step.eta
            residuals, curvatures = problem.training.newton_terms(eta)
        previous_errors = errors
    return None


class _Step(NamedTuple):
    """What one Newton step adds to each."""

    coefs: Floats
    intercept: float
    eta: Floats


@dataclass(frozen=True, eq=False)
class _QuadraticModel:
    """One class's loss near the current fit, as a quadratic in the coefficients of `columns`.

    With the row weights w = curvature/n, the intercept is eliminated by centring x at its weighted
    `means`. The Hessian is then Σ w (x − mean)(x − mean)ᵀ.

    Its columns are `x[own]`. A copy of them makes the steps quicker, but a long table has no room
    for one. There `x` is the whole design.
    """

    columns: Ints
    x: Floats
    own: Ints | slice
    means: Floats
    total_weight: float
    quadratic: Quadratic

    @classmethod
    def at(cls, problem: Regression, columns: Ints, curvatures: Floats) -> Self:
        x = problem.training_design
        own: Ints | slice = columns
        if len(columns) * len(curvatures) <= _LARGEST_COPY:
            x, own = x.take(columns, axis=0), slice(None)
        weights = np.maximum(curvatures, _LEAST_CURVATURE) / len(curvatures)
        total_weight = float(weights.sum())
        roots = np.sqrt(weights).astype(x.dtype)
        means = (x @ weights.astype(x.dtype))[own] / total_weight
        has_many_classes = len(problem.response.y) > _MANY_CLASSES
        if has_many_classes and (is_heavy := weights > _LIGHT * weights.mean()).mean() < 0.5:
            # Most rows are far from this class. Their little weight goes on the diagonal.
            scaled = x.compress(is_heavy, axis=1)[own] * roots[is_heavy]
            scaled -= means[:, None] * roots[is_heavy]
            light_weight = np.float32(weights[~is_heavy].sum())
            hessian = scaled @ scaled.T + np.diag((1 + means * means) * light_weight)
        else:
            hessian = weighted_products(x, own, roots) - total_weight * means * means[:, None]
        return cls(columns, x, own, means, total_weight, Quadratic(hessian, problem.net))

    def misses(self, violations: Floats, allowed: float) -> bool:
        """Whether a column that it does not have breaks the KKT conditions."""
        is_broken = violations > allowed
        is_broken[self.columns] = False
        return bool(is_broken.any())

    def step(self, coefs: Floats, residuals: Floats, penalty: float, allowed: float) -> _Step:
        """To the quadratic's minimum, or as far towards it as no row's η overshoots."""
        rows = len(residuals)
        mean_residual = residuals.sum() / rows
        sums = (self.x @ residuals.astype(self.x.dtype))[self.own]
        gradient = sums / rows - mean_residual * self.means
        tolerance = (allowed / 4) ** 2 / self.total_weight
        change = self.quadratic.descend(coefs, gradient, penalty, tolerance)
        shift = mean_residual / self.total_weight - change @ self.means
        by_column = np.zeros(len(self.x), self.x.dtype)
        by_column[self.own] = change
        move = by_column @ self.x + shift
        share = _LARGEST_MOVE / max(np.abs(move).max(), _LARGEST_MOVE)
        return _Step(share * change, share * shift, share * move)
