"""A regression in any family, fitted on the rows themselves.

glmnet takes full Newton steps with no line search. When λ falls too fast they overshoot and cycle
until the budget is spent, and the path comes back cut short. So each attempt lets λ fall slower.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.limits import FOLDS
from seqko_cli.solver.folds import assign_folds
from seqko_cli.solver.glmnet import run_glmnet
from seqko_cli.solver.problem import ElasticNet, Path
from seqko_cli.solver.regression import Regression, Response
from seqko_cli.solver.warm import warm_fit

_LONGEST_LOG_STEP = 0.7
_SHORTEST_LOG_STEP = 0.02
_LARGEST_MOVE = 8.0  # of any row's linear predictor, in one Newton step
_MOST_NEWTON_CYCLES = 1000


@dataclass(frozen=True)
class Attempt:
    """One way to walk down to the wanted λ. `pace` scales the steps in log λ."""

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
                safe_step = _LARGEST_MOVE * stiffness / largest_x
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


class RowProblem(Regression):
    """See `Problem` for what the methods do."""

    @property
    def size(self) -> int:
        return len(self.design)

    @property
    def noise(self) -> float:
        return float(self.class_noise.max())

    def gradient(self, path: Path | None) -> Floats:
        if path is None:
            residuals = self.null_residuals[None]
        else:
            residuals = self.training.residuals(path.predict(self.training_design))
        lambdas, classes, rows = residuals.shape
        gradients = self.gradients(residuals.reshape(-1, rows)).reshape(lambdas, classes, -1)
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
        return warm_fit(self, penalty, start or Path.zero(len(self.null_residuals)))

    def folds(self, rng: np.random.Generator) -> list["RowProblem"]:
        folds = assign_folds(self.response.fold_strata, self.subjects, rng)
        return [replace(self, test=np.flatnonzero(folds == fold)) for fold in range(FOLDS)]

    def held_out_loss(self, path: Path) -> Floats:
        assert self.test is not None
        eta = path.predict(self.design)
        return self.response.held_out_loss(eta, self.training, self.train, self.test)

    def _by_newton_steps(self, columns: Ints, lambdas: Floats) -> Path:
        problem = replace(self, design=self.design[columns])
        fit: Path | None = Path.zero(1)
        coefs = []
        for penalty in lambdas.tolist():
            if not (fit := fit and warm_fit(problem, penalty, fit, _MOST_NEWTON_CYCLES)):
                break
            coefs.append(fit.dense(len(columns))[0])
        solved = np.reshape(coefs, (len(coefs), 1, len(columns)))
        return Path.of(columns, solved, np.zeros((len(coefs), 1)))

    def _attempt(self, columns: Ints, lambdas: Floats, attempt: Attempt) -> Path:
        """Walk down to `lambdas` from this fit's own largest λ."""
        x = self.training_design[columns].astype(np.float64, copy=False)
        alpha = self.net.alpha
        rows = x.shape[1]
        largest = np.abs(x @ self.null_residuals.T).max() / rows / alpha
        curvature = self.class_noise.min() ** 2 * rows  # the variance of the rarest class
        largest_x = max(x.max(), -x.min(), 1.0)
        walked, positions = attempt.schedule(largest, lambdas, alpha, curvature, largest_x)
        path = attempt.fit(x, self.training, walked, self.net)
        reached = [position for position in positions if position < len(path)]
        return Path.of(columns, path.coefs[reached], path.intercepts[reached])
