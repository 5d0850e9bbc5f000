"""A refit from start to end: its comparisons, and what a reader must know of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from seqko_cli.data import Dataset, Unit
from seqko_cli.data.arrays import z_scores
from seqko_cli.data.disclosure import FEW
from seqko_cli.data.partition import NamedGroups
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, put_right
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.glm.inference import DEPENDENCE, SEPARATION, Fit, needs_correction
from seqko_cli.glm.likelihood import with_intercept
from seqko_cli.glossary import Glossary
from seqko_cli.model.assumptions import p_proportional
from seqko_cli.model.effects import main_effects, overall_effects, treatment_effects
from seqko_cli.model.refit import LEVEL_OF_CHECKS, Refit, Setting
from seqko_cli.model.regression import Model
from seqko_cli.model.terms import Cut, Factor, Line, Spline, Term
from seqko_cli.options import FamilyName, OutcomeScale
from seqko_cli.results.rows import Row, p_text
from seqko_cli.results.summary import OutcomeSummary, UnitCounts
from seqko_cli.wording import counted, flag_with, listing, quoted_list, spell

CAVEAT = (
    "Intervals and p-values are optimistic when the variables were selected on the same data: "
    "effects tend to be overstated. Confirm them on independent data."
)
_PROBLEMS = {
    SEPARATION: (
        "separation",
        "Separation: no finite estimate for {}. One of the outcomes never occurs at such a level, "
        "or at its reference. Try other --cuts or another --reference, or leave the variable out "
        "with --variables.",
    ),
    DEPENDENCE: (
        "dependence",
        "Exact dependence: no estimate for {}. Such a comparison has no rows, or coincides with "
        "another in the model. Try other --cuts, or fewer --variables.",
    ),
    FEW: ("withheld", f"The estimate for {{}} is withheld, since it would describe {FEW}."),
}
_SKEWED = 1.0
_UNREADABLE = 0.005  # a ratio's distance from 1


@dataclass(frozen=True)
class Direction:
    """For higher values, or a factor's `level`. A modifier's `sign` is of the `arm`'s effect."""

    sign: str
    level: str = ""
    arm: str = ""


def refit_of(
    model: Model,
    dataset: Dataset,
    *,
    predictive: bool = False,
    directions: Mapping[str, Direction] = MappingProxyType({}),
) -> Refit:
    """`directions` are the selection's, which the estimates may contradict."""
    treatment = model.treatment if predictive and model.variables else None
    p_values = {} if treatment else p_proportional(model)
    effects = treatment_effects(model, treatment) if treatment else main_effects(model, p_values)
    rows = effects.rows
    _require_an_estimate(rows)
    if len(model.imputations) > 1:
        rows = _beside_complete_cases(rows, model, treatment)

    opposed = tuple(t.name for t in model.variables if is_opposed(t, rows, directions.get(t.name)))
    of_intervals = [*_interval_findings(model, effects.fits)]
    findings = (
        *_pooling_findings(model),
        *_group_findings(model, {} if treatment else dataset.named_groups),
        *_assumption_findings(model, p_values),
        *_direction_findings(opposed),
        *extrapolation_findings(model),
        *_skewness_findings(model),
        *_unit_findings(model, rows),
        *_problem_findings(rows),
        *of_intervals,
    )
    outcome = model.outcome
    setting = _setting(model, dataset, is_predictive=treatment is not None)
    setting = replace(setting, is_widened=any(each.leverage for each in effects.fits))
    refit = Refit(
        rows=tuple(rows),
        setting=setting,
        measure=setting.outcome.measure,
        caveat=CAVEAT if model.variables else "",
        outcome_reference=outcome.labels[0] if family_of(outcome).scale is Scale.NOMINAL else "",
        notes=findings,
        interval_warnings=tuple(each.text for each in of_intervals),
        labels=dataset.labels,
        overall=tuple(overall_effects(model, treatment)) if treatment else (),
        curves=tuple(effects.curves),
        opposed=opposed,
    )
    return refit.in_words(Glossary())


def _require_an_estimate(rows: Sequence[Row]) -> None:
    if all(row.problem in (SEPARATION, DEPENDENCE) for row in rows):
        names = quoted_list(dict.fromkeys(row.variable for row in rows))
        if any(row.problem == SEPARATION for row in rows):
            cause = f"the outcome is predicted perfectly by {names} (separation)"
        else:
            cause = f"the effects of {names} cannot be told apart (exact dependence)"
        raise InputError(
            f"no effect can be estimated: {cause}.\n"
            "A variable may be derived from the outcome or from another. Leave it out with "
            "--variables, or make larger groups with --cuts."
        )


