"""How the outcome was read, in words, since a wrong guess would turn every direction round."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from seqko_cli.data import Floats, Outcome
from seqko_cli.data.arrays import z_scores
from seqko_cli.data.disclosure import is_few
from seqko_cli.findings import Finding
from seqko_cli.glm.families import Scale, family_of, hazard_name
from seqko_cli.options import FamilyName, OutcomeScale
from seqko_cli.prepare.encoding import FEW_VALUES
from seqko_cli.prepare.roles import ColumnRoles
from seqko_cli.tables.levels import scale_order
from seqko_cli.wording import counted, quoted_list, tally

_SCALES = {
    OutcomeScale.RANKS: ", and enters the selection by its ranks",
    OutcomeScale.LOG: ", on the log scale",
    OutcomeScale.RAW: "",
}


def with_figures(
    finding: Finding, figures: str, counts: Iterable[int], advice: str = ""
) -> Finding:
    """The figures follow its text, but stay off the page if they count only a few people."""
    if any(map(is_few, counts)):
        return replace(finding, text=f"{finding.text} {advice}".strip(), excerpt=figures)
    return replace(finding, text=f"{finding.text} {figures} {advice}".strip())


def describe(outcome: Outcome, roles: ColumnRoles, scale: OutcomeScale) -> list[Finding]:
    """`scale` is the one that was asked for."""
    findings = [_reading(outcome, roles)]
    if scale is OutcomeScale.LOG and outcome.scale is not scale:
        text = f"--outcome-scale log is ignored: the outcome is {outcome.family}, not gaussian."
        findings.append(Finding(text))
    return findings


def _reading(outcome: Outcome, roles: ColumnRoles) -> Finding:
    start = f"Outcome '{outcome.name}' is {outcome.family}"
    scale = family_of(outcome).scale
    hint = _hint(outcome, scale) if roles.typed.family is FamilyName.AUTO else ""
    if scale in (Scale.NOMINAL, Scale.ORDINAL):
        order = ", lowest first" if scale is Scale.ORDINAL else ""
        classes = f"Its classes{order}: {tally(outcome.labels, outcome.class_sizes)}."
        return with_figures(Finding(f"{start}."), classes, outcome.class_sizes, hint)
    if outcome.labels:
        return _event_reading(start, outcome, roles)
    rate = f", as a rate per '{roles.exposure}'" if roles.exposure else ""
    return Finding(f"{start}{rate}{_SCALES[outcome.scale]}. {hint}".strip())


def _event_reading(start: str, outcome: Outcome, roles: ColumnRoles) -> Finding:
    if hazard := hazard_name(outcome.family, outcome.competing is not None):
        start += f", for the {hazard}"
    if roles.entry:
        start += f", from the entry at '{roles.entry}'"
    if outcome.strata is not None:
        count = len(np.unique(outcome.strata))
        start += f", in {counted(count, 'stratum', 'strata')} of {quoted_list(roles.strata)}"
    where = "" if outcome.event is None else f" in '{roles.event}'"
    is_guessed = roles.typed.event_value is None
    finding = Finding(
        f"{start}: the event is '{outcome.labels[1]}'{where} "
        f"({outcome.events:,} of {len(outcome.values):,} rows)."
        + (" --event-value changes that." if is_guessed else ""),
    )
    if outcome.event is None:
        return finding
    competing = outcome.competing_events
    censored = len(outcome.values) - (outcome.events or 0) - (competing or 0)
    endings = (
        f"Censored: '{outcome.labels[0]}' ({censored:,})." if censored else "None is censored."
    )
    if competing is not None:
        endings = f"Competing: '{outcome.competing_label}' ({competing:,}). {endings}"
    elif " or " in outcome.labels[0]:  # The next finding lists them.
        endings = "Name any value that rules the event out, as a death does, in --competing."
    return with_figures(finding, endings, (competing, censored) if competing else ())


def _hint(outcome: Outcome, scale: Scale) -> str:
    """A family that may suit better than the one that `auto` takes."""
    if scale is Scale.NOMINAL:
        return "--family ordinal uses their order." if scale_order(outcome.labels) else ""
    distinct = np.unique(outcome.values)
    if scale is not Scale.CONTINUOUS or (distinct % 1).any():
        return ""
    if len(distinct) <= FEW_VALUES:
        counts = "; for counts, --family negbin or --family poisson" if distinct[0] >= 0 else ""
        return (
            f"It has only {len(distinct)} whole values. For ordered classes, pass --family "
            f"ordinal; for other classes, --family multinomial{counts}."
        )
    if _looks_like_counts(outcome.values):
        return "It looks like a count. For rate ratios, pass --family negbin or --family poisson."
    return ""


def _looks_like_counts(values: Floats) -> bool:
    """Whole numbers that start near zero and have their long tail on the right."""
    skew = np.mean(z_scores(values) ** 3)
    return bool(0 <= values.min() <= 2 and skew > 0.2)
