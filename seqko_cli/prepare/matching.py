"""Names and labels as users type them: in any case, and lists with commas, globs and @files."""

import codecs
import difflib
import fnmatch
import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from seqko_cli.errors import InputError
from seqko_cli.wording import quoted_list

MAX_LIST_BYTES = 10_000_000


def find_column(name: str, available: Iterable[str], flag: str) -> str:
    """The column called `name`, or else the only one that differs just in case or padding."""
    return _Finder(available, flag).one(name)


def expand(items: Iterable[str], available: Iterable[str], flag: str) -> list[str]:
    """The columns that a list means, each once, in the order given."""
    return list(match(items, available, flag))


def match(items: Iterable[str], available: Iterable[str], flag: str) -> dict[str, bool]:
    """Like `expand`, with True for a column that was named and False if only a glob found it."""
    finder = _Finder(available, flag)
    found: dict[str, bool] = {}
    for item in items:
        for entry in finder.entries(item):
            if finder.knows(entry) or not any(sign in entry for sign in "*?["):
                found[finder.one(entry)] = True
            else:
                found.update({name: found.get(name, False) for name in finder.glob(entry)})
    return found


class _Finder:
    def __init__(self, available: Iterable[str], flag: str) -> None:
        self.flag = flag
        self.names = list(available)
        self.most_commas = max((name.count(",") for name in self.names), default=0)
        self.spellings: dict[str, list[str]] = defaultdict(list)
        for name in self.names:
            self.spellings[fold(name)].append(name)

    def knows(self, text: str) -> bool:
        return fold(text) in self.spellings

    def one(self, text: str) -> str:
        fits = self.spellings.get(fold(text), [])
        for spelling in (text, text.strip()):
            if spelling in fits:
                return spelling
        if len(fits) > 1:
            raise InputError(f"{self.flag} '{text}' fits {quoted_list(fits)}.\nType one exactly.")
        if not fits:
            raise InputError(f"{self.flag}: there is no column '{text}'.\n{self._hint(text)}")
        return fits[0]

    def glob(self, pattern: str) -> list[str]:
        pattern = pattern.strip()
        found = [name for name in self.names if fnmatch.fnmatchcase(name, pattern)] or [
            name for name in self.names if fnmatch.fnmatchcase(fold(name), fold(pattern))
        ]
        if not found:
            raise InputError(f"{self.flag}: no column matches '{pattern}'.\n{self._hint(pattern)}")
        return found

    def entries(self, item: str) -> Iterator[str]:
        """The names and globs in one item."""
        for part in self._split(item):
            if part.strip().startswith("@") and not self.knows(part):
                lines = _read_lines(part.strip()[1:], self.flag)
                yield from (line for line in lines if self.knows(line) or not _is_remark(line))
            elif part.strip():
                yield part

    def _split(self, item: str) -> Iterator[str]:
        """Split at commas, except those inside a column's name."""
        pieces = item.split(",")
        start = 0
        while start < len(pieces):
            ends = range(min(len(pieces), start + 1 + self.most_commas), start, -1)
            end = next((e for e in ends if self.knows(",".join(pieces[start:e]))), start + 1)
            yield ",".join(pieces[start:end])
            start = end

    def _hint(self, text: str) -> str:
        key = fold(text)
        near = difflib.get_close_matches(key, self.spellings, n=3)
        near = near or [other for other in self.spellings if key and key in other][:3]
        if near:
            return (
                f"Nearest: {quoted_list(name for other in near for name in self.spellings[other])}."
            )
        return f"The columns are {quoted_list(self.names)}."


def _is_remark(line: str) -> bool:
    return not line.strip() or line.lstrip().startswith("#")


def _read_lines(path: str, flag: str) -> list[str]:
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(MAX_LIST_BYTES + 1)
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"{flag}: cannot read the list '{path}': {reason}.\n"
            "After @, give a text file with one column name a line."
        ) from error
    if len(content) > MAX_LIST_BYTES:
        raise InputError(
            f"{flag}: '{path}' is too large to be a list of names.\n"
            "After @, give a text file with one column name a line."
        )
    return _decode(content).splitlines()


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def fold(text: str) -> str:
    """What is left of a name or label when case, padding and the coding of accents don't count."""
    return unicodedata.normalize("NFC", text).strip().casefold()


def find_label(text: str, labels: Sequence[str]) -> int | None:
    """The label that is `text`, or else that differs in case or padding, or is the same number."""
    number = label_number(text)
    for fits in (
        [label == text for label in labels],
        [fold(label) == fold(text) for label in labels],
        [number is not None and label_number(label) == number for label in labels],
    ):
        if any(fits):
            return fits.index(True)
    return None


def label_number(label: str) -> float | None:
    """As `finite_number`, with 1 for true and 0 for false."""
    return finite_number({"true": "1", "false": "0"}.get(fold(label), label))


def finite_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None
