"""Rows of totals, means or the like, which would pass for subjects.

A row is one if the arithmetic shows it: its cells equal statistics of the other rows, to the digits
given, and a row of data would hardly do so by chance. A label such as 'Mean' lowers the bar.
"""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cache

import numpy as np

from seqko_cli.data import Floats, Ints, Note
from seqko_cli.errors import InputError
from seqko_cli.tables.table import Kind
from seqko_cli.tables.values.columns import NumberColumn, TextColumn
from seqko_cli.tables.values.inference import Typed
from seqko_cli.tables.values.numerals import POINT, Numerals
from seqko_cli.wording import counted, listing, quoted

_CENTRAL = (
    r"(grand |sub-?)?totals?|sum|summe|gesamt|means?|average|avg|mittelwert|moyenne|合計|平均"
)
_OTHER = (
    r"median|s\.?d\.?|s\.?e\.?m?|st(an)?d(ard)?\.? ?(dev|err)\w*|stdev|std|var(iance)?|min(imum)?"
    r"|max(imum)?|range|q[13]|iqr|count|n|overall|all|media|totaal|totale|somme|suma"
)
_LABEL = re.compile(rf"(.* )?({_CENTRAL}|{_OTHER})([ :(±].*)?", re.IGNORECASE)
_PLAINLY_A_SUMMARY = re.compile(rf"({_CENTRAL})([ :(±].*)?|.* (total|mean|average)", re.IGNORECASE)
_LONGEST_RUN, _MOST_COLUMNS, _MOST_LABELLED, _FEWEST_ROWS = 16, 60, 300, 2
_NUMBERED = re.compile(r"\d(?![\d.]*\s?%)")  # as an identifier is, and '95% CI' is not
_QUICK_TO_SORT = 20_000
# The greatest chances that a row of data fits as well.
_LABELLED, _BESIDE_A_SUMMARY, _ALONE = 1e-2, 1e-3, 1e-6


def summary_rows(file: str, columns: Sequence[Typed], rows: int) -> tuple[list[int], list[Note]]:
    arithmetic = _Arithmetic(columns)
    with np.errstate(all="ignore"):
        subtotals = arithmetic.subtotals(rows)
        rest = np.delete(np.arange(rows), subtotals)
        footer = arithmetic.run_at_end(rest, is_footer=True)
        top = arithmetic.run_at_end(rest[::-1][len(footer) :], is_footer=False)
        found = sorted([*subtotals, *footer, *top])
    doubts = arithmetic.doubts(file, np.delete(np.arange(rows), found))
    if not found:
        return [], doubts
    places = listing(f"{row + 1}{arithmetic.title(row)}" for row in found)
    text = (
        f"Left out {counted(len(found), 'row')} of {file} that "
        f"{'summarise' if found[1:] else 'summarises'} the others, with totals, means or the like: "
        f"{'rows' if found[1:] else 'row'} {places}."
    )
    return found, [Note(text, is_warning=True), *doubts]


