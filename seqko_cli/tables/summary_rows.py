"""Rows of totals or means, which would pass for subjects.

A row is one only if the arithmetic shows it: its numbers are statistics of the other rows, to the
digits given.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from itertools import takewhile

import numpy as np

from seqko_cli.data import Bools, Floats, Ints
from seqko_cli.findings import Check, Finding, Remedy, put_right, stop
from seqko_cli.tables.cells import MARKERS, Cells
from seqko_cli.tables.columns import NumberColumn, TextColumn, TypedColumn
from seqko_cli.tables.numerals import POINT, Numerals, is_numeral
from seqko_cli.tables.table import Kind
from seqko_cli.wording import counted, flag_with, listing, quoted

_TOTAL_OR_MEAN = (
    r"(grand |sub-?)?total[set]?|totaal|sum|summ[ae]|somme|suma|(ins)?gesamt"
    r"|means?|average|avg|mittelwert|moyenne|合計|平均"
)
# These may as well be data.
_OTHER_STATISTIC = (
    r"median|s\.?d\.?|s\.?e\.?m?|st(an)?d(ard)?\.? ?(dev|err)\w*|stdev|std|var(iance)?|min(imum)?"
    r"|max(imum)?|range|q[13]|iqr|count|n|overall|all|media"
)
_REMARK = r"([ :(±].*)?"  # as in 'Mean (SD)'
_LABEL = re.compile(rf"(.* )?(?P<word>{_TOTAL_OR_MEAN}|{_OTHER_STATISTIC}){_REMARK}", re.IGNORECASE)
_CLEAR_LABEL = re.compile(rf"({_TOTAL_OR_MEAN}){_REMARK}|.* (total|mean|average)", re.IGNORECASE)
_NUMBERED = re.compile(r"\d(?![\d.]*\s?%)")  # as an identifier is, and '95% CI' is not
_SPREAD = re.compile(r" ?[(±\[].*")  # of '59.9 (8.7)' and '59.9 ± 8.7'

_LONGEST_RUN = 16
_MOST_COLUMNS = 60
_MOST_SUBTOTALS = 300
_FEWEST_ROWS = 2
_QUICK_TO_SORT = 20_000
_RARE = 0.05  # The share of a column's rows that may hold a value, if a fit to it is to count.
_VERY_RARE = 1e-3


class _Rows:
    """A table's words and numbers, by row."""

    def __init__(self, columns: Sequence[TypedColumn]) -> None:
        texts = [column for column in columns if isinstance(column, TextColumn)][:_MOST_COLUMNS]
        numbers = [column for column in columns if isinstance(column, NumberColumn)]
        self.columns: list[TypedColumn] = [*numbers[:_MOST_COLUMNS], *texts]
        self.cells = [column.raw.cells for column in texts if isinstance(column.raw.cells, Cells)]
        self.values = cache(_plain_numbers)

    def words(self, row: int) -> dict[str, int]:
        """The row's text that is no number, with how often its column has it."""
        return {
            text: int(cells.counts[cells.codes[row]])
            for cells in self.cells
            if (text := cells.text_at(row)) not in MARKERS and not is_numeral(_SPREAD.sub("", text))
        }

    def label(self, row: int) -> str:
        """The row's first word that names a statistic, or ''."""
        return next(filter(_LABEL.fullmatch, self.words(row)), "")

    def has_numbers(self, row: int) -> bool:
        return any(self.numbers(row, np.arange(0)))

    def numbers(self, row: int, body: Ints) -> Iterator[tuple[float, Floats]]:
        """Each number of the row, with those of `body` in its column."""
        for column in self.columns:
            if column.kind is not Kind.NUMBER:
                continue
            number = float(self.values(column)[row])
            if math.isnan(number) and isinstance(column, TextColumn):
                first = _SPREAD.sub("", column.raw.parsed.cells.text_at(row))
                number = Numerals([first]).values(column.decimal_mark or POINT).item()
            if not math.isnan(number):
                others = self.values(column)[body]
                yield number, others[np.isfinite(others)]


def summary_rows(columns: Sequence[TypedColumn], count: int) -> tuple[list[int], list[Finding]]:
    """Subtotals, the summaries under the data, and those above them."""
    table = _Rows(columns)
    with np.errstate(all="ignore"):
        tries = (_subtotals(table, c, rows) for c in table.cells[:3] for rows in _rows_by_label(c))
        found = max(tries, key=len, default=[])
        found += _run_at_end(table, np.delete(np.arange(count), found), is_footer=True)
        found += _run_at_end(table, np.delete(np.arange(count), found)[::-1], is_footer=False)
    if not found:
        return [], []
    places = [
        f"{row + 1} ({quoted(label, 30)})" if (label := table.label(row)) else f"{row + 1}"
        for row in sorted(found)
    ]
    verb, noun = ("summarises", "row") if len(found) == 1 else ("summarise", "rows")
    text = (
        f"Left out {counted(len(found), 'row')} of {columns[0].file.name} that {verb} the others, "
        f"with totals, means or the like: {noun} {listing(places)}."
    )
    return found, [put_right(text, "summary-rows")]


