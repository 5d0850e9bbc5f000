"""Each variable's test in the full regression, and the step-up rules for those p-values."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import orth
from scipy.optimize import minimize
from scipy.special import chdtrc, fdtrc
from scipy.stats import false_discovery_control

from seqko_cli.data import Bools, Floats, Ints, Outcome, Partition, Units, Variable
from seqko_cli.data.variable import encoded, unpenalised_columns
from seqko_cli.errors import InputError, cause_of
from seqko_cli.glm.families import family_of, response_of
from seqko_cli.glm.inference import fit
from seqko_cli.glm.likelihood import Likelihood, Maximum, maximise
from seqko_cli.options import OutcomeScale

# A column of length 1 with a squared length below this outside a span lies in that span.
DEPENDENT = 1e-10
# A Hessian grows as (classes x columns)². Beyond this size it costs more than the steps it saves.
_MOST_FOR_NEWTON = 1_000  # parameters
_SEARCH = {"maxiter": 2000, "maxcor": 30, "ftol": 1e-13, "gtol": 1e-5}


class NotApplicable(Exception):
    """A method cannot be used on these data. The message says why."""


class Regressors:
    """The covariates as the competing methods see them.

    `fixed` (k, n) is an orthonormal basis: the constant first, then the fixed covariates.
    `columns` (m, n) encode the variables, each scaled to length 1 before `fixed` is projected out,
    and `owners` (m,) say which variable each belongs to. No value may be missing.
    """

    def __init__(self, variables: Sequence[Variable], fixed: Sequence[Variable] = ()) -> None:
        self.count, self.rows = len(variables), len(variables[0].values)
        self.fixed: Floats = np.full((1, self.rows), self.rows**-0.5)
        if fixed:
            basis = orth(_unit_columns(fixed).T, rcond=DEPENDENT**0.5).T
            self.fixed = np.concatenate([self.fixed, basis])
        self.columns = self.adjust(_unit_columns(variables))
        self.owners = np.repeat(np.arange(self.count), [variable.width for variable in variables])
        self._products: dict[int, Floats] = {}

    def adjust(self, values: Floats) -> Floats:
        """The residuals of values (..., n) on the fixed covariates."""
        return values - (values @ self.fixed.T) @ self.fixed

    def gram(self, chosen: Sequence[int]) -> Floats:
        """Those rows of the Gram matrix. A wide table has no room for all of it."""
        for column in set(chosen) - set(self._products):
            self._products[column] = self.columns @ self.columns[column]
        return np.array([self._products[column] for column in chosen])

    def variables_of(self, chosen: Sequence[int] | Ints) -> Bools:
        """Which variables (p,) own at least one of these columns."""
        return np.bincount(self.owners[list(chosen)], minlength=self.count) > 0


def _unit_columns(variables: Sequence[Variable]) -> Floats:
    if any(np.isnan(variable.values).any() for variable in variables):
        raise ValueError("the competing methods need complete or imputed variables")
    columns = encoded(variables)
    columns -= columns.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(columns, axis=1, keepdims=True)
    return columns / np.where(lengths > DEPENDENT, lengths, np.inf)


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
        freedom = np.array([len(directions) for directions in self._spans[1]])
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
        added = []
        for group in np.unique(owners):
            block = owners == group
            # A contrast of coefficients is estimable if no exact dependency involves it.
            involvement, contrasts = np.linalg.eigh(dependencies[block] @ dependencies[block].T)
            estimable = contrasts[:, involvement < DEPENDENT]
            added.append(np.linalg.qr(inverse_root[block].T @ estimable)[0].T)
        return inverse_root.T @ columns, added

    def _f_tests(self, y: Floats, freedom: Floats) -> Floats:
        basis, added = self._spans
        coordinates = basis @ self._regressors.adjust(y)
        explained = np.array([np.square(directions @ coordinates).sum() for directions in added])
        ratios = explained / freedom / self.residual_variance(y)
        return fdtrc(freedom, self.residual_freedom, ratios)

    def _ratio_tests(self, outcome: Outcome, freedom: Floats) -> Floats:
        """Unlike Wald tests, these survive a level whose rows all have one outcome."""
        family, (basis, added) = family_of(outcome), self._spans
        rows, fixed = self._regressors.rows, self._regressors.fixed[1:]
        likelihood = family.likelihood(np.concatenate([fixed, basis]).T * np.sqrt(rows), outcome)

        def unless_separated(maximum: Maximum) -> Maximum:
            if family.scale.has_classes and maximum.value > -np.log(2):
                raise NotApplicable("the variables separate the outcome's classes completely")
            return maximum

        if likelihood.equations > 1 and len(likelihood.start()) > _MOST_FOR_NEWTON:
            root = maximise(family.likelihood(np.empty((rows, 0)), outcome)).root
            full = unless_separated(_searched(likelihood, likelihood.start(), root, added[0][:0]))
            maxima = (_searched(likelihood, full.parameters, root, each) for each in added)
        else:
            # The columns are orthogonal, so a rough fit needs no Hessian. It shows most separation.
            rough = unless_separated(maximise(likelihood, guess=lambda slope: 4 * slope / rows))
            full = unless_separated(maximise(likelihood, rough.parameters))
            maxima = (full.restricted(full.contrasts(each)) for each in added)
        greatest = _value_of(full)
        reduced = np.array([*map(_value_of, maxima)])
        return chdtrc(freedom * likelihood.equations, 2 * np.maximum(greatest - reduced, 0))


def robust_p_values(
    variables: Sequence[Variable],
    fixed: Sequence[Variable],
    groups: Partition,
    units: Units,
    outcome: Outcome,
) -> Floats:
    """Wald's tests (group,) in the full regression, with the sandwich that a refit has."""
    rows = len(outcome.values)
    leading = unpenalised_columns(fixed, rows)
    blocks = [unpenalised_columns([each], rows) for each in variables]
    owners = np.repeat([-1, *groups.numbers], [len(leading), *map(len, blocks)])
    on_its_scale = replace(outcome, values=outcome.scaled_values, scale=OutcomeScale.RAW)
    try:
        fitted = fit(np.concatenate([leading, *blocks]).T, on_its_scale, units)
    except InputError as error:
        raise NotApplicable(cause_of(error).rstrip(".")) from error
    return np.array(
        [fitted.joint_p_value(np.flatnonzero(owners == g)) for g in range(groups.count)]
    )


