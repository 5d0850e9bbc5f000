"""A validation's tables as text, for the terminal and the report."""

import math
from collections.abc import Iterator

from seqko_cli.glossary import Glossary
from seqko_cli.model.validation import Validation, figure_text
from seqko_cli.results.rows import level_text
from seqko_cli.wording import percent

_MOST_UNSELECTED = 15


def sites_table(validation: Validation, column: str, words: Glossary) -> Iterator[list[str]]:
    """The heading, and then the rows. `column` has the sites."""
    has_means = any(site.predicted is not None for site in validation.sites)
    size = "n" if validation.outcome.events is None else "events/n"
    measure = next(iter(validation.figures))
    yield ["site", size, measure, "slope", *["predicted", "observed"] * has_means]
    for site in validation.sites:
        counts = "/".join(f"{each:,}" for each in (site.events, site.rows) if each is not None)
        figures = (site.discrimination, site.calibration_slope)
        means = (site.predicted, site.observed) if has_means else ()
        yield [
            words.value(column, site.site),
            counts or "–",
            *("–" if each.estimate is None else figure_text(each, 2) for each in figures),
            *("–" if each is None else validation.in_its_unit(each) for each in means),
        ]


def table_of(validation: Validation, words: Glossary) -> Iterator[list[str]]:
    """The heading, and then the rows."""
    return _stability(validation, words) if validation.folds else _effects(validation, words)


def _effects(validation: Validation, words: Glossary) -> Iterator[list[str]]:
    measure = next((row.measure for row in validation.effects), "")
    yield ["variable", "comparison", f"{measure}, first cohort", validation.cohort]
    for row in validation.effects:
        sides = ((row.level, row.at), (row.reference, row.at_reference))
        comparison = " against ".join(
            level_text(words, row.variable, level, at, in_full=False)
            for level, at in sides
            if level
        )
        if row.outcome_level:
            comparison += f", for {words.value(validation.outcome.name, row.outcome_level)}"
        yield [words.with_unit(row.variable), comparison, *row.texts]


def _stability(validation: Validation, words: Glossary) -> Iterator[list[str]]:
    """The selected variables, and others that some fold selects."""
    rows = validation.stability
    has_modifiers = any(not math.isnan(row.predictive_share) for row in rows)
    yield [
        "variable",
        "in the selection",
        "folds that select it",
        *["as a modifier"] * has_modifiers,
    ]
    others = [row for row in rows if not row.selected and (row.share or row.predictive_share > 0)]
    for row in (*(row for row in rows if row.selected), *others[:_MOST_UNSELECTED]):
        shares = (row.share, row.predictive_share)[: 1 + has_modifiers]
        yield [words.name(row.variable), "yes" if row.selected else "no", *map(percent, shares)]