def check_rows_kept(columns: Sequence[TypedColumn], count: int) -> list[Finding]:
    """A row that is called a total or a mean, and does not fit the others."""
    table = _Rows(columns)
    if not table.cells or not len(labelled := _called_total(table.cells[0])):
        return []
    column = next(column for column in columns if isinstance(column, TextColumn))
    is_factor = column.kind is not Kind.NUMBER and 2 * len(table.cells[0].distinct) < count
    row = int(labelled[-1])
    label = table.cells[0].text_at(row)
    is_large = _is_large(table, row, np.delete(np.arange(count), labelled))
    is_in_place = row == 0 or count - row <= _LONGEST_RUN
    if not (is_large or (is_in_place and not is_factor)):
        return []  # A level with usual values is data, and so is one firm called Total.
    labels = ",".join(dict.fromkeys(map(table.cells[0].text_at, labelled.tolist())))
    text = (
        f"Row {row + 1} of {column.file.name} has {quoted(label)}, so it looks like a summary, "
        "though its numbers do not fit the others."
    )
    remedy = Remedy("If it is one", flag_with("--where", f"{column.name}!={labels}"))
    return [stop(Check.STRAY_ROWS, (column.name,), text, remedy)]


def _rows_by_label(cells: Cells) -> Iterator[list[int]]:
    """For each word such as 'total' that a few rows have, those rows."""
    codes = defaultdict(list)
    for code, text in enumerate(cells.texts):
        if label := _LABEL.fullmatch(text):
            codes[label["word"]].append(code)
    for each in codes.values():
        if 1 < cells.counts[each].sum() <= min(_MOST_SUBTOTALS, len(cells) / 3):
            yield np.flatnonzero(np.isin(cells.codes, each)).tolist()


def _subtotals(table: _Rows, cells: Cells, starts: list[int]) -> list[int]:
    """Those of `starts` that summarise the block above them, if nearly all do.

    A level called Total fits now and then by chance, but not in block after block.
    """

    def may_follow(row: int) -> bool:  # as 'SD' does 'Mean'
        is_few = row < len(cells) and cells.counts[cells.codes[row]] <= len(starts) + 1
        return bool(is_few and _LABEL.fullmatch(cells.text_at(row)))

    def is_unusual(row: int) -> bool:  # In a short block, any value is rare.
        pairs = table.numbers(row, np.delete(np.arange(len(cells)), starts))
        return any(_is_near(number, others).mean() <= _RARE for number, others in pairs)

    found: list[int] = []
    shown = top = 0
    for start in starts:
        block = np.arange(top, start)
        run = [start, *takewhile(may_follow, range(start + 1, start + _LONGEST_RUN))]
        top = run[-1] + 1
        fitting = [row for row in run if _fits(table, row, block)]
        shown += any(_shows_itself(table, row, block) and is_unusual(row) for row in fitting)
        found += [row for row in fitting if row not in found]
    # Two blocks will do only if they end the table, but for a grand total and footnotes.
    ends_table = not any(table.has_numbers(row) for row in range(top, len(cells)))
    return found if shown >= max(2 if ends_table else 3, 2 * len(starts) / 3) else []


def _called_total(cells: Cells) -> Ints:
    is_label = [bool(_CLEAR_LABEL.fullmatch(text)) for text in cells.texts]
    return np.flatnonzero(cells.by_row(is_label, missing=False))


