"""A finished refit: its rows as they are shown, and the two files that hold them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from seqko_cli.data.disclosure import FEW
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.glossary import Glossary
from seqko_cli.model.captions import Setting
from seqko_cli.model.comparisons import (
    Curve,
    Row,
    level_text,
    p_text,
    uncounted,
    without_small_counts,
)
from seqko_cli.results import older
from seqko_cli.results.names import REFIT_DETAILS, REFIT_TABLE
from seqko_cli.results.text_files import (
    json_bytes,
    parsed,
    read_json,
    read_records,
    rows_csv,
    with_empty_cells,
)

MAX_ADJUSTED_ROWS = 10
LEVEL_OF_CHECKS = 0.05  # for all tests of one assumption together


@dataclass(frozen=True)
class Block:
    """The rows of one variable, for one outcome class and one arm, as they are shown together."""

    section: str
    variable: str
    remark: str
    rows: tuple[Row, ...]
    levels: tuple[str, ...]  # the rows', in words
    p_value: str  # of the variable as a whole, or of its interaction


@dataclass(frozen=True)
class Refit:
    """`title`, `subtitle` and `caveat` go with the numbers wherever they are shown.

    Without a `setting` they stay in the words in which they were stored.
    """

    rows: tuple[Row, ...]
    measure: str
    title: str
    subtitle: str
    caveat: str
    outcome_reference: str = ""
    notes: tuple[Finding, ...] = ()
    command: str = ""
    interval_warnings: tuple[str, ...] = ()  # They go wherever the intervals go.
    method: str = ""  # for a manuscript
    labels: Mapping[str, str] = field(default_factory=dict)  # the data file's own
    glossary: Glossary = field(default_factory=Glossary)  # of --labels
    setting: Setting | None = None
    overall: tuple[Row, ...] = ()  # beside subgroups, the treatment's effect in all rows
    curves: tuple[Curve, ...] = ()
    opposed: tuple[str, ...] = ()  # variables whose rows go against the selection's direction

    def without_counts(self) -> "Refit":
        rows, overall = (tuple(map(uncounted, each)) for each in (self.rows, self.overall))
        return replace(self, rows=rows, overall=overall)

    @property
    def is_ratio(self) -> bool:
        return "ratio" in self.measure

    @property
    def is_predictive(self) -> bool:
        return any(row.arm for row in self.rows)

    @property
    def is_pooled(self) -> bool:
        return bool(self.setting and self.setting.imputations > 1)

    @property
    def other_cohort(self) -> str:
        """The file that was fitted, if it is not that of the selection."""
        return self.setting.cohort if self.setting else ""

    @property
    def proportionality(self) -> dict[str, float]:
        """The p-values that there are, by variable."""
        return {r.variable: r.p_proportional for r in self.rows if not math.isnan(r.p_proportional)}

    @property
    def level_of_checks(self) -> float:
        return LEVEL_OF_CHECKS / len(self.proportionality)

    @property
    def count_heading(self) -> str:
        return "Events/n" if any(row.events is not None for row in self.rows) else "n"

    @property
    def words(self) -> Glossary:
        return Glossary.stored_in_file(self.labels) | self.glossary

    def in_words(self, glossary: Glossary) -> "Refit":
        refit = replace(self, glossary=self.glossary | glossary)
        if (setting := self.setting) is None:
            return refit
        words = refit.words
        title, subtitle = setting.title(words), setting.subtitle(words)
        return replace(refit, title=title, subtitle=subtitle, method=setting.method(words))

    @property
    def key(self) -> str:
        """How to read the rows."""
        parts = []
        if any(not math.isnan(row.at) for row in self.rows):
            parts.append(
                "A continuous variable is read on its fitted curve, at the value shown. That is "
                "typical of the range in brackets: a tercile, as far as ties allow. The counts "
                "are of that range."
            )
        if self.is_predictive:
            parts.append(
                "The p beside a name tests whether the treatment's effect differs with it."
            )
        elif any(block.p_value for block in self.blocks()):
            classes = ", in all classes" if self.outcome_reference else ""
            parts.append(f"The p beside a name tests all of its terms together{classes}.")
        if not self.is_predictive and any(row.reference for row in self.rows):
            parts.append("A count beside a name is that of its reference.")
        if self.setting and self.setting.subjects:
            parts.append("Counts are of rows, and not of subjects.")
        lack_events = sum(row.events is None for row in self.rows)
        if any(row.n is None for row in self.rows) or 0 < lack_events < len(self.rows):
            parts.append(f"Counts are withheld where they would single out {FEW}.")
        if self.is_pooled:
            parts.append("The counts include imputed values.")
        return " ".join(parts)

    @property
    def sides(self) -> tuple[str, ...]:
        """What the left and the right of a subgroups' plot mean. Only a reader knows the better."""
        if not (self.is_predictive and self.setting):
            return ()
        arms = {row.arm for row in self.rows}
        active = self.arm(self.rows[0].arm) if len(arms) == 1 else "the other arm"
        quantity = self.setting.quantity(self.words)
        return tuple(f"{quantity} with {arm}" for arm in (self.arm(self.rows[0].reference), active))

    def arm(self, level: str) -> str:
        return self.words.spoken(self.setting.treatment, level) if self.setting else level

    def section(self, outcome_level: str, arm: str) -> str:
        parts = []
        if arm:
            parts.append(f"{self.arm(arm)} against {self.arm(self.rows[0].reference)}")
        if outcome_level:
            column = self.setting.outcome.name if self.setting else ""
            classes = (
                self.words.value(column, each) for each in (outcome_level, self.outcome_reference)
            )
            parts.append(f"Outcome {' against '.join(classes)}")
        return "; ".join(parts)

    def blocks(self) -> list[Block]:
        """For display, so without the many levels of a column such as an adjusted centre."""
        blocks = []
        for section, of_section in groupby(self.rows, lambda row: (row.outcome_level, row.arm)):
            title = self.section(*section)
            for row in (row for row in self.overall if (row.outcome_level, row.arm) == section):
                blocks.append(Block(title, "Overall", "", (row,), ("",), ""))
            for _, rows in groupby(of_section, lambda row: row.variable):
                blocks.append(self._block(title, tuple(rows)))
        return [
            b for b in blocks if b.rows[0].role != "adjusted" or len(b.rows) <= MAX_ADJUSTED_ROWS
        ]

    def _block(self, section: str, rows: tuple[Row, ...]) -> Block:
        row, name = rows[0], rows[0].variable
        levels = tuple(level_text(self.words, name, each.level, each.at) for each in rows)
        if row.arm:
            remark = (
                "interaction, all arms" if len({r.arm for r in self.rows}) > 1 else "interaction"
            )
            p_value = p_text(row.p_interaction) or "unknown"
        else:
            reference = level_text(self.words, name, row.reference, row.at_reference)
            remark = f"reference: {reference}" if row.reference else ""
            is_one_test = math.isclose(row.p_variable, row.p_value, rel_tol=1e-3) and not rows[1:]
            p_value = "" if is_one_test or not remark else p_text(row.p_variable)
        return Block(section, self.words.with_unit(name), remark, rows, levels, p_value)


def refit_files(refit: Refit) -> dict[str, bytes]:
    details = asdict(refit)
    del details["rows"]
    return {REFIT_DETAILS: json_bytes(details), REFIT_TABLE: rows_csv(Row, refit.rows)}


def read_refit(folder: Path) -> Refit | None:
    if not ((folder / REFIT_TABLE).is_file() and (folder / REFIT_DETAILS).is_file()):
        return None
    details = read_json(folder / REFIT_DETAILS)
    records = read_records(folder / REFIT_TABLE)
    try:
        tables = {"rows": stored_rows(records), "overall": stored_rows(details.get("overall", ()))}
        return parsed(Refit, details | tables, REFIT_DETAILS)
    except (InputError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{REFIT_TABLE} or {REFIT_DETAILS} in {folder} is damaged.\nRun `seqko refit` again."
        ) from error


def stored_rows(records: Iterable[Mapping[str, Any]]) -> list[Row]:
    """Small counts are withheld, whoever wrote them. Anything but rows is a ValueError."""
    cells = [with_empty_cells(Row, older.comparison(record)) for record in records]
    return without_small_counts(TypeAdapter(list[Row]).validate_python(cells))
