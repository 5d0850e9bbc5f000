"""The fit of any family to any design: Wald inference, the sandwich, and Rubin's rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtrc, fdtrc, stdtr, stdtrit

from seqko_cli.data import Bools, Floats, Ints, Outcome, Partition, Unit, Units
from seqko_cli.errors import InputError
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.glm.leverage import Leverage
from seqko_cli.options import FamilyName, OutcomeScale

DEPENDENCE = "exact dependence"
SEPARATION = "separation"
# A coefficient on its way to infinity stops with a standard error in the thousands.
DIVERGED_ERROR = 100.0
_FEW_SUBJECTS = 50
_LEVEL = 0.01  # of Pearson's test for overdispersion
_RANK_TOLERANCE = 1e-7
_ROUNDING = 1e-13  # of a value, relative to its size
_MANY = 1e9  # degrees of freedom, at which t is z


@dataclass(frozen=True)
class Estimate:
    """With its 95% interval. All is NaN if there is a `problem`."""

    value: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan
    problem: str = ""
    missing_information: float = np.nan


@dataclass(frozen=True, eq=False)
class Fit:
    """`values` is (equation, k) and `covariance` (equation, k, equation, k).

    The columns of `dependencies` (k, d) are the combinations of design columns that vanish.
    `complete_freedom` is the rows, or the events, less the coefficients. `dispersion` is how
    many times as much as a Poisson model allows the counts vary, if that is clearly over 1.
    A sandwich that rests on few clusters has their `leverage`, or a survey's `design_freedom`.
    """

    values: Floats
    covariance: Floats
    dependencies: Floats
    complete_freedom: float
    is_least_squares: bool = False
    gives_ratios: bool = False
    dispersion: float = 1.0
    leverage: Leverage | None = None
    design_freedom: float | None = None

    def estimate(self, contrast: Floats, equation: int) -> Estimate:
        """A difference or a ratio."""
        if problem := self.problem(contrast, equation):
            return Estimate(problem=problem)
        value = contrast @ self.values[equation]
        error = self._error(contrast, equation)
        freedom = self.freedom(contrast, equation)
        points = value + stdtrit(freedom, 0.975) * error * np.array([0, -1, 1])
        with np.errstate(over="ignore"):
            middle, lower, upper = np.exp(points) if self.gives_ratios else points
        return Estimate(middle, lower, upper, float(2 * stdtr(freedom, -abs(value) / error)))

    def freedom(self, contrast: Floats, equation: int) -> float:
        if self.leverage:
            return self.leverage.freedom(contrast)
        if self.design_freedom:
            return self.design_freedom
        return self.complete_freedom if self.is_least_squares else _MANY

    def problem(self, contrast: Floats, equation: int) -> str:
        """Judged at a size of 1, whatever the step that is reported."""
        contrast = contrast / (np.abs(contrast).max() or 1.0)
        if np.any(np.abs(contrast @ self.dependencies) >= 1e-6):
            return DEPENDENCE
        has_diverged = not self._error(contrast, equation) < DIVERGED_ERROR
        return SEPARATION if has_diverged and not self.is_least_squares else ""

    def is_sound(self, columns: Ints) -> bool:
        contrasts = np.eye(self.values.shape[1])[columns]
        return not any(self.problem(row, at) for row in contrasts for at in range(len(self.values)))

    def joint_p_value(self, columns: Ints) -> float:
        """Of the test that these coefficients are zero in every equation, or NaN."""
        return self.wald(columns) if self.is_sound(columns) else np.nan

    def wald(self, columns: Ints) -> float:
        values = self.values[:, columns].ravel()
        covariance = self.covariance[:, columns][..., columns].reshape(len(values), -1)
        statistic = abs(float(values @ np.linalg.pinv(covariance, hermitian=True) @ values))
        freedom = min(self.freedom(row, 0) for row in np.eye(self.values.shape[1])[columns])
        return self._tail(statistic / len(values), len(values), freedom)

    def _tail(self, ratio: float, k: int, freedom: float) -> float:
        """Of F. The sandwich estimates a whole matrix, which makes the statistic Hotelling's T²."""
        spare = freedom - (k - 1) if self.leverage or self.design_freedom else freedom
        return float(fdtrc(k, spare, ratio * spare / freedom)) if spare > 0 else np.nan

    def _error(self, contrast: Floats, equation: int) -> float:
        variance = contrast @ self.covariance[equation, :, equation] @ contrast
        return math.sqrt(max(float(variance), 1e-300))


