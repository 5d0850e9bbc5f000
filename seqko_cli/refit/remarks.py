"""What a reader must know of a refit's estimates and intervals."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from seqko_cli.data import Note
from seqko_cli.data.groups import NamedGroups
from seqko_cli.refit.effects import Model
from seqko_cli.refit.models import DEPENDENCE, SEPARATION, Fit
from seqko_cli.refit.table import Row, p_text
from seqko_cli.refit.terms import Term
from seqko_cli.wording import listing, quoted_list

OVERDISPERSED = 1.5
_FEW_SUBJECTS = 50
_FEW_AT_A_LEVEL = 10


def problem_notes(rows: Sequence[Row]) -> Iterator[Note]:
    explanations = {
        SEPARATION: "Separation: no finite estimate for {}. One of the outcomes never occurs at "
        "such a level, or at its reference. Try other --cuts or another --reference, or leave the "
        "variable out with --variables.",
        DEPENDENCE: "Exact dependence: no estimate for {}. Such a comparison has no rows, or "
        "coincides with another in the model. Try other --cuts, or fewer --variables.",
    }
    for problem, text in explanations.items():
        places = dict.fromkeys(f"'{r.variable}' ({r.level})" for r in rows if r.problem == problem)
        if places:
            yield Note(text.format(listing(places)), is_warning=True)


def group_notes(groups: NamedGroups, model: Model, fitted: Fit) -> Iterator[Note]:
    for title, members in groups.items():
        if len(inside := [term.name for term in model.variables if term.name in members]) > 1:
            p = p_text(fitted.joint_p_value(model.columns_of(inside)))
            yield Note(
                f"Of {title}, {quoted_list(inside)} share their effect, so each one's estimate is "
                f"vague{f'; their joint p-value is {p}' if p else ''}. For the effect of one, "
                "leave the others out with --variables."
            )


def direction_notes(directions: Mapping[str, str], model: Model, fitted: Fit) -> list[Note]:
    opposed = [
        term.name
        for term in model.variables
        if term.name in directions and _is_opposed(directions[term.name], term, model, fitted)
    ]
    text = (
        f"For {quoted_list(opposed)} the estimate points the other way than the selection did. The "
        "selection allows for all other candidates and goes by ranks, while this model has only "
        "the variables shown, as values or intervals. So the direction is uncertain."
    )
    return [Note(text, is_warning=True)] if opposed else []


def _is_opposed(sign: str, term: Term, model: Model, fitted: Fit) -> bool:
    """By the trend of the fitted effects over the levels, with each row counting once."""
    columns = model.columns_of([term.name])
    contrasts = np.eye(fitted.values.shape[1])[columns]
    if len(fitted.values) > 1 or any(fitted.estimate(row, 0).problem for row in contrasts):
        return False
    trend = (term.columns() @ fitted.values[0, columns]) @ (term.values - term.values.mean())
    return bool((trend > 0) != (sign == "+"))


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
    rare = [
        f"'{term.name}' ({level})"
        for term in model.terms
        for code, level in enumerate(term.levels)
        if len(np.unique(subjects.numbers[term.values == code])) < _FEW_AT_A_LEVEL
    ]
    if rare:
        text = f"Under {_FEW_AT_A_LEVEL} subjects have {listing(rare)}."
        yield f"{text} Robust intervals that involve such a level can be far too narrow.", ""
