"""The test of whether the outcome follows some cleared columns e, given the fit of the others."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import fdtrc

from seqko_cli.data import Floats, Outcome, Partition
from seqko_cli.glm.families import family_of, response_of
from seqko_cli.glm.solver.regression import Response
from seqko_cli.method.conditional.residuals import Cleared, Others
from seqko_cli.method.statistics.adjustment import AdjustedModel
from seqko_cli.method.statistics.outcome_model import EffectFit

_PRIOR_ROWS = 20  # the weight of the pooled variance beside a column's own
_ROUGH = 25.0  # the roughness of a surface from which on the variance is doubled
_STEP = 2**0.5
_MOST_STEPS = 24
_LEAST_P_VALUE = 1e-300


@dataclass(frozen=True, eq=False)
class ScoreTest:
    """For each orthonormal e, the score is U = Σ e (r + h η_j)/√w, with the variance φ.

    That is the knockoffs' score, with e in place of x. χ² is Σ U²/φ, corrected for its tail.
    `noise` (class, n) are the ridge's residuals of r/√w, scaled to the variance φ, or None if the
    family says that φ is 1.
    """

    fit: EffectFit
    response: Response
    subjects: Partition
    roots: Floats  # √w
    shares: Floats  # (class, 1), of w
    noise: Floats | None
    noise_freedom: float
    inflation: float

    @classmethod
    def of(cls, model: AdjustedModel, others: Others, outcome: Outcome) -> Self:
        fit = model.fits[0]
        subjects = fit.augmented.draw.dataset.subjects
        roots = others.roots
        shares = fit.curvatures.sum(axis=1, keepdims=True) / fit.curvatures.sum()
        noise, freedom = None, np.inf
        if family_of(outcome).has_own_variance or not subjects.is_trivial:
            freedom = max(others.ridge.residual_freedom - (len(roots) - subjects.count), 1.0)
            noise = others.ridge.residuals(fit.residuals / roots / np.sqrt(shares))
            noise *= np.sqrt(subjects.count / freedom)
        # What a surface misses is noise that rows with like covariates share.
        inflation = 1 + min(model.roughness / _ROUGH, 1) ** 2
        if noise is None and family_of(outcome).learns_its_scale:
            # Many coefficients make the noise look smaller. The size is from simulated nulls.
            fitted_share = 1 - others.ridge.residual_freedom / len(roots)
            inflation *= 1 + min(2 * fitted_share, 1) ** 2
        return cls(fit, response_of(outcome), subjects, roots, shares, noise, freedom, inflation)

    def scores(self, cleared: Cleared, own: Floats) -> Floats:
        """U (class, k), where `own` (class, n) is η_j."""
        without = self.fit.residuals / self.roots + self.shares * self.roots * own
        return without @ cleared.e.T

    def p_value(self, orthonormal: Cleared, own: Floats) -> float:
        e = orthonormal.e
        scores = self.scores(orthonormal, own)
        # Where ρ is under ½, the errors in the others' coefficients outweigh the noise.
        trust = np.minimum(2 / np.vecdot(e, orthonormal.x), 1)
        coefficients = trust * scores / self.shares
        chi_squared = float(np.sum(coefficients * scores))
        if chi_squared < 1e-12:
            return 1.0
        if not self.response.is_least_squares:
            null = self.fit.eta - ((self.roots * own) @ e.T) @ e / self.roots
            direction = self.fit.weights * (coefficients @ e) / self.roots
            chi_squared = self._by_likelihood(chi_squared, null, direction)
        dispersion, noise_freedom = self._dispersion(e)
        freedom = len(e) * max(len(scores) - 1, 1)
        ratio = chi_squared / (freedom * dispersion * self.inflation)
        return max(float(fdtrc(freedom, min(noise_freedom, 1e7), ratio)), _LEAST_P_VALUE)

    def _by_likelihood(self, chi_squared: float, null: Floats, direction: Floats) -> float:
        """χ² times the likelihood ratio along the score's direction, over its quadratic guess.

        With a rare level or rare events, the score's own tail is far heavier than a normal one.
        """
        weights = self.shares * np.square(self.roots) / self.fit.weights
        newton_step = chi_squared / np.sum(weights * np.square(direction))

        def loss(step: float) -> float:
            return float(self.response.loss((null + step * direction)[None])[0])

        step = newton_step
        least = loss(step)
        for factor in (1 / _STEP, _STEP):
            for _ in range(_MOST_STEPS):
                tried = loss(step * factor)
                if tried > least:
                    break
                step, least = step * factor, tried
        return 2 * max(loss(0.0) - least, 0.0) / newton_step

    def _dispersion(self, e: Floats) -> tuple[float, float]:
        """φ and its degrees of freedom: the sandwich Σ (e · noise)², summed within subjects first.

        It rests on ν = (Σ e²)²/Σ e⁴ rows, so for a rare level it gives way to the pooled variance.
        """
        if self.noise is None:
            return 1.0, np.inf

        def sandwich(columns: Floats) -> float:
            assert self.noise is not None
            by_subject = self.subjects.totals(self.noise[:, None] * columns)
            return float(np.square(by_subject).sum(axis=2).mean())

        leverages = self.subjects.totals(np.square(e).sum(axis=0))
        nu = leverages.sum() ** 2 / np.square(leverages).sum()
        pooled = sandwich(self.roots[None] / np.linalg.norm(self.roots))
        dispersion = (nu * sandwich(e) + _PRIOR_ROWS * pooled) / (nu + _PRIOR_ROWS)
        return dispersion + 1e-20, min((nu + _PRIOR_ROWS) ** 2 / nu, self.noise_freedom)