def fit(design: Floats, outcome: Outcome, units: Units, *, are_few: bool = False) -> Fit:
    """By maximum likelihood. `design` (n, k) has no intercept, and may have dependent columns.

    The fit is made on an orthogonal basis of the columns, so that their units and correlations
    cost no precision. With related or weighted rows, or overdispersed Poisson counts, the
    covariance is the sandwich. `are_few` says that some level has few of the subjects.
    """
    family = family_of(outcome)
    basis, kept, coordinates = _orthogonalised(centred_columns(design, outcome))
    if len(basis) + 1 >= len(design):
        raise InputError(
            f"the model has {design.shape[1] + 1:,} coefficients for {len(design):,} rows.\n"
            "Name fewer variables with --variables, or keep continuous ones whole with --linear."
        )
    if not kept.any():
        raise InputError("no variable of the model varies here.\nName others with --variables.")
    to_design = np.eye(len(kept))[:, kept] @ np.linalg.inv(coordinates[:, kept])
    maximum = family.refit(basis.T, outcome)
    contrasts = maximum.contrasts(to_design) * maximum.likelihood.unit
    values = (contrasts @ maximum.parameters).reshape(-1, len(kept))

    is_least_squares = family.scale is Scale.CONTINUOUS
    dispersion = maximum.likelihood.dispersion(maximum.parameters)
    root = contrasts @ maximum.root
    covariance: Floats = root @ root.T * (dispersion if is_least_squares else 1.0)
    spare = len(design) - len(basis) - 1
    is_overdispersed = (
        family.name is FamilyName.POISSON
        and units.are_plain
        and chdtrc(spare, spare * dispersion) < _LEVEL
    )
    is_robust = family.is_always_robust or not units.are_plain or is_overdispersed
    leverage = None
    if is_robust:
        influence = maximum.influence(contrasts)
        if is_overdispersed or needs_correction(units, are_few):
            residuals, curvatures = maximum.likelihood.working_terms(maximum.parameters)
            leverage = Leverage.of(basis.T, to_design, curvatures, units)
            influence = influence + leverage.correction(residuals) * maximum.likelihood.unit
        diverged = 0.0 if is_least_squares else _diverged_part(covariance)
        covariance = units.sandwich(influence) + diverged
    information = units.subjects.count - 1 if outcome.event is None else outcome.event.sum()
    freedom = max(information - len(values) * len(basis), 1)
    return Fit(
        values=values,
        covariance=covariance.reshape(values.shape * 2),
        dependencies=(np.eye(len(kept)) - to_design @ coordinates)[:, ~kept],
        complete_freedom=_MANY if is_least_squares and is_robust else freedom,
        is_least_squares=is_least_squares,
        gives_ratios=not is_least_squares or outcome.scale is OutcomeScale.LOG,
        dispersion=dispersion if is_overdispersed else 1.0,
        leverage=leverage,
        design_freedom=None if units.drawn is None else units.freedom,
    )


def needs_correction(units: Units, are_few: bool = False) -> bool:
    """For leverage. Sites always do, being so unequal. A survey has a factor of its own."""
    if units.drawn is not None or not units.related:
        return False
    return Unit.SITE in units.related or are_few or units.subjects.count < _FEW_SUBJECTS


def _diverged_part(covariance: Floats) -> Floats:
    """Separated rows have no scores left, so the sandwich alone would hide that they diverged."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.where(variances > DIVERGED_ERROR**2, variances, 0)) @ axes.T


def centred_columns(design: Floats, outcome: Outcome) -> Floats:
    """Within each stratum, since its own baseline hazard takes up what is constant there.

    A constant column becomes exactly 0. Rounding errors would pass for a column of their own.
    """
    strata = Partition.of(np.zeros(len(design)) if outcome.strata is None else outcome.strata)
    shifted = design.T - strata.spread(strata.first_values(design.T))
    shifted[np.abs(shifted) <= _ROUNDING * np.abs(design.T)] = 0
    return (shifted - strata.spread(strata.means(shifted))).T


def independent_columns(centred: Floats) -> Bools:
    """Which columns are not combinations of earlier ones."""
    return _orthogonalised(centred)[1]


def _orthogonalised(centred: Floats) -> tuple[Floats, Bools, Floats]:
    """By Gram–Schmidt: a basis (rank, n) with variances of 1, which columns added to it, and all
    columns' coordinates (rank, k) in it."""
    rows, columns = centred.shape
    vectors, kept = np.empty((columns, rows)), np.zeros(columns, bool)
    basis = vectors[:0]
    for index, column in enumerate(centred.T):
        rest = column - (basis @ column) @ basis / rows
        rest -= (basis @ rest) @ basis / rows  # A second pass takes out the rounding errors.
        kept[index] = np.linalg.norm(rest) > _RANK_TOLERANCE * np.linalg.norm(column)
        if kept[index]:
            basis = vectors[: len(basis) + 1]
            basis[-1] = rest * np.sqrt(rows) / np.linalg.norm(rest)
    return basis, kept, basis @ centred / rows


