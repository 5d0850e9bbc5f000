"""The outcome as a smooth or stepped function of a few strong variables.

That surface is a ridge regression on a cosine basis, with the penalty chosen by empirical Bayes.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from seqko_cli.constants import CONSTANTS
from seqko_cli.data import Bools, Floats, Ints, Outcome, Partition, Variable
from seqko_cli.data.arrays import gram_matrix, standardised
from seqko_cli.data.variable import unpenalised_columns
from seqko_cli.glm.families import response_of
from seqko_cli.glm.solver.problem import ElasticNet
from seqko_cli.glm.solver.response import Response
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import scaled_lasso

_VARIANCES = np.geomspace(1e-7, 1, 50)
_JITTER = 1e-3  # on the free columns, some of which repeat others


@dataclass(frozen=True, eq=False)
class SurfaceTerms:
    """`columns` (term, n), and which of the variables each `involves` (term, variable).

    First come the `plain` terms, which the lasso has too: lines, squares and levels.

    The others are curves, scaled to the size that is expected of them. One is each continuous
    variable in the file's units, of size 1. The rest are a cosine basis: products of cos(π k u)
    over the variables, where u is the rank between 0 and 1, of size 2/Π(k + 1). That is how the
    coefficients of a step fall off, so a ridge penalty expects what small trees fit.
    """

    columns: Floats
    involves: Bools
    plain: int

    @classmethod
    def of(cls, variables: Sequence[Variable], residuals: Floats) -> Self:
        """A factor's levels are ranked by their mean of the outcome's null `residuals` (n,)."""
        plain = [(k, x) for k, each in enumerate(variables) for x in plain_columns(each)]
        in_units = [(k, unranked(each)) for k, each in enumerate(variables) if not each.is_factor]
        ranked = [_Ranks.of(variable, residuals) for variable in variables]
        available = tuple(min(len(each.u) - 1, CONSTANTS.most_cosines) for each in ranked)
        is_factor = tuple(each.is_factor for each in variables)
        basis = _cosine_basis(available, is_factor, CONSTANTS.most_cosines)

        simple = [*plain, *in_units]
        columns = np.empty((len(simple) + len(basis), len(residuals)), np.float32)
        involves = np.zeros((len(columns), len(variables)), bool)
        for term, (k, column) in enumerate(simple):
            columns[term] = column
            involves[term, k] = True
        involves[len(simple) :] = basis > 0
        products = columns[len(simple) :]
        products[:] = 2 / np.prod(basis + 1, axis=1, keepdims=True)
        for ranks, frequencies in zip(ranked, basis.T, strict=True):
            for k in set(frequencies.tolist()) - {0}:
                products[frequencies == k] *= ranks.cosine(k)
        return cls(columns, involves, len(plain))

    def of_group(self, g: int, groups: Sequence[int | None]) -> Bools:
        """The terms that involve a member of g, where `groups` are the variables'."""
        return np.array(self.involves[:, [each == g for each in groups]].any(axis=1))


def plain_columns(variable: Variable) -> Floats:
    if variable.is_factor:
        return standardised(variable.encode(variable.values))
    return standardised(np.array([variable.values, np.square(variable.values)]))


def unranked(variable: Variable) -> Floats:
    """Its values in the file's units, standardised. An imputed score gets the matching value."""
    values = variable.filled / (np.abs(variable.filled).max() or 1.0)
    return standardised(((values - values.min()) / (np.ptp(values) or 1.0))[None])[0]


@lru_cache(maxsize=64)
def _cosine_basis(available: tuple[int, ...], is_factor: tuple[bool, ...], most: int) -> Ints:
    """The frequencies k (term, variable) of the largest products, with k = 0 for no cosine.

    Those of one size come in all together or not at all. A variable has as many k `available` as
    its distinct values can tell apart. A factor gets none by itself, since its levels are free.
    """
    basis: list[tuple[int, ...]] = []
    for product in range(2, most + 2):
        terms = [
            each
            for each in _frequencies_with(product, available)
            if np.count_nonzero(each) > 1 or not is_factor[np.argmax(each)]
        ]
        if len(basis) + len(terms) > most:
            break
        basis += terms
    return np.array(basis, np.intp).reshape(-1, len(available))