def _beside_complete_cases(rows: Sequence[Row], model: Model, treatment: Term | None) -> list[Row]:
    """The complete rows may be too few, or lack a class, and then give no estimate."""
    complete = model.complete_cases()
    outcome = complete.outcome
    has_all_classes = len(np.unique(outcome.values)) >= max(len(outcome.labels), 2)
    found: dict[tuple[str, ...], Row] = {}
    if has_all_classes and (outcome.event is None or outcome.event.any()):
        with suppress(InputError):
            effects = (
                treatment_effects(complete, treatment) if treatment else main_effects(complete)
            )
            found = {row.key: row for row in effects.rows}
    return [
        replace(
            row,
            complete_estimate=match.estimate,
            complete_lower=match.lower,
            complete_upper=match.upper,
        )
        if (match := found.get(row.key))
        else row
        for row in rows
    ]


def is_opposed(term: Term, rows: Sequence[Row], direction: Direction | None) -> bool:
    """Against the lowest level, both the highest and the one that differs most must agree."""
    rows = [row for row in rows if row.variable == term.name]
    if direction is None or len({(row.outcome_level, row.arm) for row in rows}) != 1:
        return False
    with np.errstate(divide="ignore"):
        heights = {
            r.level: np.log(r.estimate) if "ratio" in r.measure else r.estimate for r in rows
        }
    if isinstance(term, Line):
        changes = np.array([*heights.values()])
    else:
        levels = term.levels
        if isinstance(term, Factor) and (at := term.value_of(direction.level)):
            levels = levels[: at + 1]
        lowest, *higher = (heights.get(level, 0.0) for level in levels)  # The reference has no row.
        changes = np.array(higher) - lowest
    changes = changes[np.isfinite(changes)]
    if not len(changes):
        return False
    is_turned = bool(direction.arm) and rows[0].arm not in ("", direction.arm)  # by --reference
    sign = 1 if (direction.sign == "+") != is_turned else -1
    return bool(sign * changes[-1] <= 0 or sign * changes[np.abs(changes).argmax()] <= 0)


def _setting(model: Model, dataset: Dataset, is_predictive: bool) -> Setting:
    outcome, counts = model.outcome, UnitCounts.of(model.units)
    built_in = (each.name for each in dataset.adjusted if not each.is_regressor)
    splines = [term for term in model.terms if isinstance(term, Spline)]
    knots = {term.name: term.knots for term in splines if term.knots[2:]}
    whole = (term.name for term in model.terms if isinstance(term, Line | Spline))
    return Setting(
        outcome=OutcomeSummary.of(outcome),
        event=outcome.event_name,
        rows=len(outcome.values),
        is_predictive=is_predictive,
        has_variables=bool(model.variables),
        subjects=counts.subjects,
        sites=counts.sites if Unit.SITE in model.units.related else None,
        survey_strata=counts.survey_strata,
        is_weighted=outcome.weights is not None,
        treatment=model.treatment.name if model.treatment else "",
        adjusted=tuple(term.name for term in model.adjusted),
        strata=dataset.strata_names,
        entry=dataset.entry_name or "",
        exposure="" if outcome.exposure is None else next(built_in, ""),
        cut=tuple(term.name for term in model.terms if isinstance(term, Cut)),
        lines=tuple(name for name in whole if name not in knots),
        knots=knots,
        log_floors={term.name: term.log_floor for term in splines if term.log_floor},
        imputations=len(model.imputations),
        complete_rows=int(model.is_complete.sum()),
    )


def _pooling_findings(model: Model) -> Iterator[Finding]:
    if len(model.imputations) > 1:
        incomplete = tuple(term.name for term in model.terms if model.unknown(term.name).any())
        text = (
            f"The estimates are pooled over {len(model.imputations)} imputations of "
            f"{quoted_list(incomplete)}. Of {counted(len(model.is_complete), 'row')}, "
            f"{model.is_complete.sum():,} are complete for this model."
        )
        yield Finding(text, code="pooled_imputations", columns=incomplete)


def _group_findings(model: Model, groups: NamedGroups) -> Iterator[Finding]:
    for title, members in groups.items():
        if len(inside := [term.name for term in model.variables if term.name in members]) > 1:
            p = p_text(model.fitted.joint_p_value(model.columns_of(inside)))
            joint = f"; their joint p-value is {p}" if p else ""
            yield Finding(
                f"Of {title}, {quoted_list(inside)} are all in the model. The more closely they "
                f"are related, the vaguer each one's estimate{joint}. For the effect of one, "
                "leave the others out with --variables.",
                code="related_variables",
                columns=tuple(inside),
            )


