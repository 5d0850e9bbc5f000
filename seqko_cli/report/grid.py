"""The rows, columns and captions of a heatmap of I_jb, for paper or for a terminal."""

import unicodedata
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data import Bools, Floats
from seqko_cli.results.result import Result
from seqko_cli.wording import counted, percent

_RULES = {
    "stable": "stable selection",
    "evalue": "e-value selection",
    "posthoc": "post-hoc selection",
}
_GROUPS = "A [group] is tested as a whole. If it is selected, at least one of its members matters."
_BY_TEST = "† Selected by its conditional test alone. The cells show the knockoffs' draws."


@dataclass(frozen=True, eq=False)
class Grid:
    """The most frequent variable is on top, and the draw that selected most is on the left."""

    names: tuple[str, ...]
    indicators: Bools
    selected: Bools
    title: str
    subtitle: str
    selection: str
    footnotes: tuple[str, ...]

    @classmethod
    def of(cls, result: Result, top: int | None = None) -> Self:
        # What the tests select can have any frequency, and must not be cut off.
        is_later = ~result.selected[result.order] & result.is_combined
        rows = result.order[np.lexsort((-result.frequency[result.order], is_later))]
        shown = rows[:top]
        rest = rows[len(shown) :]
        indicators = result.indicators[shown]
        # Among draws of one size, those that agree on the leading variables stand together.
        draws = np.lexsort((*~indicators[::-1], -result.indicators.sum(axis=0)))
        name = _RULES.get(result.summary.rule, "selection") if result.draws > 1 else "selection"
        # A bare file of indicators does not say what its error rate was.
        facts = (
            counted(result.draws, "knockoff draw"),
            result.promise.target if result.summary.run.options else "",
        )
        chosen = result.selected[result.representatives]
        footnotes = (
            _GROUPS if any(map(result.members, shown)) else "",
            _BY_TEST if any(result.selectors[row] == "test" for row in shown) else "",
            _omitted(result.frequency[rest], result.selected[rest]),
        )
        return cls(
            names=tuple(_row_name(result, row) for row in shown),
            indicators=indicators[:, draws],
            selected=result.selected[shown],
            title=_title(result),
            subtitle=", ".join(filter(None, facts)),
            selection=f"{name} ({chosen.sum():,} of {counted(len(chosen), result.unit)})",
            footnotes=tuple(filter(None, footnotes)),
        )

    @property
    def draws(self) -> int:
        return int(self.indicators.shape[1])

    @property
    def frequencies(self) -> list[str]:
        return [percent(value) for value in self.indicators.mean(axis=1)]

    def shades(self, columns: int) -> Floats:
        """(rows, at most `columns`): where draws outnumber columns, neighbours are averaged."""
        count = min(columns, self.draws)
        edges = np.arange(count + 1) * self.draws // count
        sums = np.add.reduceat(self.indicators, edges[:-1], axis=1, dtype=np.float64)
        return sums / np.diff(edges)


def label(text: str, limit: int = 48) -> str:
    """A name on one line. A long one loses its middle, since such names often differ at the end."""
    line = "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in text)
    if len(line) <= limit:
        return line
    tail = (limit - 1) // 2
    return f"{line[: limit - 1 - tail]}…{line[len(line) - tail :]}"


def _row_name(result: Result, row: int) -> str:
    name = result.glossary.name(result.variables[row])
    name = f"{name} [{result.group_titles[row]}]" if result.members(row) else name
    return f"† {name}" if result.selectors[row] == "test" else name


def _omitted(frequency: Floats, selected: Bools) -> str:
    if not len(frequency):
        return ""
    often = f"in up to {percent(frequency.max())} of draws" if frequency.any() else "in no draw"
    among = f"; {selected.sum():,} of them in the selection" if selected.any() else ""
    return f"Not shown: {counted(len(frequency), 'variable')}, selected {often}{among}."


def _title(result: Result) -> str:
    """What the variables were tested for."""
    data = result.summary.data
    outcome = data.outcome and result.outcome_phrase
    if result.is_predictive:
        treatment = result.words.name(data.roles.treatment or "treatment")
        return f"Variables that modify the effect of {treatment} on {outcome or 'the outcome'}"
    return f"Variables selected for {outcome}" if outcome else "Variables selected in each draw"
