"""Rows of totals, means or the like, which would pass for subjects.

A row is one if the arithmetic shows it: its cells equal statistics of the other rows, to the digits
given, and a row of data would hardly do so by chance. A label such as 'Mean' lowers the bar.
"""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seqko_cli.data import Floats, Ints
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.tables.table import Kind
from seqko_cli.tables.values.columns import NumberColumn, TextColumn, TypedColumn
from seqko_cli.tables.values.numerals import POINT, Numerals
from seqko_cli.wording import counted, listing, quoted

_TOTAL_OR_MEAN = (
    r"(grand |sub-?)?totals?|sum|summe|gesamt|means?|average|avg|mittelwert|moyenne|合計|平均"
)
# These may as well be data, so they count only where the arithmetic agrees.
_OTHER_STATISTIC = (
    r"median|s\.?d\.?|s\.?e\.?m?|st(an)?d(ard)?\.? ?(dev|err)\w*|stdev|std|var(iance)?|min(imum)?"
    r"|max(imum)?|range|q[13]|iqr|count|n|overall|all|media|totaal|totale|somme|suma"
)
_REMARK = r"([ :(±].*)?"  # as in 'Mean (SD)'
_LABEL = re.compile(rf"(.* )?({_TOTAL_OR_MEAN}|{_OTHER_STATISTIC}){_REMARK}", re.IGNORECASE)
_CLEAR_LABEL = re.compile(rf"({_TOTAL_OR_MEAN}){_REMARK}|.* (total|mean|average)", re.IGNORECASE)
_BARE_LABEL = re.compile(rf"({_TOTAL_OR_MEAN}):?", re.IGNORECASE)
_NUMBERED = re.compile(r"\d(?![\d.]*\s?%)")  # as an identifier is, and '95% CI' is not

_LONGEST_RUN = 16
_MOST_COLUMNS = 60
_MOST_SUBTOTALS = 300
_FEWEST_ROWS = 2
_QUICK_TO_SORT = 20_000

# The greatest chances that a row of data fits as well.
_CHANCE_WITH_LABEL = 1e-2
_CHANCE_BESIDE_A_SUMMARY = 1e-3
_CHANCE_ALONE = 1e-6


class _Word(NamedTuple):
    text: str
    occurrences: int  # in its column


class _Cells:
    """A table's words and numbers, by row."""

    def __init__(self, columns: Sequence[TypedColumn]) -> None:
        self.text_columns = [c for c in columns if isinstance(c, TextColumn)][:_MOST_COLUMNS]
        self._numeric_columns = [c for c in columns if c.kind is Kind.NUMBER][:_MOST_COLUMNS]

    @cached_property
    def values(self) -> list[Floats]:
        """Of each numeric column, with NaN for whatever is no plain number."""
        return [_plain_numbers(column) for column in self._numeric_columns]

    def numbers(self, row: int) -> dict[int, float]:
        """The numbers that the row has, by their column's position in `values`."""
        numbers = {}
        for j, column in enumerate(self._numeric_columns):
            number = float(self.values[j][row])
            if math.isnan(number) and isinstance(column, TextColumn):
                # Of '59.9 (8.7)' and '59.9 ± 8.7', the first number.
                first = re.split(r" ?[(±\[]", column.cells.text_at(row))[0]
                number = Numerals([first]).values(column.decimal_mark or POINT).item()
            if not math.isnan(number):
                numbers[j] = number
        return numbers

    def words(self, row: int) -> list[_Word]:
        """The row's text that is no number."""
        words = []
        for column in self.text_columns:
            code = column.cells.codes[row]
            if code < 0:
                continue
            text = column.cells.distinct[code].strip()
            if column.kind is not Kind.NUMBER or not _NUMBERED.search(text):
                words.append(_Word(text, int(column.cells.counts[code])))
        return words

    def label(self, row: int) -> str | None:
        """The row's first word that names a statistic."""
        return next((word.text for word in self.words(row) if _LABEL.fullmatch(word.text)), None)


def summary_rows(
    file: str, columns: Sequence[TypedColumn], rows: int
) -> tuple[list[int], list[Finding]]:
    cells = _Cells(columns)
    with np.errstate(all="ignore"):
        subtotals = _subtotals(cells, rows)
        rest = np.delete(np.arange(rows), subtotals)
        footer = _run_at_end(cells, rest, is_footer=True)
        upwards = rest[::-1][len(footer) :]
        top = _run_at_end(cells, upwards, is_footer=False)
    found = sorted([*subtotals, *footer, *top])
    findings = [_left_out_finding(file, cells, found)] if found else []
    findings += _check_rows_kept(file, cells, np.delete(np.arange(rows), found))
    return found, findings


