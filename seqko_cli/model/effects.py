"""The comparisons that a refit reports: of levels with a reference, or of arms within levels."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.data.disclosure import FEW, is_few
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.glm.inference import Fit, pooled
from seqko_cli.model.regression import Model
from seqko_cli.model.terms import Line, Spline, Term, Values
from seqko_cli.results.rows import Curve, Row, uncounted, withheld, without_small_counts
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.wording import spell

_CURVE_POINTS = 50
_CURVE_RANGE = (0.01, 0.99)  # quantiles
_BARS = 30


@dataclass
class Effects:
    rows: list[Row] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    fits: list[Fit] = field(default_factory=list)


@dataclass(frozen=True)
class _Reporter:
    """Makes the rows and curves of one term in one equation."""

    model: Model
    term: Term
    equation: int
    fitted: Fit

    def membership(self, term: Term, level: int) -> Floats:
        """Each row's share of the imputations in which it is at that level, if it was asked."""
        levels = (term.level_of(values[term.name]) for values in self.model.imputations)
        shares = np.mean([each == level for each in levels], axis=0)
        return shares * self.model.asked.get(term.name, 1)

    def row(
        self, names: tuple[str, str], group: Floats, reference: Floats | None, contrast: Floats
    ) -> Row:
        estimate = self.fitted.estimate(contrast, self.equation)
        row = Row(
            self.term.name,
            *names,
            n=round(group.sum()),
            estimate=estimate.value,
            lower=estimate.lower,
            upper=estimate.upper,
            p_value=estimate.p_value,
            measure=OutcomeSummary.of(self.model.outcome).measure,
            role=self.model.role(self.term),
            events=self._events(group),
            n_reference=None if reference is None else round(reference.sum()),
            events_reference=None if reference is None else self._events(reference),
            outcome_level=self._outcome_level,
            problem=estimate.problem,
            missing_information=estimate.missing_information,
        )
        if self._has_a_small_class:
            return withheld(row)
        sides = (side > 0.5 for side in (group, reference) if side is not None)
        if not any(is_few(self.model.units.subjects.count_among(side)) for side in sides):
            return row
        # A curve is fitted to all, so it says no more of a few people than of the others.
        return uncounted(row) if isinstance(self.term, Spline) else withheld(row)

    def point(self, level: int) -> float:
        """Only a curve is read at one."""
        return self.term.points[level] if isinstance(self.term, Spline) else np.nan

    def curves(self, contrasts_at: Callable[[Floats], Floats], arm: str = "") -> list[Curve]:
        """One, if the term is continuous and has an estimate."""
        term = self.term
        values = self.model.observed[term.name]
        values = values[~np.isnan(values)]
        if self._has_a_small_class or not (isinstance(term, Spline | Line) and len(values)):
            return []
        low, high = np.quantile(values, _CURVE_RANGE, method="nearest")
        low, high = min(low, *term.points), max(high, *term.points)
        if low == high:
            low, high = values.min(), values.max()
        at = np.union1d(np.linspace(low, high, _CURVE_POINTS), term.points)
        estimates = [self.fitted.estimate(contrast, self.equation) for contrast in contrasts_at(at)]
        band = [(each.value, each.lower, each.upper) for each in estimates]
        if not np.isfinite(band).all() or low == high:
            return []
        curve = Curve(
            variable=term.name,
            outcome_level=self._outcome_level,
            arm=arm,
            reference=None if arm else term.points[term.reference],
            marks=term.points if isinstance(term, Spline) else (),
            at=tuple(at.tolist()),
            band=tuple(band),
            counts=tuple(np.histogram(values, _BARS, (low, high))[0].tolist()),
        )
        return [curve]

    @property
    def _has_a_small_class(self) -> bool:
        """Of the two classes that a multinomial equation compares."""
        classes = (self.model.outcome.values == code for code in (0, self.equation + 1))
        return bool(self._outcome_level) and any(
            is_few(self.model.units.subjects.count_among(rows)) for rows in classes
        )

    @property
    def _outcome_level(self) -> str:
        outcome = self.model.outcome
        is_nominal = family_of(outcome).scale is Scale.NOMINAL
        return outcome.labels[self.equation + 1] if is_nominal else ""

    def _events(self, group: Floats) -> int | None:
        outcome = self.model.outcome
        if not outcome.labels or family_of(outcome).scale is Scale.ORDINAL:
            return None
        return round(group[outcome.status == self.equation + 1].sum())