class _Arithmetic:
    def __init__(self, columns: Sequence[Typed]) -> None:
        spelled = [column for column in columns if isinstance(column, TextColumn)]
        self._texts = spelled[:_MOST_COLUMNS]
        self._numeric = [column for column in columns if column.kind is Kind.NUMBER][:_MOST_COLUMNS]
        self._values = cache(lambda j: _lenient_numbers(self._numeric[j]))

    def title(self, row: int) -> str:
        labels = (text for text, _ in self._words(row) if _LABEL.fullmatch(text))
        return next((f" ({quoted(text, 30)})" for text in labels), "")

    def subtotals(self, rows: int) -> list[int]:
        """Labelled rows that total the rows since the last such one."""
        labelled = np.zeros(rows, bool)
        for column in self._texts[:3]:
            texts, counts = column.cells.distinct, column.cells.counts()
            rare = np.flatnonzero(counts <= min(rows / 3, _MOST_LABELLED)).tolist()
            if codes := [code for code in rare if _LABEL.fullmatch(texts[code].strip())]:
                labelled |= np.isin(column.cells.codes, codes)
        found, blocks, start, block = [], set(), 0, np.arange(0)
        for row in np.flatnonzero(labelled)[:_MOST_LABELLED].tolist():
            block, start = np.arange(start, row) if row > start else block, row + 1
            if len(block) >= _FEWEST_ROWS and self._chance(row, block, True) < _LABELLED:
                found.append(row)
                blocks.add(block[0])
        # A level called Total fits now and then by chance, and subtotals nearly always.
        is_usual = len(found) > min(labelled.sum(), _MOST_LABELLED) / 3
        return found if is_usual and len(blocks) > 1 else []

    def run_at_end(self, rows: Ints, is_footer: bool) -> list[int]:
        """The longest run at the end of `rows` in which each summarises those before the run."""
        longest = 0
        while longest < min(_LONGEST_RUN, len(rows) - _FEWEST_ROWS):
            if self._has_a_level(rows[-longest - 1]):
                break
            longest += 1
        runs = ((rows[-size:].tolist(), rows[:-size]) for size in range(longest, 0, -1))
        return next((run for run, body in runs if self._is_summary(run, body, is_footer)), [])

    def doubts(self, file: str, rows: Ints) -> list[Note]:
        """Of rows that are called a total or a mean, and do not fit. At the end, they are refused.

        As a factor's level with usual values, such a word is data.
        """
        for column in self._texts[:1]:
            texts, counts = column.cells.distinct, column.cells.counts()
            called = [
                c for c, text in enumerate(texts) if _PLAINLY_A_SUMMARY.fullmatch(text.strip())
            ]
            suspects = rows[np.isin(column.cells.codes[rows], called)].tolist() if called else []
            is_factor = column.kind is not Kind.NUMBER and 2 * len(counts) < len(rows)
            if is_factor and suspects:
                others = rows[~np.isin(rows, suspects)]
                suspects = [row for row in suspects[-1:] if self._is_beyond(row, others)]
            if not suspects:
                break
            row, label = suspects[0], texts[column.cells.codes[suspects[0]]].strip()
            problem = (
                f"row {row + 1} of {file} has {quoted(label)}, so it looks like a summary, though "
                "its numbers do not fit the others."
            )
            advice = "Delete such rows, or if they are data, reword that cell."
            if row == rows[-1] and re.fullmatch(rf"({_CENTRAL}):?", label, re.IGNORECASE):
                raise InputError(f"{problem}\n{advice}")
            return [Note(f"R{problem[1:]} It counts as data. {advice}", is_warning=True)]
        return []

    def _is_summary(self, run: list[int], body: Ints, is_footer: bool) -> bool:
        """Under a row that is shown to be one, any with a label of its own belongs to it."""
        is_shown = False
        for position, row in enumerate(run):
            is_labelled, words = bool(self.title(row)), [text for text, _ in self._words(row)]
            # An identifier marks a subject, even one whose values were filled in with the means.
            has_identifier = not is_labelled and any(_NUMBERED.search(w) for w in words)
            if is_footer and is_shown and self._has_own_label(row) and not has_identifier:
                continue
            if np.isnan([self._cell(j, row) for j in range(len(self._numeric))]).all():
                if position:  # A footnote.
                    continue
                return False
            chance = self._chance(row, body, is_labelled)
            if chance > (1 if is_labelled else _BESIDE_A_SUMMARY):
                return False
            if has_identifier and not self._is_beyond(row, body):
                return False
            if is_labelled:
                is_shown = is_shown or chance < _LABELLED
            else:
                is_shown = is_shown or self._chance(row, body, False, moments_only=True) < _ALONE
        return is_shown

    def _has_own_label(self, row: int) -> bool:
        return any(count == 1 for _, count in self._words(row)[:1])

    def _words(self, row: int) -> list[tuple[str, int]]:
        """The row's text that is no number, and how often each occurs in its column."""
        found = []
        for column in self._texts:
            if (code := column.cells.codes[row]) >= 0:
                text = column.cells.distinct[code].strip()
                if column.kind is not Kind.NUMBER or not _NUMBERED.search(text):
                    found.append((text, int(column.cells.counts()[code])))
        return found

    def _has_a_level(self, row: int) -> bool:
        """As data do. A label that occurs just here outweighs that."""
        words = self._words(row)
        if any(count == 1 and _LABEL.fullmatch(text) for text, count in words):
            return False
        return any(count > _LONGEST_RUN for _, count in words)

    def _cell(self, j: int, row: int) -> float:
        """Of '59.9 (8.7)' and '59.9 ± 8.7', the first number."""
        column, value = self._numeric[j], float(self._values(j)[row])
        if math.isnan(value) and isinstance(column, TextColumn) and column.cells.codes[row] >= 0:
            first = re.split(r" ?[(±\[]", column.cells.distinct[column.cells.codes[row]])[0]
            return float(Numerals([first]).values(column.mark or POINT)[0])
        return value

    def _is_beyond(self, row: int, body: Ints) -> bool:
        """As totals are: at over twice the largest value, in most of its columns."""
        columns = [v for v in map(self._values, range(len(self._numeric))) if not np.isnan(v[row])]
        beyond = sum(v[row] > 2 * np.nanmax(v[body], initial=0) > 0 for v in columns)
        return bool(2 * beyond > len(columns))

    def _chance(self, row: int, body: Ints, is_labelled: bool, moments_only: bool = False) -> float:
        """That a row of data would fit as well; infinite if this one does not fit."""
        cells = {j: self._cell(j, row) for j in range(len(self._numeric))}
        cells = {j: value for j, value in cells.items() if not math.isnan(value)}
        spare, chances = len(cells) // 3 if is_labelled else 0, {}
        has_ranks = not moments_only and (is_labelled or len(body) <= _QUICK_TO_SORT)
        for j, value in cells.items():
            if (chance := _fit(value, self._values(j)[body], has_ranks)) is not None:
                chances[value] = chance  # One value in many columns is one coincidence.
            elif (spare := spare - 1) < 0:
                return math.inf
        return math.prod(chances.values())


