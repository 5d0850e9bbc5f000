"""How the outcome was read, since a wrong guess would turn every direction round."""

import numpy as np

from seqko_cli.data import Floats, Outcome
from seqko_cli.data.design import z_scores
from seqko_cli.data.disclosure import is_few
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of
from seqko_cli.glm.families.cox import hazard_name
from seqko_cli.options import FamilyName, OutcomeScale, Roles
from seqko_cli.prepare.choices.roles import Assignment
from seqko_cli.prepare.columns.covariates import FEW_VALUES
from seqko_cli.prepare.columns.events import is_doubtful
from seqko_cli.tables.values.scales import scale_order
from seqko_cli.wording import counted, quoted_list, tally

_SCALES = {
    OutcomeScale.RANKS: ", and enters the selection by its ranks",
    OutcomeScale.LOG: ", on the log scale",
    OutcomeScale.RAW: "",
}


def describe(outcome: Outcome, assigned: Assignment, roles: Roles) -> Finding:
    start = f"Outcome '{outcome.name}' is {outcome.family}"
    scale = family_of(outcome).scale
    hint = _hint(outcome, scale) if roles.family is FamilyName.AUTO else ""
    if scale in (Scale.NOMINAL, Scale.ORDINAL):
        classes = tally(outcome.labels, outcome.class_sizes)
        order = ", lowest first," if scale is Scale.ORDINAL else ""
        if any(map(is_few, outcome.class_sizes)):
            text = f"{start}, with classes{order} {quoted_list(outcome.labels)}.{hint}"
            return Finding(text, excerpt=f"Their rows: {classes}.")
        return Finding(f"{start}, with classes{order} {classes}.{hint}")
    if outcome.labels:
        return _event_finding(start, outcome, assigned, roles)
    rate = f", as a rate per '{assigned.exposure}'" if assigned.exposure else ""
    return Finding(f"{start}{rate}{_SCALES[outcome.scale]}.{hint}")


def _event_finding(start: str, outcome: Outcome, assigned: Assignment, roles: Roles) -> Finding:
    if hazard := hazard_name(outcome.family, outcome.competing is not None):
        start += f", for the {hazard}"
    if assigned.entry:
        start += f", from the entry at '{assigned.entry}'"
    if outcome.strata is not None:
        count = len(np.unique(outcome.strata))
        start += f", in {counted(count, 'stratum', 'strata')} of {quoted_list(assigned.strata)}"
    where = "" if outcome.event is None else f" in '{assigned.event}'"
    text = (
        f"{start}: the event is '{outcome.labels[1]}'{where} "
        f"({outcome.events:,} of {len(outcome.values):,} rows)."
    )
    is_guessed = roles.event_value is None
    text += " --event-value changes that." if is_guessed else ""
    is_warning = is_guessed and is_doubtful(outcome.labels, assigned.event)
    endings = "" if outcome.event is None else _other_endings(outcome)
    competing = outcome.competing_events or 0
    censored = len(outcome.values) - (outcome.events or 0) - competing
    if competing and (is_few(competing) or is_few(censored)):
        return Finding(text, is_warning, excerpt=endings.strip())
    return Finding(text + endings, is_warning)


def _other_endings(outcome: Outcome) -> str:
    competing = outcome.competing_events
    censored = len(outcome.values) - (outcome.events or 0) - (competing or 0)
    text = f" Censored: '{outcome.labels[0]}' ({censored:,})." if censored else " None is censored."
    if competing is not None:
        return f" Competing: '{outcome.competing_label}' ({competing:,}).{text}"
    if " or " in outcome.labels[0]:  # The next note lists them.
        return " Name any value that rules the event out, as a death does, in --competing."
    return text


def _hint(outcome: Outcome, scale: Scale) -> str:
    """A family that may suit better than the one that `auto` takes."""
    if scale is Scale.NOMINAL:
        return " --family ordinal uses their order." if scale_order(outcome.labels) else ""
    distinct = np.unique(outcome.values)
    if scale is not Scale.CONTINUOUS or (distinct % 1).any():
        return ""
    if len(distinct) <= FEW_VALUES:
        counts = "; for counts, --family negbin or --family poisson" if distinct[0] >= 0 else ""
        return (
            f" It has only {len(distinct)} whole values. For ordered classes, pass --family "
            f"ordinal; for other classes, --family multinomial{counts}."
        )
    if _looks_like_counts(outcome.values):
        return " It looks like a count. For rate ratios, pass --family negbin or --family poisson."
    return ""


def _looks_like_counts(values: Floats) -> bool:
    """Whole numbers that start near zero and have their long tail on the right."""
    skew = np.mean(z_scores(values) ** 3)
    return bool(0 <= values.min() <= 2 and skew > 0.2)