def _assumption_findings(model: Model, p_values: Mapping[str, float]) -> Iterator[Finding]:
    tested = [name for name, p_value in p_values.items() if not np.isnan(p_value)]
    failing = [name for name in tested if p_values[name] < LEVEL_OF_CHECKS / len(tested)]
    if not failing:
        return
    if family_of(model.outcome).scale is Scale.ORDINAL:
        text = (
            f"The odds are not proportional for {quoted_list(failing)}: the odds ratio depends on "
            "where the classes are split, so report it as an average over the splits. For a ratio "
            "for each class, select again with --family multinomial."
        )
    else:
        text = (
            f"The hazards are not proportional for {quoted_list(failing)}: the effect changes with "
            "time, so report the ratio as an average over this follow-up."
        )
        factors = [
            t.name for t in model.terms if isinstance(t, Factor) and t is not model.treatment
        ]
        if strata := [name for name in failing if name in factors]:
            flag = flag_with("--strata", ",".join(strata))
            text += f" If a factor only needs adjusting for, select again with {flag}."
    yield Finding(text, code="not_proportional", columns=tuple(failing))


def _direction_findings(opposed: tuple[str, ...]) -> list[Finding]:
    text = (
        f"For {quoted_list(opposed)} the estimates do not point the way that the selection did, so "
        "the report gives no direction. The selection allows for all other candidates and goes by "
        "ranks, while this model has only the variables shown, in their own units."
    )
    return [Finding(text, code="opposed_direction", columns=opposed)] if opposed else []


def extrapolation_findings(model: Model) -> Iterator[Finding]:
    if places := model.extrapolated:
        values = listing(f"'{name}' = {spell(at)}" for name, at in places)
        text = f"This cohort does not reach {values}, so estimates there are extrapolated."
        columns = tuple(dict(places))
        yield Finding(text, code="extrapolated", columns=columns)


def _skewness_findings(model: Model) -> Iterator[Finding]:
    """If the logarithm would at least halve it."""
    outcome = model.outcome
    is_raw = outcome.family is FamilyName.GAUSSIAN and outcome.scale is not OutcomeScale.LOG
    if not (is_raw and outcome.values.min() > 0):
        return
    x = with_intercept(model.design(model.imputations[0]))
    y = np.column_stack([outcome.values, np.log(outcome.values)])
    raw, logged = (np.mean(z_scores(each) ** 3) for each in (y - x @ np.linalg.lstsq(x, y)[0]).T)
    if raw > max(_SKEWED, 2 * abs(logged)):
        yield Finding(
            f"The residuals are skewed (skewness {raw:.1f}), so a few large values weigh heavily. "
            "--outcome-scale log suits them better, and gives ratios of geometric means.",
            code="skewed_residuals",
            columns=(outcome.name,),
        )


def _unit_findings(model: Model, rows: Sequence[Row]) -> Iterator[Finding]:
    """A ratio such as 1.0004 says little."""
    near_one = {
        r.variable for r in rows if "ratio" in r.measure and abs(r.estimate - 1) < _UNREADABLE
    }
    steps = {
        term.name: 10 ** round(math.log10(term.scale))
        for term in model.terms
        if isinstance(term, Line) and term.name in near_one and term.step == 1 and term.scale > 5
    }
    if steps:
        flags = " ".join(flag_with("--per", f"{name}={step}") for name, step in steps.items())
        text = f"For ratios that are easier to read, pass {flags}."
        yield Finding(text, code="small_unit", columns=tuple(steps))


def _problem_findings(rows: Sequence[Row]) -> Iterator[Finding]:
    for problem, (code, text) in _PROBLEMS.items():
        if affected := [row for row in rows if row.problem == problem]:
            places = listing(dict.fromkeys(f"'{row.variable}' ({row.level})" for row in affected))
            columns = tuple(dict.fromkeys(row.variable for row in affected))
            yield Finding(text.format(places), code=code, columns=columns)


def _interval_findings(model: Model, fits: Sequence[Fit]) -> Iterator[Finding]:
    """How they were widened. That goes on the plot too."""
    if (dispersion := max(fitted.dispersion for fitted in fits)) > 1:
        text = f"The counts vary {dispersion:.1f} times as much as a Poisson model allows"
        yield put_right(f"{text}, so the intervals are robust ones.", "overdispersed")
    if Unit.SITE not in model.units.related and needs_correction(
        model.units, model.has_a_rare_level
    ):
        text = (
            "The subjects are few, in all or at some level, so the intervals are widened for that."
        )
        yield put_right(text, "few_subjects")