def main_effects(model: Model, p_proportional: Mapping[str, float] | None = None) -> Effects:
    """One model of all terms; each level is compared with its variable's reference."""
    fitted = model.fitted
    identity = np.eye(fitted.values.shape[1])
    effects = Effects(fits=[fitted])
    for equation, term in product(range(len(fitted.values)), model.terms):
        columns = model.columns_of([term.name])
        reporter = _Reporter(model, term, equation, fitted)
        p_variable = fitted.joint_p_value(columns)
        p_check = (p_proportional or {}).get(term.name, np.nan)
        for row in _level_rows(reporter, identity[columns]):
            p_all = np.nan if row.problem == FEW else p_variable
            effects.rows.append(replace(row, p_variable=p_all, p_proportional=p_check))
        effects.curves += reporter.curves(partial(_against_reference, term, identity[columns]))
    return replace(effects, rows=without_small_counts(effects.rows))


def _level_rows(reporter: _Reporter, placed: Floats) -> Iterator[Row]:
    """`placed` (column of the term, k) says where the term's columns are in the design."""
    term = reporter.term
    if isinstance(term, Line):
        everyone = reporter.membership(term, 0)
        yield reporter.row((_per(term), ""), everyone, None, placed[0] * term.step / term.scale)
        return
    reference = reporter.membership(term, term.reference)
    for level in term.compared:
        names = (term.levels[level], term.levels[term.reference])
        (contrast,) = term.contrasts([term.points[level]]) @ placed
        row = reporter.row(names, reporter.membership(term, level), reference, contrast)
        yield replace(row, at=reporter.point(level), at_reference=reporter.point(term.reference))


def _against_reference(term: Term, placed: Floats, values: Floats) -> Floats:
    return term.contrasts(values) @ placed


def _per(term: Line) -> str:
    return "per unit" if term.step == 1 else f"per {spell(term.step)}"


def treatment_effects(model: Model, treatment: Term) -> Effects:
    """A model for each variable, with its interaction with treatment: the usual subgroup table."""
    effects = Effects()
    for term in model.variables:
        fitted = pooled(model.fits(partial(_interaction_design, model, treatment, term)))
        effects.fits.append(fitted)
        for equation in range(len(fitted.values)):
            _add_arm_effects(effects, _Reporter(model, term, equation, fitted), treatment)
    sections = list(dict.fromkeys((row.outcome_level, row.arm) for row in effects.rows))
    effects.rows.sort(key=lambda row: sections.index((row.outcome_level, row.arm)))
    return replace(effects, rows=without_small_counts(effects.rows))


def _interaction_design(model: Model, treatment: Term, term: Term, values: Values) -> Floats:
    """The arms, then each arm's products with the term, then the term and any adjustments."""
    arms = treatment.columns(values[treatment.name])
    columns = term.columns(values[term.name])
    products = (arms[:, :, None] * columns[:, None, :]).reshape(len(arms), -1)
    adjusted = [each.columns(values[each.name]) for each in model.adjusted]
    return np.hstack([arms, products, columns, *adjusted])


def _add_arm_effects(effects: Effects, reporter: _Reporter, treatment: Term) -> None:
    term, fitted = reporter.term, reporter.fitted
    identity = np.eye(fitted.values.shape[1])
    arms = len(treatment.compared)
    products = arms + np.arange(arms * term.columns(np.zeros(1)).shape[1])
    p_interaction = fitted.joint_p_value(products)
    control = reporter.membership(treatment, treatment.reference)
    for of_arm, interactions, arm in zip(
        identity, np.split(identity[products], arms), treatment.compared, strict=False
    ):
        effect_at = partial(_arm_effect, term, of_arm, interactions)
        treated = reporter.membership(treatment, arm)
        if isinstance(term, Line):
            subgroups = {f"change {_per(term)}": interactions[0] * term.step / term.scale}
        else:
            subgroups = dict(zip(term.levels, effect_at(np.array(term.points)), strict=True))
        for level, (name, contrast) in enumerate(subgroups.items()):
            within = reporter.membership(term, level)
            names = (name, treatment.levels[treatment.reference])
            row = reporter.row(names, within * treated, within * control, contrast)
            row = replace(row, arm=treatment.levels[arm], at=reporter.point(level))
            effects.rows.append(replace(row, p_interaction=p_interaction))
        effects.curves += reporter.curves(effect_at, treatment.levels[arm])


def _arm_effect(term: Term, of_arm: Floats, interactions: Floats, values: Floats) -> Floats:
    return of_arm + term.columns(values) @ interactions


def overall_effects(model: Model, treatment: Term) -> list[Row]:
    """The treatment's effect in all rows, with the adjustments of the subgroups' models."""
    rows = main_effects(replace(model, variables=())).rows
    return [replace(row, arm=row.level) for row in rows if row.variable == treatment.name]
