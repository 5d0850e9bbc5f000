"""Rows that stand for several people each: the cells of a table, and weighted samples."""

import math
import re
from collections.abc import Iterator

import numpy as np

from seqko_cli.data import Floats, Outcome
from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.prepare.association import is_beyond_chance
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.encoding import FEW_VALUES
from seqko_cli.prepare.serials import is_identifier
from seqko_cli.tables.table import Kind, comparable
from seqko_cli.wording import flag_with, quoted, quoted_list, words

_WEIGHT = r"(weights?|wg?h?ts?|w|gewicht(ung)?|poids|pes[oi]|vikt|vekt|vægt|waga)"
_SAMPLE = (
    r"(sampl\w*|samp|survey|svy|design|case|person|household|hh|pop\w*|stabili[sz]ed|prob\w*|ipt?"
    r"|stichproben|sondage|muestr\w*|amostra\w*|campion\w*)"
)
_ANY_WEIGHT = re.compile(rf"\b{_WEIGHT}\b")
_SAMPLING_WEIGHT = re.compile(
    rf"\b({_SAMPLE} ?{_WEIGHT}|{_WEIGHT} (d[ei] )?{_SAMPLE}|[pf]weight|s?ip[tc]?w|fnlwgt|perwt"
    r"|wt(mec|int)\w*|pond[eé]ra\w*|hochrechnung\w*|gewichtung\w*"
    r"|weeg\w*|urvalsvikt|(expansi[oó]n|raising) ?factor|factor (de )?expansi[oó]n)\b"
)
_PSU = re.compile(r"(?i)psu$")
_STRATA = re.compile(r"(?i)(^sdmvstra|^ststr|strat(um|a))$")
_MOST_FACTORS = 20
_MEAN_OF_ONE = 0.005


def frequencies(prepared: Prepared) -> Iterator[Finding]:
    """Beside a column of counts, no two rows are alike, though chance would give many such."""
    dataset, table, roles = prepared.dataset, prepared.cohort.table, prepared.cohort.roles
    outcome = dataset.outcome
    if not outcome or len(dataset.covariates) > _MOST_FACTORS:
        return
    if len(np.unique(outcome.values)) > FEW_VALUES or roles.subject:
        return
    for name, column in table.columns.items():
        if column.kind is not Kind.NUMBER or name in (
            roles.outcome,
            roles.weights,
            *roles.as_labels,
        ):
            continue
        counts = comparable(column)[prepared.rows]
        is_count = (counts >= 0).all() and not (counts % 1).any() and len(np.unique(counts)) > 2
        others = [each.observed for each in dataset.covariates if each.name != name]
        if (
            is_count
            and others
            and not is_identifier(name, counts)
            and _are_cells(np.array(others), outcome.values)
        ):
            yield stop(
                Check.FREQUENCY_TABLE,
                (name,),
                f"The rows look like the cells of a table: each combination of values occurs once, "
                f"and {quoted(name)} counts {counts.sum():,.0f} people in them.",
                Remedy(
                    f"Expand the table: repeat each row {quoted(name)} times, without that column"
                ),
            )
            return


def _are_cells(covariates: Floats, outcome: Floats) -> bool:
    """Only the outcome tells many of the rows apart. In an experiment, the design alone does."""
    rows = len(outcome)
    cells = np.unique(np.nan_to_num(covariates, nan=np.inf), axis=1, return_inverse=True)[1].ravel()
    patterns = np.unique([cells, outcome], axis=1).shape[1]
    alike = np.bincount(cells)
    shares = np.unique(outcome, return_counts=True)[1] / rows
    pairs = alike @ (alike - 1) / 2  # Each would agree in the outcome with the chance Σ share².
    return patterns == rows and is_beyond_chance(float(pairs) * math.log1p(-shares @ shares), 1)


def sampling_weights(prepared: Prepared) -> Iterator[Finding]:
    """A body weight has the same word in its name, so the rest of it or the values must tell."""
    dataset = prepared.dataset
    for name in (name for name in dataset.names if prepared.covariates[name].levels is None):
        values = prepared.covariates[name].values[prepared.rows]
        described = f"{words(name)} / {words(dataset.labels.get(name, ''))}"
        if not np.nanmin(values) >= 0 or {np.nanmin(values), np.nanmax(values)} == {0, 1}:
            continue
        if _SAMPLING_WEIGHT.search(described) or (
            _ANY_WEIGHT.search(described) and _is_no_body_weight(values, dataset.outcome)
        ):
            options = " ".join([flag_with("--weights", name), *_of_a_survey(prepared).values()])
            remedies = [Remedy("To analyse the sample without it", flag_with("--exclude", name))]
            if not prepared.cohort.roles.weights:
                remedies.insert(0, Remedy("To weight the rows by it", options))
            yield stop(
                Check.SAMPLING_WEIGHT,
                (name,),
                f"{quoted(name)} looks like a sampling weight. As a candidate it would be selected "
                "for how the sample was drawn.",
                *remedies,
            )


def survey_columns(prepared: Prepared) -> Iterator[Finding]:
    if prepared.cohort.roles.weights and (options := _of_a_survey(prepared)):
        text = f"The survey's design seems to be in {quoted_list(options)}, which its errors need."
        yield stop(Check.SHARED_SITES, options, text, Remedy("If so", " ".join(options.values())))


def _of_a_survey(prepared: Prepared) -> dict[str, str]:
    """By column, the options that would name its sampling units and its strata."""
    roles, options = prepared.cohort.roles, {}
    taken = roles.with_a_role
    wanted = [("--site", roles.site, _PSU), ("--survey-strata", roles.survey_strata, _STRATA)]
    for flag, given, pattern in wanted:
        names = [n for n in prepared.cohort.table.columns if n not in taken and pattern.search(n)]
        if names and not given:
            options[names[0]] = flag_with(flag, names[0])
    return options


def _is_no_body_weight(values: Floats, outcome: Outcome | None) -> bool:
    """It is scaled to a mean of 1, or is several times as large at one value of the outcome."""
    if abs(np.nanmean(values) - 1) < _MEAN_OF_ONE:
        return True
    if outcome is None or outcome.events is None:
        return False
    is_event = outcome.status == 1
    sides = [values[rows & ~np.isnan(values)] for rows in (is_event, ~is_event)]
    if not all(map(len, sides)):
        return False
    smaller, larger = sorted(map(np.median, sides))
    return bool(larger > 2 * smaller)