def _frequencies_with(product: int, available: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """All with Π(k + 1) = `product`."""
    if len(available) == 1:
        yield from [(product - 1,)] if product - 1 <= available[0] else []
        return
    for k in range(min(available[0] + 1, product)):
        if product % (k + 1) == 0:
            yield from ((k, *rest) for rest in _frequencies_with(product // (k + 1), available[1:]))


class _Ranks(NamedTuple):
    """The rank `u` of each of a variable's distinct values, and the `codes` (n,) of the rows."""

    u: Floats
    codes: Ints

    @classmethod
    def of(cls, variable: Variable, residuals: Floats) -> Self:
        _, codes, counts = np.unique(variable.values, return_inverse=True, return_counts=True)
        order = np.arange(len(counts))
        if variable.is_factor:
            order = np.argsort(np.bincount(codes, residuals) / counts, kind="stable")
        u = np.empty(len(counts))
        u[order] = (np.cumsum(counts[order]) - counts[order] / 2) / len(codes)
        return cls(u, codes)

    def cosine(self, k: int) -> Floats:
        """Standardised cos(π k u) (n,)."""
        return standardised(np.cos((np.pi * k * self.u).astype(np.float32))[None, self.codes])[0]


@dataclass(frozen=True, eq=False)
class Surface:
    """The curves' coefficients are taken as N(0, v φ), where φ is the noise's variance.

    Its `variance` v is the one with the highest marginal likelihood.

    `values` (class, n) are what the curves add to the plain terms, and `parts` what each group adds
    to that: the surface minus the one that is fitted without the group. Both are in standard
    deviations of `values`.
    """

    variables: Sequence[Variable]
    groups: Sequence[int | None]  # of the variables; None for a fixed covariate
    variance: float
    values: Floats
    parts: Mapping[int, Floats]

    @classmethod
    def fit(
        cls,
        variables: Sequence[Variable],
        groups: Sequence[int | None],
        fixed: Sequence[Variable],
        outcome: Outcome,
        subjects: Partition,
    ) -> Self | None:
        """None unless the data are clearly likelier with curves than without."""
        response = response_of(outcome)
        terms = SurfaceTerms.of(variables, response.null_residuals()[0])
        terms = replace(terms, columns=outcome.centred(terms.columns))
        others = outcome.centred(unpenalised_columns(fixed, len(outcome.values)))
        step = _NewtonStep.of(terms, others, response, subjects)
        if outcome.matched_sets:  # Their residuals add up to 0, and so understate the noise.
            step = replace(step, dispersion=max(step.dispersion, 1.0))
        variance, gain = step.likeliest_variance()
        if gain <= CONSTANTS.curved:
            return None

        values = step.curves(np.ones(len(terms.columns), bool), variance)
        scale = values.std(axis=1, keepdims=True) + 1e-12
        parts = {
            g: (values - step.curves(~terms.of_group(g, groups), variance)) / scale
            for g in {g for g in groups if g is not None}
        }
        return cls(variables, groups, variance, values / scale, parts)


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
        cls, terms: SurfaceTerms, others: Floats, response: Response, subjects: Partition
    ) -> Self:
        rows = terms.columns.shape[1]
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

    def likeliest_variance(self) -> tuple[float, float]:
        """With its log Bayes factor against no curves, from the eigenvalues d of the curves."""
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
        # A few far residuals, as of early deaths, make a surface through every row look likely.
        freedoms = (v * d / (1 + v * d)).sum(axis=1)
        gains[freedoms > n / CONSTANTS.rows_a_coefficient] = -np.inf
        return float(_VARIANCES[gains.argmax()]), float(gains.max())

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
