"""The words by which a reader knows the columns and their values, from --labels or the file."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from seqko_cli.errors import InputError
from seqko_cli.matching import find_label, finite_number
from seqko_cli.text import read_text
from seqko_cli.wording import fold, labelled, quoted, quoted_list, restore

_USAGE = "--labels takes a CSV with the columns variable and label, and optionally unit and value."


@dataclass(frozen=True)
class Glossary:
    """By column. `values` holds, for each, the labels of its levels."""

    labels: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    @classmethod
    def stored_in_file(cls, labels: Mapping[str, str]) -> Self:
        """Such labels are often terse, so the column's name stays beside each."""
        return cls({name: labelled(name, labels) for name in labels})

    def __or__(self, later: "Glossary") -> "Glossary":
        values = {
            name: {**self.values.get(name, {}), **later.values.get(name, {})}
            for name in {**self.values, **later.values}
        }
        return Glossary({**self.labels, **later.labels}, {**self.units, **later.units}, values)

    def name(self, column: str) -> str:
        return self.labels.get(column, column)

    def names(self, columns: Iterable[str]) -> str:
        return ", ".join(map(self.name, columns))

    def in_text(self, message: str) -> str:
        """A message has the columns' names in quotes."""
        return re.sub(r"'([^']+)'", lambda found: f"'{self.name(found[1])}'", message)

    def with_unit(self, column: str) -> str:
        unit = self.units.get(column)
        return f"{self.name(column)} ({unit})" if unit else self.name(column)

    def value(self, column: str, level: str) -> str:
        """A level may be several, as in '0 or 1'."""
        if (label := self._label_of(column, level)) is not None:
            return label
        return " or ".join(self._label_of(column, part) or part for part in level.split(" or "))

    def spoken(self, column: str, level: str) -> str:
        """A word stands by itself, and a code with its column's name."""
        label = self.value(column, level)
        return label if finite_number(label) is None else f"{self.name(column)} = {label}"

    def state(self, column: str, level: str) -> str:
        """'death' if the value has a label, and else 'status = 1'."""
        label = self.value(column, level)
        return label if label != level else f"{self.name(column)} = {level}"

    def event(self, column: str, level: str) -> str:
        """'death', or 'the event (status = 1)'."""
        label = self.value(column, level)
        return label if label != level else f"the event ({self.state(column, level)})"

    def _label_of(self, column: str, level: str) -> str | None:
        labels = self.values.get(column, {})
        found = (label for value, label in labels.items() if find_label(value, [level]) is not None)
        return labels.get(level) or next(found, None)


def read_glossary(path: Path | None, columns: Collection[str]) -> Glossary:
    """Rows for other columns are passed over, so that one file can serve several results."""
    if path is None:
        return Glossary()
    by_folded = {fold(name): name for name in columns}
    labels: dict[str, str] = {}
    units: dict[str, str] = {}
    values: dict[str, dict[str, str]] = {}
    rows = _rows(path)
    for row in rows:
        typed = row.get("variable", "")
        if (name := typed if typed in columns else by_folded.get(fold(typed))) is None:
            continue
        value, label = row.get("value"), row.get("label")
        if unit := row.get("unit"):
            units[name] = unit
        target, key = (values.setdefault(name, {}), value) if value else (labels, name)
        if label and target.setdefault(key, label) != label:
            what = f"the value {quoted(key)} of {quoted(name)}" if value else quoted(name)
            raise InputError(
                f"{path} labels {what} as both {quoted(target[key])} and {quoted(label)}.\n"
                "Keep one of those rows. A row that labels a level needs its `value`."
            )
    if rows and not (labels or units or values):
        raise InputError(
            f"{path} labels no column of this result.\n"
            f"Its column `variable` should hold names such as {quoted_list(columns)}."
        )
    return Glossary(labels, units, values)


def _rows(path: Path) -> list[dict[str, str]]:
    """As typed: here NA or a dash is a word like any other."""
    text = read_text(path, "--labels", _USAGE)
    separator = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        header, *rows = [[restore(cell.strip()) for cell in row] for row in reader if row] or [[]]
    except csv.Error as error:
        raise InputError(f"--labels: {path} is no CSV file.\n{_USAGE}") from error
    header = [*map(fold, header)]
    if absent := [name for name in ("variable", "label") if name not in header]:
        raise InputError(f"{path} has no column '{absent[0]}'.\n{_USAGE}")
    if long := [row for row in rows if any(row[len(header) :])]:
        raise InputError(
            f"in {path}, the row for {quoted(long[0][0])} has more cells than the header.\n"
            "Put a label that has a comma in double quotes."
        )
    return [dict(zip(header, row, strict=False)) for row in rows]
