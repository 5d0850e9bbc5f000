"""Users' text in messages and files: counts, quotations, lists, and the guard against formulas."""

import math
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from typing import TypeVar

LIST_WIDTH = 110
_Reason = TypeVar("_Reason")
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_HARMLESS = re.compile(r"[+-]((\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?)?", re.ASCII)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def joined(items: Iterable[str]) -> str:
    """As in a sentence: a, b and c."""
    *others, last = [*items] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def spell(value: float) -> str:
    """The one spelling of a number in a label: '2', never '2.0'."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)


def percent(share: float) -> str:
    """A whole percentage, with halves rounded up. It is 0% or 100% only where that is exact."""
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{math.floor(100 * share + 0.5 + 1e-9)}%"


def exact_percent(level: float) -> str:
    return f"{100 * level:g}%"


def q_text(q_value: float) -> str:
    """Rounded up, so that a q-value above the level never looks equal to it."""
    return "<0.001" if q_value < 0.001 else f"{math.ceil(q_value * 1000 - 1e-9) / 1000:.3f}"


def p_digits(p_value: float) -> str:
    """Two significant digits, for a terminal."""
    if math.isnan(p_value):
        return ""
    return f"{p_value:.2g}" if p_value > 1e-300 else "<1e-300"


def quoted(text: str, longest: int = 60) -> str:
    """In quotes, with what cannot be seen spelled out."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:longest])
    return f"'{shown}…'" if len(text) > longest else f"'{shown}'"


def listing(items: Iterable[str], separator: str = ", ", width: int = LIST_WIDTH) -> str:
    """As many items as fit in `width`, and at least one, then "and N more"."""
    everything = list(items)
    shown = everything[:1]
    for item in everything[1:]:
        if len(separator.join([*shown, item])) > width:
            return f"{separator.join(shown)} and {len(everything) - len(shown):,} more"
        shown.append(item)
    return separator.join(shown)


def quoted_list(texts: Iterable[str], width: int = LIST_WIDTH) -> str:
    return listing((quoted(text, LIST_WIDTH) for text in texts), width=width)


def tally(labels: Iterable[str], counts: Iterable[int], width: int = LIST_WIDTH) -> str:
    items = (f"{quoted(label)} ({n:,})" for label, n in zip(labels, counts, strict=True))
    return listing(items, width=width)


def by_reason(reasons: Mapping[str, _Reason]) -> dict[_Reason, list[str]]:
    """The names that have each reason, so that it is said once."""
    names: dict[_Reason, list[str]] = {}
    for name, reason in reasons.items():
        names.setdefault(reason, []).append(name)
    return names


def flag_with(flag: str, value: str) -> str:
    """An option as it can be pasted into a shell."""
    return f"{flag}{'=' if value.startswith('-') else ' '}{shell_word(value)}"


def shell_word(text: str) -> str:
    """Windows' cmd knows no single quotes, and PowerShell takes a bare a,b or @a for its own."""
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:/\\=+-]+", text):
        return text
    # A backslash escapes only before a quote.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""') + '"'


def protect(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell. A number or lone sign needs none."""
    return f"'{text}" if _is_guarded(text) else text


def restore(text: str) -> str:
    """The inverse of `protect`."""
    return text[1:] if text.startswith("'") and _is_guarded(text) else text


def _is_guarded(text: str) -> bool:
    # Looking past apostrophes gives a name such as '=x a second one, so it too comes back.
    bare = text.lstrip("'")
    return bool(_FORMULA.match(bare)) and not _HARMLESS.fullmatch(bare)


def knockoff_copies(count: int) -> str:
    return f"{count} knockoff {'copy' if count == 1 else 'copies'}"


def fold(text: str) -> str:
    """What is left of a name or label when case, padding and the coding of accents don't count."""
    return unicodedata.normalize("NFC", text).strip().casefold()


def labelled(name: str, labels: Mapping[str, str]) -> str:
    """A variable as a reader knows it: 'Baseline BMI (BMIBL)'."""
    label = labels.get(name, name)
    return label if fold(label) == fold(name) else f"{label} ({name})"


def words(name: str) -> str:
    """'OS_MONTHS', 'os.months' and 'osMonths' are all 'os months'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))
