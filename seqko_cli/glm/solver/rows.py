"""An elastic net in any family, fitted on the rows: by Newton steps, or along glmnet's path."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data import Floats, Ints, Partition
from seqko_cli.data.arrays import row_sums, weighted_products
from seqko_cli.glm.solver.glmnet import Quadratic, run_glmnet
from seqko_cli.glm.solver.problem import LEAST_GRADIENT, ElasticNet, Path, widened
from seqko_cli.glm.solver.response import Response, assign_folds
from seqko_cli.limits import FOLDS

# For `proximal_newton`.
_LARGEST_NEWTON_MOVE = 4.0  # of any row's linear predictor in one step; further, it overshoots
_MOST_CYCLES = 30
_MOST_CYCLES_ON_A_PATH = 1000  # for a family that has no other way
_LEAST_CURVATURE = 1e-6
_SLOW = 0.8  # a cycle that leaves this share of the error gets a fresh Hessian
_MANY_CLASSES = 6
_LIGHT = 0.2  # of the mean weight of a row
_LARGEST_COPY = 2**23  # values

# For glmnet's paths.
_LARGEST_PATH_MOVE = 8.0  # of any row's linear predictor from one λ to the next
_LONGEST_LOG_STEP = 0.7
_SHORTEST_LOG_STEP = 0.02


@dataclass(frozen=True, eq=False)
class RowProblem:
    """`response` on `design` (column, n), without the `excluded` columns and the `test` rows.

    See `Problem` for what the public methods do.
    """

    design: Floats
    response: Response
    net: ElasticNet
    excluded: slice = field(default_factory=lambda: slice(0))
    test: Ints | None = None
    repeated: Partition | None = None  # the subjects, where the rows may not be independent

    @cached_property
    def subjects(self) -> Partition:
        return self.repeated or Partition.singletons(self.design.shape[1])

    @cached_property
    def train(self) -> Ints:
        rows = np.arange(self.design.shape[1])
        return rows if self.test is None else np.delete(rows, self.test)

    @cached_property
    def training(self) -> Response:
        return self.response if self.test is None else self.response.take(self.train)

    @cached_property
    def training_design(self) -> Floats:
        return self.design if self.test is None else self.design.take(self.train, axis=1)

    @cached_property
    def null_residuals(self) -> Floats:
        return self.training.null_residuals()

    @cached_property
    def _class_noise(self) -> Floats:
        """`noise` for each class."""
        residuals = self.null_residuals
        sums_of_squares = np.einsum("ij,ij->i", residuals, residuals)
        return np.sqrt(sums_of_squares) / residuals.shape[1]

    def signed_gradients(self, residuals: Floats) -> Floats:
        """The mean log likelihood's gradients xᵀr/n (fit, column), from residuals (fit, rows)."""
        sums = row_sums(residuals, self.training_design)
        gradients = sums.astype(np.float64, copy=False) / residuals.shape[1]
        gradients += LEAST_GRADIENT
        gradients[:, self.excluded] = 0.0
        return gradients

    @property
    def size(self) -> int:
        return len(self.design)

    @property
    def noise(self) -> float:
        return float(self._class_noise.max())

    def gradient(self, path: Path | None) -> Floats:
        if path is None:
            residuals = self.null_residuals[None]
        else:
            residuals = self.training.residuals(path.predict(self.training_design))
        lambdas, classes, rows = residuals.shape
        gradients = self.signed_gradients(residuals.reshape(-1, rows)).reshape(lambdas, classes, -1)
        return np.abs(gradients).max(axis=1)

    def solve(self, columns: Ints, lambdas: Floats) -> Path:
        if not self.response.has_glmnet_path:
            return self._by_newton_steps(columns, lambdas)
        paths = []
        for attempt in ATTEMPTS:
            paths.append(self._attempt(columns, lambdas, attempt))
            if len(paths[-1]) == len(lambdas):
                break
        return max(paths, key=len)

    def refit(self, penalty: float, start: Path | None) -> Path | None:
        start = start or Path.zero(len(self.null_residuals))
        return proximal_newton(self, penalty, start, _MOST_CYCLES)

    def folds(self, rng: np.random.Generator) -> list["RowProblem"]:
        folds = assign_folds(self.response.fold_strata, self.subjects, rng)
        return [replace(self, test=np.flatnonzero(folds == fold)) for fold in range(FOLDS)]

    def held_out_loss(self, path: Path) -> Floats:
        assert self.test is not None
        eta = path.predict(self.design)
        return self.response.held_out_loss(eta, self.training, self.train, self.test)

    def _by_newton_steps(self, columns: Ints, lambdas: Floats) -> Path:
        problem = replace(self, design=self.design[columns])
        classes = len(self.null_residuals)
        fit: Path | None = Path.zero(classes)
        coefs, intercepts = [], []
        for penalty in lambdas.tolist():
            if not (fit := fit and proximal_newton(problem, penalty, fit, _MOST_CYCLES_ON_A_PATH)):
                break
            coefs.append(fit.dense(len(columns))[0])
            intercepts.append(fit.intercepts[0])
        solved = np.reshape(coefs, (len(coefs), classes, len(columns)))
        return Path.of(columns, solved, np.reshape(intercepts, (len(coefs), classes)))

    def _attempt(self, columns: Ints, lambdas: Floats, attempt: "Attempt") -> Path:
        """Walk down to `lambdas` from the largest λ of these columns."""
        x = self.training_design[columns].astype(np.float64, copy=False)
        alpha = self.net.alpha
        rows = x.shape[1]
        largest = np.abs(x @ self.null_residuals.T).max() / rows / alpha
        curvature = self._class_noise.min() ** 2 * rows  # the variance of the rarest class
        largest_x = max(x.max(), -x.min(), 1.0)
        walked, positions = attempt.schedule(largest, lambdas, alpha, curvature, largest_x)
        path = attempt.fit(x, self.training, walked, self.net)
        reached = [position for position in positions if position < len(path)]
        return Path.of(columns, path.coefs[reached], path.intercepts[reached])


