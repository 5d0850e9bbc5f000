"""The outcome as a flexible function of a few strong variables, by ridge regression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Outcome, Partition, Variable
from seqko_cli.data.design import unpenalised_columns
from seqko_cli.families import response_of
from seqko_cli.solver.problem import ElasticNet
from seqko_cli.solver.products import gram_matrix
from seqko_cli.solver.regression import Response
from seqko_cli.solver.rows import RowProblem
from seqko_cli.solver.tuning import scaled_lasso
from seqko_cli.statistics.surface_terms import SurfaceTerms

_VARIANCES = np.geomspace(1e-7, 1, 50)
_LEAST_GAIN = 0.7  # The data are twice as likely with curves as without.
_SMOOTH_FREEDOM = 3.0  # about what a few straight lines in their own units take
_UNDERSMOOTHING = 8.0
_ROWS_A_COEFFICIENT = 10
_GAIN_A_COEFFICIENT = 0.25  # that a surface with fewer rows for each must show
_JITTER = 1e-3  # on the free columns, some of which repeat others


@dataclass(frozen=True, eq=False)
class Surface:
    """The curves' coefficients are taken as N(0, v φ), where φ is the noise's variance.

    At the v with the highest marginal likelihood, `gain` is the logarithm of that against no
    curves, and `roughness` the curves' effective number of coefficients beyond three. A rough
    surface takes a `variance` of 8 v: a bias harms the nulls, and noise only costs some power.

    `values` (class, n) are what the curves add to the plain terms, and `parts` what each group adds
    to that: the surface minus the one that is fitted without the group. Both are in standard
    deviations of `values`.
    """

    variables: Sequence[Variable]
    groups: Sequence[int | None]  # of the variables; None for a fixed covariate
    variance: float
    gain: float
    roughness: float
    values: Floats
    parts: Mapping[int, Floats]

    @property
    def is_curved(self) -> bool:
        return self.gain > _LEAST_GAIN

    @classmethod
    def fit(
        cls,
        variables: Sequence[Variable],
        groups: Sequence[int | None],
        fixed: Sequence[Variable],
        outcome: Outcome,
        subjects: Partition,
    ) -> Self:
        response = response_of(outcome)
        terms = SurfaceTerms.of(variables, response.null_residuals()[0])
        terms = replace(terms, columns=outcome.within_sets(terms.columns))
        step = _NewtonStep.of(terms, fixed, response, subjects)
        if outcome.matched_sets:  # Their residuals add up to 0, and so understate the noise.
            step = replace(step, dispersion=max(step.dispersion, 1.0))
        variance, gain, freedom = step.likeliest_variance()
        roughness = max(freedom - _SMOOTH_FREEDOM, 0.0) if gain > _LEAST_GAIN else 0.0
        if roughness:
            variance *= _UNDERSMOOTHING

        values = step.curves(np.ones(len(terms.columns), bool), variance)
        scale = values.std(axis=1, keepdims=True) + 1e-12
        parts = {}
        if gain > _LEAST_GAIN:
            for g in {g for g in groups if g is not None}:
                parts[g] = (values - step.curves(~terms.of_group(g, groups), variance)) / scale
        return cls(variables, groups, variance, gain, roughness, values / scale, parts)


@dataclass(frozen=True, eq=False)
class _NewtonStep:
    """From the fit of the plain terms, as a regression of z = η + r/h with the weights h.

    Its columns x are the intercept and the covariates in `fixed`, and then the `terms`. All before
    the curves are `free` of any penalty. Several classes share the weights w = Σ h, by `shares`.
    """

    fixed: Floats
    terms: Floats
    free: int
    gram: Floats  # x W xᵀ
    sums: Floats  # x W z (column, class)
    shares: Floats
    dispersion: float  # φ
    spare_subjects: int

    @classmethod
    def of(
        cls, terms: SurfaceTerms, fixed: Sequence[Variable], response: Response, subjects: Partition
    ) -> Self:
        rows = terms.columns.shape[1]
        others = unpenalised_columns(fixed, rows)
        design = np.concatenate([others, terms.columns[: terms.plain]], dtype=np.float32)
        free = 1 + len(design)
        plain = RowProblem(design, response, ElasticNet(free=len(others)), repeated=subjects)
        eta = scaled_lasso(plain, np.random.default_rng(0)).predict(plain.design)
        residuals, curvatures = response.newton_terms(eta)

        weights = curvatures.sum(axis=0)
        shares = curvatures.sum(axis=1) / weights.sum()
        z = eta[0] + residuals / (shares[:, None] * weights.clip(min=1e-8))
        leading = np.concatenate([np.ones((1, rows)), others], dtype=np.float32)
        products = gram_matrix([leading, terms.columns, z], np.sqrt(weights))
        gram, sums = np.hsplit(products[: -len(z)], [-len(z)])

        spare = max(subjects.count - free, 1)
        squares = np.square(subjects.totals(residuals)).sum()
        dispersion = squares / weights.sum() * subjects.count / spare + 1e-12
        return cls(leading, terms.columns, free, gram, sums, shares, dispersion, spare)

    def likeliest_variance(self) -> tuple[float, float, float]:
        """With its gain and its degrees of freedom, from the eigenvalues d of the curves."""
        _, gram, sums = self._beyond_free(np.arange(len(self.gram)))
        d, axes = np.linalg.eigh(gram)
        d = d.clip(min=0)
        classes = len(self.shares)
        equations = max(classes - 1, 1)
        squares = np.square(axes.T @ sums) @ self.shares * equations / classes / self.dispersion
        v = _VARIANCES[:, None]
        explained = (squares / (d + 1 / v)).sum(axis=1)
        n = equations * self.spare_subjects
        fit = -n * np.log(np.maximum(1 - explained / n, 1e-3))
        gains = (fit - equations * np.log1p(v * d).sum(axis=1)) / 2
        freedoms = (v * d / (1 + v * d)).sum(axis=1)
        # A few far residuals, as of early deaths, make a surface through every row look likely.
        is_credible = (freedoms <= n / _ROWS_A_COEFFICIENT) | (
            gains >= _GAIN_A_COEFFICIENT * freedoms
        )
        best = np.where(is_credible, gains, -np.inf).argmax()
        return float(_VARIANCES[best]), float(gains[best]), float(freedoms[best])

    def curves(self, terms: Bools, variance: float) -> Floats:
        """What the curves among these terms add (class, n) to the free columns."""
        kept = np.flatnonzero(np.append(np.ones(len(self.fixed), bool), terms))
        on_free, gram, sums = self._beyond_free(kept)
        of_curves = np.linalg.solve(gram + np.eye(len(gram)) / variance, sums)
        coefficients = np.zeros(self.sums.shape, np.float32)
        coefficients[kept] = np.concatenate([-on_free @ of_curves, of_curves])
        of_fixed, of_terms = np.split(coefficients, [len(self.fixed)])
        return of_fixed.T @ self.fixed + of_terms.T @ self.terms

    def _beyond_free(self, kept: Ints) -> tuple[Floats, Floats, Floats]:
        """The curves' regression on the free columns, and `gram` and `sums` of what that leaves."""
        free, curves = kept[kept < self.free], kept[kept >= self.free]
        between = self.gram[np.ix_(free, curves)]
        within = self.gram[np.ix_(free, free)] + _JITTER * np.eye(len(free))
        on_free = np.linalg.solve(within, between)
        gram = self.gram[np.ix_(curves, curves)] - between.T @ on_free
        return on_free, gram, self.sums[curves] - on_free.T @ self.sums[free]