def _searched(likelihood: Likelihood, start: Floats, root: Floats, barred: Floats) -> Maximum:
    """By L-BFGS, which holds no Hessian. The last columns' slopes have no part along `barred`.

    Without effects, each orthogonal column's coefficients have the intercepts' covariance. So the
    search is in units of its `root` (equation, equation), where the likelihood is about round.
    """

    def allowed(values: Floats) -> Floats:
        by_column = values.reshape(-1, len(root)).copy()
        last = by_column[-barred.shape[1] :]
        last -= barred.T @ (barred @ last)
        return by_column

    def beta_at(point: Floats) -> Floats:
        return allowed(start + (point.reshape(-1, len(root)) @ root.T).ravel()).ravel()

    def loss(point: Floats) -> tuple[float, Floats]:
        beta = beta_at(point)
        return -likelihood.value(beta), -(allowed(likelihood.gradient(beta)) @ root).ravel()

    found = minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options=_SEARCH)
    return Maximum(likelihood, beta_at(found.x), -found.fun, found.nit < _SEARCH["maxiter"])


def _value_of(maximum: Maximum) -> float:
    if not maximum.has_converged:
        raise NotApplicable("the full regression does not converge")
    return maximum.value


def benjamini_hochberg(p_values: Floats, fdr: float) -> Bools:
    """A variable that could not be tested (NaN) counts as a test and is never selected."""
    return _step_up(p_values, fdr, "bh")


def benjamini_yekutieli(p_values: Floats, fdr: float) -> Bools:
    return _step_up(p_values, fdr, "by")


def _step_up(p_values: Floats, fdr: float, method: str) -> Bools:
    adjusted = false_discovery_control(np.nan_to_num(p_values, nan=1.0), method=method)
    return np.atleast_1d(adjusted <= fdr)