def proximal_newton(
    problem: RowProblem, penalty: float, start: Path, most_cycles: int
) -> Path | None:
    """The solution at one λ, or None if the steps do not settle.

    glmnet's path routines take no starting point, but its least-squares routine does. As in R's
    `glmnet.fit`, each Newton step is one call of it, here on the Cholesky factor of the Hessian.

    A cycle checks the KKT conditions on every column, and takes a step for each class that is not
    yet well within them. A class keeps its Hessian for as long as that serves. The start itself is
    never accepted: a fold's start may have seen the rows that the fold holds out.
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
    for cycle in range(most_cycles):
        noise = np.sqrt(np.vecdot(residuals, residuals)) / rows
        allowed = net.allowed_violation(penalty, noise)
        if classes > 1:  # Steps for one class at a time crawl once inside the sampling error.
            allowed = np.maximum(allowed, net.slack * noise)
        gradients = problem.signed_gradients(residuals)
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
            change, shift, move = models[k].step(
                coefs[k, columns], residuals[k], penalty, allowed[k]
            )
            coefs[k, columns] += change
            intercepts[k] += shift
            eta[0, k] += move
            residuals, curvatures = problem.training.newton_terms(eta)
        previous_errors = errors
    return None


@dataclass(frozen=True, eq=False)
class _QuadraticModel:
    """One class's loss near the current fit, as a quadratic in the coefficients of `columns`.

    With the row weights w = curvature/n, the intercept is eliminated by centring x at its weighted
    `means`. The Hessian is then Σ w (x − mean)(x − mean)ᵀ.

    Its columns are `x[in_x]`. A copy of them makes the steps quicker, but a long table has no room
    for one. There `x` is the whole design.
    """

    columns: Ints
    x: Floats
    in_x: Ints | slice
    means: Floats
    total_weight: float
    quadratic: Quadratic

    @classmethod
    def at(cls, problem: RowProblem, columns: Ints, curvatures: Floats) -> Self:
        x = problem.training_design
        in_x: Ints | slice = columns
        if len(columns) * len(curvatures) <= _LARGEST_COPY:
            x, in_x = x.take(columns, axis=0), slice(None)
        weights = np.maximum(curvatures, _LEAST_CURVATURE) / len(curvatures)
        total_weight = float(weights.sum())
        roots = np.sqrt(weights).astype(x.dtype)
        means = (x @ weights.astype(x.dtype))[in_x] / total_weight
        has_many_classes = len(problem.response.y) > _MANY_CLASSES
        if has_many_classes and (is_heavy := weights > _LIGHT * weights.mean()).mean() < 0.5:
            # Most rows are far from this class. Their little weight goes on the diagonal.
            scaled = x.compress(is_heavy, axis=1)[in_x] * roots[is_heavy]
            scaled -= means[:, None] * roots[is_heavy]
            light_weight = np.float32(weights[~is_heavy].sum())
            hessian = scaled @ scaled.T + np.diag((1 + means * means) * light_weight)
        else:
            hessian = weighted_products(x, in_x, roots) - total_weight * means * means[:, None]
        return cls(columns, x, in_x, means, total_weight, Quadratic(hessian, problem.net))

    def misses(self, violations: Floats, allowed: float) -> bool:
        """Whether a column that it does not have breaks the KKT conditions."""
        is_broken = violations > allowed
        is_broken[self.columns] = False
        return bool(is_broken.any())

    def step(
        self, coefs: Floats, residuals: Floats, penalty: float, allowed: float
    ) -> tuple[Floats, float, Floats]:
        """What to add to the coefficients, the intercept and η, to near the quadratic's minimum."""
        rows = len(residuals)
        mean_residual = residuals.sum() / rows
        sums = (self.x @ residuals.astype(self.x.dtype))[self.in_x]
        gradient = sums / rows - mean_residual * self.means
        tolerance = (allowed / 4) ** 2 / self.total_weight
        change = self.quadratic.descend(coefs, gradient, penalty, tolerance)
        shift = mean_residual / self.total_weight - change @ self.means
        by_column = np.zeros(len(self.x), self.x.dtype)
        by_column[self.in_x] = change
        move = by_column @ self.x + shift
        share = _LARGEST_NEWTON_MOVE / max(np.abs(move).max(), _LARGEST_NEWTON_MOVE)
        return share * change, share * shift, share * move


