"""What a reader must know of a refit's estimates and intervals."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from seqko_cli.data.design import z_scores
from seqko_cli.data.disclosure import FEW
from seqko_cli.data.partition import NamedGroups
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.glm.families.likelihood import with_intercept
from seqko_cli.model.refit.fits import DEPENDENCE, SEPARATION, Fit
from seqko_cli.model.refit.model import Model
from seqko_cli.model.refit.table import LEVEL_OF_CHECKS, Row, p_text
from seqko_cli.model.refit.terms import Factor, Line, Spline
from seqko_cli.options import FamilyName, OutcomeScale
from seqko_cli.tables.values.numerals import spell
from seqko_cli.wording import flag_with, listing, quoted_list

OVERDISPERSED = 1.5
_FEW_SUBJECTS = 50
_FEW_AT_A_LEVEL = 10
_ROUNDING = 0.001  # of a variable's range
_SKEWED = 1.0
_UNREADABLE = 0.005  # a ratio's distance from 1


def problem_findings(rows: Sequence[Row]) -> Iterator[Finding]:
    explanations = {
        SEPARATION: "Separation: no finite estimate for {}. One of the outcomes never occurs at "
        "such a level, or at its reference. Try other --cuts or another --reference, or leave the "
        "variable out with --variables.",
        DEPENDENCE: "Exact dependence: no estimate for {}. Such a comparison has no rows, or "
        "coincides with another in the model. Try other --cuts, or fewer --variables.",
        FEW: f"The estimate for {{}} is withheld, since it would describe {FEW}.",
    }
    for problem, text in explanations.items():
        places = dict.fromkeys(f"'{r.variable}' ({r.level})" for r in rows if r.problem == problem)
        if places:
            yield Finding(text.format(listing(places)), is_warning=problem != FEW)


def group_findings(groups: NamedGroups, model: Model) -> Iterator[Finding]:
    for title, members in groups.items():
        if len(inside := [term.name for term in model.variables if term.name in members]) > 1:
            p = p_text(model.fitted.joint_p_value(model.columns_of(inside)))
            joint = f"; their joint p-value is {p}" if p else ""
            yield Finding(
                f"Of {title}, {quoted_list(inside)} are all in the model. The more closely they "
                f"are related, the vaguer each one's estimate{joint}. For the effect of one, "
                "leave the others out with --variables."
            )


def direction_findings(opposed: Sequence[str]) -> list[Finding]:
    text = (
        f"For {quoted_list(opposed)} the estimates do not point the way that the selection did, so "
        "the report gives no direction. The selection allows for all other candidates and goes by "
        "ranks, while this model has only the variables shown, in their own units."
    )
    return [Finding(text)] if opposed else []


def extrapolated(model: Model) -> list[tuple[str, float]]:
    """Another cohort, or a --reference, may lack a value at which a curve is read."""
    places = []
    for term in (term for term in model.terms if isinstance(term, Spline)):
        low, high = np.nanquantile(model.observed[term.name], [0, 1])
        slack = _ROUNDING * (high - low)
        places += [(term.name, at) for at in term.points if not low - slack <= at <= high + slack]
    return places


def extrapolation_findings(model: Model) -> Iterator[Finding]:
    if places := [f"'{name}' = {spell(at)}" for name, at in extrapolated(model)]:
        text = f"This cohort does not reach {listing(places)}, so estimates there are extrapolated."
        yield Finding(text, is_warning=True)


def assumption_findings(model: Model, p_values: Mapping[str, float]) -> Iterator[Finding]:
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
    yield Finding(text, is_warning=True)


def skewness_findings(model: Model) -> Iterator[Finding]:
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
            is_warning=True,
        )


def unit_findings(model: Model, rows: Sequence[Row]) -> Iterator[Finding]:
    """A ratio such as 1.0004 says little."""
    near_one = {
        r.variable for r in rows if "ratio" in r.measure and abs(r.estimate - 1) < _UNREADABLE
    }
    flags = [
        flag_with("--per", f"{term.name}={10 ** round(math.log10(term.scale))}")
        for term in model.terms
        if isinstance(term, Line) and term.name in near_one and term.step == 1 and term.scale > 5
    ]
    if flags:
        yield Finding(f"For ratios that are easier to read, pass {' '.join(flags)}.")


def interval_warnings(model: Model, fits: Sequence[Fit]) -> Iterator[tuple[str, str]]:
    """Why the intervals are too narrow, and any cure."""
    if (dispersion := max(fitted.dispersion for fitted in fits)) > OVERDISPERSED:
        yield (
            f"The counts vary {dispersion:.1f} times as much as a Poisson model allows, so the "
            f"intervals are too narrow by a factor of about {np.sqrt(dispersion):.1f}.",
            "Run the selection again with --family negbin, and refit that.",
        )
    subjects = model.subjects
    if subjects.is_trivial:
        return
    if subjects.count < _FEW_SUBJECTS:
        yield f"With only {subjects.count} subjects, robust intervals tend to be too narrow.", ""
    values = model.imputations[0]
    rare = [
        f"'{term.name}' ({level})"
        for term in model.terms
        if term.kind in ("factor", "cut")
        for code, level in enumerate(term.levels)
        if len(np.unique(subjects.numbers[term.level_of(values[term.name]) == code]))
        < _FEW_AT_A_LEVEL
    ]
    if rare:
        text = f"Under {_FEW_AT_A_LEVEL} subjects have {listing(rare)}."
        yield f"{text} Robust intervals that involve such a level can be far too narrow.", ""