def _run_at_end(table: _Rows, rows: Ints, *, is_footer: bool) -> list[int]:
    """The longest run at the end of `rows` in which each summarises those before the run."""
    longest = min(_LONGEST_RUN, len(rows) // 2, len(rows) - _FEWEST_ROWS)
    for size in range(longest, 0, -1):
        run = rows[-size:].tolist()
        if _are_summaries(table, run, rows[:-size], is_footer):
            return run
    return []


def _are_summaries(table: _Rows, run: list[int], body: Ints, is_footer: bool) -> bool:
    """Whether every row of `run` fits, and one of them shows itself to be a summary."""
    is_shown = False
    unlabelled = []
    for row in run:
        words = table.words(row)
        has_identifier = not table.label(row) and any(map(_NUMBERED.search, words))
        if is_footer and is_shown and [*words.values()][:1] == [1] and not has_identifier:
            continue  # A statistic that is not computed here, such as 'CV%'.
        if not table.has_numbers(row) and row != run[0]:
            continue  # A footnote.
        # An identifier marks a subject, even one whose values were filled in with the means.
        if not _fits(table, row, body) or (has_identifier and not _is_large(table, row, body)):
            return False
        if not table.label(row):
            unlabelled.append(row)  # Means and standard deviations show it together.
        is_shown = is_shown or _shows_itself(table, row, body) or _are_rare(table, unlabelled, body)
    return is_shown


def _fits(table: _Rows, row: int, body: Ints) -> bool:
    """Whether the row's numbers are statistics of `body`: all, or with a label two in three."""
    label = table.label(row)
    if _has_level(table, row, body):
        return _is_count(table, row, body)  # 'N' may be both a level and a label.
    is_basic = not label and len(body) > _QUICK_TO_SORT
    fits = (_is_statistic(*pair, is_basic) for pair in table.numbers(row, body))
    if not label:
        return next(fits, False) and all(fits)
    each = list(fits)
    return 3 * sum(each) >= 2 * len(each) > 0


def _has_level(table: _Rows, row: int, body: Ints) -> bool:
    """As a subject does. Beside a label, only that counts: 'North', 'Total'."""
    words = [label] if (label := table.label(row)) else table.words(row)
    return any(c.text_at(row) in words and c.codes[row] in c.codes[body] for c in table.cells)


def _shows_itself(table: _Rows, row: int, body: Ints) -> bool:
    """Whether a row that fits does so as a subject's would not. A clear label lowers the bar."""
    label = table.label(row)
    if not label:
        shares = _shares(table, [row], body)
        return len(body) > 3 and min(shares, default=1) <= _RARE and _is_large(table, row, body)
    if _is_count(table, row, body):
        unseen = sum(number not in others for number, others in table.numbers(row, body))
        return unseen >= 2 or not _has_level(table, row, body)
    is_clear = bool(_CLEAR_LABEL.fullmatch(label))
    shares = _shares(table, [row], body, is_basic=is_clear)
    return len(shares) >= (1 if is_clear else 2) and min(shares) <= _RARE


def _are_rare(table: _Rows, rows: list[int], body: Ints) -> bool:
    """Without a label it takes three statistics that few subjects have, or two that none has."""
    shares = np.array(_shares(table, rows, body))
    is_long = len(body) * _VERY_RARE >= 1
    return bool((shares <= _RARE).sum() >= 3 or (is_long and (shares <= _VERY_RARE).sum() >= 2))


def _shares(table: _Rows, rows: list[int], body: Ints, is_basic: bool = True) -> list[float]:
    """For each statistic in `rows`, the share of `body` with that value. A repeat counts once."""
    pairs = (pair for row in rows for pair in table.numbers(row, body))
    shares = {n: _is_near(n, each).mean() for n, each in pairs if _is_statistic(n, each, is_basic)}
    return [*shares.values()]


def _is_count(table: _Rows, row: int, body: Ints) -> bool:
    """Whether the row has a label, and in two columns or more nothing but the number of values."""
    are_counts = [n == len(others) >= _FEWEST_ROWS for n, others in table.numbers(row, body)]
    return bool(table.label(row)) and len(are_counts) >= 2 and all(are_counts)


def _is_large(table: _Rows, row: int, body: Ints) -> bool:
    """As a total is: over twice the largest value of `body`, in most of the row's columns."""
    larger = [n > 2 * others.max(initial=0) > 0 for n, others in table.numbers(row, body)]
    return 2 * sum(larger) > len(larger)


def _is_statistic(number: float, others: Floats, is_basic: bool) -> bool:
    """The basic ones are the count, the sum, the mean and the standard deviation."""
    n = len(others)
    if n < _FEWEST_ROWS or math.isinf(number):
        return False
    sd = others.std(ddof=1)
    if _is_near(number, [n, others.sum(), others.mean(), sd, others.std()]).any():
        return True
    if is_basic:
        return False
    least, q1, median, q3, most = np.quantile(others, [0, 0.25, 0.5, 0.75, 1])
    further = [least, q1, median, q3, most, most - least, q3 - q1, sd**2, sd / math.sqrt(n)]
    return bool(_is_near(number, further).any())


def _is_near(number: float, values: Floats | list[float]) -> Bools:
    """Within a little over half a unit of the last decimal: 0.05 for 59.9, and 0.5 for 60."""
    exponent = int(Decimal(repr(number)).normalize().as_tuple().exponent)
    tolerance = 0.501 * 10.0 ** min(exponent, 0) + 1e-9 * abs(number)
    return np.abs(np.subtract(values, number)) <= tolerance


def _plain_numbers(column: TypedColumn) -> Floats:
    if isinstance(column, NumberColumn):
        return column.cells.values
    parsed = column.raw.parsed
    values = parsed.numerals.values(column.decimal_mark or POINT)
    values[list(parsed.notations)] = np.nan  # A spreadsheet's formulas pass over text too.
    return parsed.cells.by_row(values, missing=np.nan)