def _left_out_finding(file: str, cells: _Cells, found: list[int]) -> Finding:
    places = []
    for row in found:
        label = cells.label(row)
        places.append(f"{row + 1} ({quoted(label, 30)})" if label else f"{row + 1}")
    verb, noun = ("summarises", "row") if len(found) == 1 else ("summarise", "rows")
    text = (
        f"Left out {counted(len(found), 'row')} of {file} that {verb} the others, "
        f"with totals, means or the like: {noun} {listing(places)}."
    )
    return Finding(text, is_warning=True)


def _check_rows_kept(file: str, cells: _Cells, rows: Ints) -> list[Finding]:
    """Warn of a row that is called a total or a mean and does not fit. Refuse it at the end."""
    if not cells.text_columns:
        return []
    column = cells.text_columns[0]
    texts = column.cells
    codes = [c for c, text in enumerate(texts.distinct) if _CLEAR_LABEL.fullmatch(text.strip())]
    is_labelled = np.isin(texts.codes[rows], codes)
    if not is_labelled.any():
        return []
    is_factor = column.kind is not Kind.NUMBER and 2 * len(texts.distinct) < len(rows)
    row = int(rows[is_labelled][-1 if is_factor else 0])
    if is_factor and not _is_as_large_as_a_total(cells, row, rows[~is_labelled]):
        return []  # As a level with usual values, such a word is data.
    label = texts.text_at(row).strip()
    problem = (
        f"{row + 1} of {file} has {quoted(label)}, so it looks like a summary, though its numbers "
        "do not fit the others."
    )
    advice = "Delete such rows, or if they are data, reword that cell."
    if row == rows[-1] and _BARE_LABEL.fullmatch(label):
        raise InputError(f"row {problem}\n{advice}")
    return [Finding(f"Row {problem} It counts as data. {advice}", is_warning=True)]


def _subtotals(cells: _Cells, rows: int) -> list[int]:
    """Labelled rows that summarise the block of unlabelled rows above them."""
    is_labelled = np.zeros(rows, bool)
    for column in cells.text_columns[:3]:
        texts = column.cells
        rare = np.flatnonzero(texts.counts <= min(rows / 3, _MOST_SUBTOTALS)).tolist()
        if codes := [code for code in rare if _LABEL.fullmatch(texts.distinct[code].strip())]:
            is_labelled |= np.isin(texts.codes, codes)
    labelled = np.flatnonzero(is_labelled)[:_MOST_SUBTOTALS].tolist()

    found = []
    summarised_blocks = set()
    block = np.arange(0)
    start = 0
    for row in labelled:
        if row > start:  # Else it shares the block of the row above, as 'SD' under 'Mean' does.
            block = np.arange(start, row)
        start = row + 1
        if len(block) < _FEWEST_ROWS:
            continue
        if _labelled_chance(cells, row, block) < _CHANCE_WITH_LABEL:
            found.append(row)
            summarised_blocks.add(block[0])
    # A level called Total fits now and then by chance, and subtotals nearly always.
    return found if len(found) > len(labelled) / 3 and len(summarised_blocks) > 1 else []


def _run_at_end(cells: _Cells, rows: Ints, *, is_footer: bool) -> list[int]:
    """The longest run at the end of `rows` in which each summarises those before the run."""
    limit = min(_LONGEST_RUN, len(rows) - _FEWEST_ROWS)
    longest = 0
    while longest < limit and not _has_a_level(cells, rows[-longest - 1]):
        longest += 1
    for size in range(longest, 0, -1):
        run = rows[-size:].tolist()
        if _are_summaries(cells, run, rows[:-size], is_footer=is_footer):
            return run
    return []


def _has_a_level(cells: _Cells, row: int) -> bool:
    """As data do. A label that occurs just here outweighs that."""
    words = cells.words(row)
    if any(word.occurrences == 1 and _LABEL.fullmatch(word.text) for word in words):
        return False
    return any(word.occurrences > _LONGEST_RUN for word in words)


