"""Getting glmnet's Newton steps to converge: how fast λ may fall, and what to try after a failure.

glmnet takes full Newton steps with no line search. When λ falls too fast they overshoot and cycle
until the budget is spent, and the path comes back cut short.
"""

import math
from dataclasses import dataclass

import numpy as np

from seqko_cli.arrays import Floats

_LOG_STEP = 0.7
_LARGEST_MOVE = 8.0  # of any row's linear predictor, in one Newton step


@dataclass(frozen=True)
class Attempt:
    pace: float
    passes_per_lambda: int
    modified_newton: bool = False

    def schedule(
        self, largest: float, lambdas: Floats, alpha: float, curvature: float, reach: float
    ) -> tuple[Floats, list[int]]:
        """λ values from `largest` down through `lambdas`, and the positions of `lambdas` in them.

        A log step s moves a coefficient by up to s·αλ/(curvature + (1 − α)λ), and a row's predictor
        by `reach`, the largest |x|, times that. So rare classes and rare columns shorten the steps.
        """
        current, walked, positions = largest, [], []
        for target in lambdas.tolist():
            while current > target:
                stiffness = (curvature + (1 - alpha) * current) / (alpha * current)
                step = self.pace * min(_LOG_STEP, max(_LARGEST_MOVE * stiffness / reach, 0.02))
                distance = math.log(current / target)
                if distance <= step:
                    break
                current *= math.exp(-distance / math.ceil(distance / step))
                walked.append(current)
            positions.append(len(walked))
            walked.append(target)
            current = min(current, target)
        return np.array(walked), positions


# Sound steps need a few dozen passes for each λ, so a small budget finds a failure early.
ATTEMPTS = (Attempt(1.0, 100), Attempt(0.25, 300), Attempt(0.06, 3000, modified_newton=True))