def _fit(value: float, others: Floats, has_ranks: bool) -> float | None:
    """The share of the others that are as near to a statistic; None if `value` is near none."""
    others = others[np.isfinite(others)]
    if len(others) < _FEWEST_ROWS or not math.isfinite(value):
        return None
    count, mean, spread = len(others), others.mean(), others.std(ddof=1)
    statistics = [count * mean, mean, spread, spread * math.sqrt(1 - 1 / count), count]
    if has_ranks:
        ranks = np.quantile(others, [0, 0.25, 0.5, 0.75, 1])
        statistics += [*ranks, ranks[4] - ranks[0], ranks[3] - ranks[1]]
        statistics += [spread**2, spread / math.sqrt(count)]
    last_digit = min(int(Decimal(repr(value)).normalize().as_tuple().exponent), 0)
    tolerance = 0.501 * 10.0**last_digit + 1e-9 * abs(value)
    if not any(abs(value - statistic) <= tolerance for statistic in statistics):
        return None
    if not others.min() - tolerance <= value <= others.max() + tolerance:
        return min(2 * tolerance / max(abs(value), float(spread), tolerance), 1) / (
            count + 1
        )  # as for an outlier
    fitting = np.any([np.abs(others - statistic) <= tolerance for statistic in statistics], axis=0)
    share = (fitting.sum() + 1) / (count + 1)
    return float(share) if share < 0.2 else 1.0  # Common values go together, so they show nothing.


def _lenient_numbers(column: Typed) -> Floats:
    if isinstance(column, NumberColumn):
        return column.cells.values
    values = column.numerals.values(column.mark or POINT)
    values[list(column.notations)] = np.nan  # A spreadsheet's formulas pass over text too.
    return np.append(values, np.nan)[column.cells.codes]