def _are_summaries(cells: _Cells, run: list[int], body: Ints, *, is_footer: bool) -> bool:
    """Whether every row of `run` may summarise `body`, and one does so beyond chance."""
    is_shown = False
    for row in run:
        words = cells.words(row)
        is_labelled = cells.label(row) is not None
        has_identifier = not is_labelled and any(_NUMBERED.search(word.text) for word in words)
        has_title = bool(words) and words[0].occurrences == 1 and not has_identifier
        if is_footer and is_shown and has_title:
            continue  # A statistic that is not computed here, such as 'CV%'.
        if not cells.numbers(row):
            if row == run[0]:
                return False
            continue  # A footnote.
        if is_labelled:
            chance = _labelled_chance(cells, row, body)
            if chance == math.inf:
                return False
            is_shown = is_shown or chance < _CHANCE_WITH_LABEL
            continue
        chance = _chance(cells, row, body, all_statistics=len(body) <= _QUICK_TO_SORT)
        if chance > _CHANCE_BESIDE_A_SUMMARY:
            return False
        # An identifier marks a subject, even one whose values were filled in with the means.
        if has_identifier and not _is_as_large_as_a_total(cells, row, body):
            return False
        is_shown = is_shown or _chance(cells, row, body, all_statistics=False) < _CHANCE_ALONE
    return is_shown


def _is_as_large_as_a_total(cells: _Cells, row: int, body: Ints) -> bool:
    """Over twice the largest value of `body`, in most of the columns that the row fills."""
    columns = [values for values in cells.values if not np.isnan(values[row])]
    larger = sum(values[row] > 2 * np.nanmax(values[body], initial=0) > 0 for values in columns)
    return bool(2 * larger > len(columns))


def _labelled_chance(cells: _Cells, row: int, body: Ints) -> float:
    """With a label, a third of the row's numbers may fit no statistic."""
    return _chance(cells, row, body, all_statistics=True, misfits=len(cells.numbers(row)) // 3)


def _chance(
    cells: _Cells, row: int, body: Ints, *, all_statistics: bool, misfits: int = 0
) -> float:
    """That a row of data would fit as well. Infinite if over `misfits` of its numbers do not fit.

    It is the product of the chances of the row's numbers, as if the columns were independent.
    """
    chances = {}
    for j, number in cells.numbers(row).items():
        chance = _chance_of_number(number, cells.values[j][body], all_statistics)
        if chance is not None:
            chances[number] = chance  # One value in many columns is one coincidence.
        elif misfits == 0:
            return math.inf
        else:
            misfits -= 1
    return math.prod(chances.values())


def _chance_of_number(number: float, others: Floats, all_statistics: bool) -> float | None:
    """The share of `others` that are as near to a statistic. None if `number` is near none."""
    others = others[np.isfinite(others)]
    n = len(others)
    if n < _FEWEST_ROWS or not math.isfinite(number):
        return None
    mean = others.mean()
    sd = float(others.std(ddof=1))
    statistics = [n, n * mean, mean, sd, sd * math.sqrt(1 - 1 / n)]
    if all_statistics:
        least, q1, median, q3, greatest = np.quantile(others, [0, 0.25, 0.5, 0.75, 1])
        statistics += [least, q1, median, q3, greatest, greatest - least, q3 - q1]
        statistics += [sd * sd, sd / math.sqrt(n)]
    tolerance = _rounding_error(number)
    if not any(abs(number - statistic) <= tolerance for statistic in statistics):
        return None
    if not others.min() - tolerance <= number <= others.max() + tolerance:
        # One row in n + 1 is the outlier, and it must also land on the statistic.
        return min(2 * tolerance / max(abs(number), sd, tolerance), 1) / (n + 1)
    fits = np.any([np.abs(others - statistic) <= tolerance for statistic in statistics], axis=0)
    share = (np.count_nonzero(fits) + 1) / (n + 1)
    return share if share < 0.2 else 1.0  # Common values go together, so they show nothing.


def _rounding_error(number: float) -> float:
    """A little over half a unit of the last decimal: 0.05 for 59.9, and 0.5 for 60."""
    exponent = int(Decimal(repr(number)).normalize().as_tuple().exponent)
    return 0.501 * 10.0 ** min(exponent, 0) + 1e-9 * abs(number)


def _plain_numbers(column: TypedColumn) -> Floats:
    if isinstance(column, NumberColumn):
        return column.cells.values
    values = column.numerals.values(column.decimal_mark or POINT)
    values[list(column.notations)] = np.nan  # A spreadsheet's formulas pass over text too.
    return column.cells.by_row(values, missing=np.nan)