@dataclass(frozen=True)
class Attempt:
    """One way to walk down to the wanted λ. `pace` scales the steps in log λ.

    glmnet takes full Newton steps with no line search. When λ falls too fast they overshoot and
    cycle until the budget is spent, and the path comes back cut short.
    """

    pace: float
    passes_per_lambda: int
    modified_newton: bool = False

    def schedule(
        self, largest: float, lambdas: Floats, alpha: float, curvature: float, largest_x: float
    ) -> tuple[Floats, list[int]]:
        """λ values from `largest` down through `lambdas`, and the positions of `lambdas` in them.

        A log step s moves a coefficient by up to s·αλ/(curvature + (1 − α)λ), and a row's predictor
        by the largest |x| times that. So rare classes and rare columns shorten the steps.
        """
        current = largest
        walked: list[float] = []
        positions = []
        for target in lambdas.tolist():
            while current > target:
                stiffness = (curvature + (1 - alpha) * current) / (alpha * current)
                safe_step = _LARGEST_PATH_MOVE * stiffness / largest_x
                step = self.pace * min(_LONGEST_LOG_STEP, max(safe_step, _SHORTEST_LOG_STEP))
                distance = math.log(current / target)
                if distance <= step:
                    break
                current *= math.exp(-distance / math.ceil(distance / step))  # in equal steps
                walked.append(current)
            positions.append(len(walked))
            walked.append(target)
            current = min(current, target)
        return np.array(walked), positions

    def fit(self, x: Floats, response: Response, lambdas: Floats, net: ElasticNet) -> Path:
        """One call of glmnet, which overwrites x."""
        return run_glmnet(
            x=x,
            lambdas=lambdas / response.weight,
            net=net,
            passes=self.passes_per_lambda * (len(lambdas) + 1) * len(response.y),
            tolerance=net.tolerance(x.shape[1]) / response.weight,
            **response.glmnet_arguments(self.modified_newton),
        )


# Sound steps need a few dozen passes for each λ, so a small budget finds a failure early.
ATTEMPTS = (Attempt(1.0, 100), Attempt(0.25, 300), Attempt(0.06, 3000, modified_newton=True))