@dataclass(frozen=True, eq=False)
class Pooled(Fit):
    """One fit from those to m imputations, by Rubin's rules.

    `covariance` is T = Ū + (1 + 1/m) B, with Ū the mean of the fits' covariances. B is the
    covariance between their estimates, and `between` is (1 + 1/m) B.
    """

    between: Floats = field(kw_only=True)
    imputations: int = field(kw_only=True)

    def estimate(self, contrast: Floats, equation: int) -> Estimate:
        """With the fraction of missing information (r + 2/(ν + 3))/(r + 1), where r = λ/(1 − λ)."""
        plain = super().estimate(contrast, equation)
        if plain.problem:
            return plain
        share = self._share_between(contrast, equation)
        missing = share + 2 * (1 - share) / (self.freedom(contrast, equation) + 3)
        return replace(plain, missing_information=missing)

    def freedom(self, contrast: Floats, equation: int) -> float:
        share = self._share_between(contrast, equation)
        return _barnard_rubin(share, self.imputations - 1, self._if_complete(contrast, equation))

    def _if_complete(self, contrast: Floats, equation: int) -> float:
        """The degrees of freedom without gaps."""
        return min(super().freedom(contrast, equation), self.complete_freedom)

    def wald(self, columns: Ints) -> float:
        """D₁ of Li, Raghunathan and Rubin (1991), which takes T as (1 + r) Ū.

        r is the mean relative increase in variance. Its degrees of freedom are also held below
        those of the complete data, as Barnard and Rubin's are.
        """
        values = self.values[:, columns].ravel()
        k = len(values)
        between = self.between[:, columns][..., columns].reshape(k, k)
        within = self.covariance[:, columns][..., columns].reshape(k, k) - between
        precision = np.linalg.pinv(within, hermitian=True)
        r = max(float(np.trace(between @ precision)) / k, 1e-12)
        t = k * (self.imputations - 1)
        large = t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2
        if t > 4 and k > 1:
            large = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2
        complete = min(self._if_complete(row, 0) for row in np.eye(self.values.shape[1])[columns])
        freedom = 1 / (1 / large + 1 / _observed_freedom(r / (1 + r), complete))
        return self._tail(abs(float(values @ precision @ values)) / (k * (1 + r)), k, freedom)

    def _share_between(self, contrast: Floats, equation: int) -> float:
        """λ."""
        between = contrast @ self.between[equation, :, equation] @ contrast
        total = contrast @ self.covariance[equation, :, equation] @ contrast
        return float(np.clip(between / max(float(total), 1e-300), 1e-12, 1 - 1e-12))


def pooled(fits: Sequence[Fit]) -> Fit:
    first, m = fits[0], len(fits)
    if m == 1:
        return first
    values = np.array([each.values for each in fits])
    between = (1 + 1 / m) * np.cov(values.reshape(m, -1).T).reshape(first.covariance.shape)
    return Pooled(
        values=values.mean(axis=0),
        covariance=np.mean([each.covariance for each in fits], axis=0) + between,
        dependencies=np.hstack([each.dependencies for each in fits]),
        complete_freedom=first.complete_freedom,
        is_least_squares=first.is_least_squares,
        gives_ratios=first.gives_ratios,
        dispersion=float(np.mean([each.dispersion for each in fits])),
        leverage=next((each.leverage for each in fits if each.leverage), None),
        design_freedom=first.design_freedom,
        between=between,
        imputations=m,
    )


def pooled_chi_squared(statistics: Floats, freedom: int) -> float:
    """The p-value of a χ² from each imputation, by D₂ of Li, Meng, Raghunathan and Rubin (1991)."""
    m = len(statistics)
    if m == 1:
        return float(chdtrc(freedom, statistics[0]))
    r = max((1 + 1 / m) * np.sqrt(statistics).var(ddof=1), 1e-12)
    ratio = (statistics.mean() / freedom - r * (m + 1) / (m - 1)) / (1 + r)
    denominator = min(freedom ** (-3 / m) * (m - 1) * (1 + 1 / r) ** 2, 1e9)
    return float(fdtrc(freedom, denominator, max(ratio, 0.0)))


def _barnard_rubin(share: float, between_freedom: float, complete: float) -> float:
    """ν = 1/(λ²/(m − 1) + 1/ν_obs) of Barnard and Rubin (1999)."""
    return 1 / (share**2 / between_freedom + 1 / _observed_freedom(share, complete))


def _observed_freedom(share: float, complete: float) -> float:
    return (complete + 1) / (complete + 3) * complete * (1 - share)
