"""Names and labels as users type them: in any case, and lists with commas, globs and @files."""

import difflib
import fnmatch
import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

from seqko_cli.errors import InputError
from seqko_cli.text import read_text
from seqko_cli.wording import fold, quoted_list, restore

_LIST_USAGE = "After @, give a text file with one column name a line."
_EXAMPLES = {"--cuts": "age=44,55", "--reference": "arm=Placebo", "--levels": "dose=low,mid,high"}
_CODED = re.compile(r"(-?\d+) ?[:=] ?(.+)")  # as in '1:DECEASED'
# Two opposites, each with its word first and then its other spellings.
_OPPOSITES = (
    ("yes y true t 1", "no n false f 0"),
    ("true t 1", "false f 0"),
    ("male m man", "female f woman"),
    ("dead d died deceased", "alive a living"),
    ("positive pos +", "negative neg -"),
)


def synonyms(levels: Collection[str]) -> dict[str, str]:
    """What the short forms among a column's folded levels stand for, as 'y' does beside 'yes'.

    Both opposites must occur, and one in full. Beside a 2, the codes 0 and 1 mean something else.
    """
    for first, second in ((each.split() for each in pair) for pair in _OPPOSITES):
        has_both = all(any(word in levels for word in side) for side in (first, second))
        if has_both and (first[0] in levels or second[0] in levels):
            is_coded = any(level.isdecimal() and level not in ("0", "1") for level in levels)
            meanings = {word: side[0] for side in (first, second) for word in side}
            return {k: v for k, v in meanings.items() if not (is_coded and k.isdecimal())}
    return {}


def find_column(name: str, available: Iterable[str], flag: str) -> str:
    """The column called `name`, or else the only one that differs just in case or padding."""
    return _Finder(available, flag).one(name)


def match(items: Iterable[str], available: Iterable[str], flag: str) -> dict[str, bool]:
    """The columns that a list means, in its order: True if named, False if a glob found it."""
    finder = _Finder(available, flag)
    found: dict[str, bool] = {}
    for item in items:
        for entry in finder.entries(item):
            if finder.knows(entry) or not any(sign in entry for sign in "*?["):
                found[finder.one(entry)] = True
            else:
                found.update({name: found.get(name, False) for name in finder.glob(entry)})
    return found


def assignments(items: Iterable[str], names: Sequence[str], flag: str) -> Iterator[tuple[str, str]]:
    """NAME=VALUE pairs. Commas may join several, and names and values may hold commas or "="."""
    known = {fold(name) for name in names}
    for item in items:
        pairs: list[str] = []
        for piece in item.split(","):
            starts_pair = "=" in piece and fold(piece.partition("=")[0]) in known
            if not pairs or (starts_pair and "=" in pairs[-1]):
                pairs.append(piece)
            else:
                pairs[-1] += f",{piece}"
        yield from (_assignment(pair, names, flag) for pair in pairs)


def _assignment(pair: str, names: Sequence[str], flag: str) -> tuple[str, str]:
    signs = [at for at, character in enumerate(pair) if character == "="]
    if not signs:
        raise InputError(f"{flag} '{pair}' has no '='.\nWrite it like {flag} {_EXAMPLES[flag]}.")
    at = next((at for at in reversed(signs) if pair[:at] in names), signs[0])
    return find_column(pair[:at], names, flag), pair[at + 1 :]


class _Finder:
    def __init__(self, available: Iterable[str], flag: str) -> None:
        self.flag = flag
        self.names = list(available)

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        """The names, by what is left of them when folded."""
        spellings = defaultdict(list)
        for name in self.names:
            spellings[fold(name)].append(name)
        return spellings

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
        most_commas = max((name.count(",") for name in self.names), default=0)
        for part in split_list(item, self.knows, most_commas):
            if part.strip().startswith("@") and not self.knows(part):
                lines = read_text(part.strip()[1:], self.flag, _LIST_USAGE).splitlines()
                yield from (line for line in lines if self.knows(line) or not _is_remark(line))
            elif part.strip():
                yield part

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


def label_parts(label: str) -> tuple[str, ...]:
    """The code and the words of a label that has both."""
    found = _CODED.fullmatch(label)
    return found.groups() if found else ()


def find_label(
    text: str, labels: Sequence[str], value_labels: Mapping[str, str] | None = None
) -> int | None:
    """The label that is `text`, or that stands for that code. `value_labels` are the file's."""
    if (found := _find_spelling(text, labels)) is not None:
        return found
    if value_labels and (at := _find_spelling(text, list(value_labels))) is not None:
        return _find_spelling(" ".join(list(value_labels.values())[at].split()), labels)
    fitting = [_find_spelling(text, label_parts(label)) is not None for label in labels]
    if sum(fitting) == 1:
        return fitting.index(True)
    meanings = synonyms({*map(fold, labels)})
    fitting = [meanings.get(fold(label), "") == meanings.get(fold(text)) for label in labels]
    return fitting.index(True) if sum(fitting) == 1 else None


def split_list(text: str, is_label: Callable[[str], bool], most_commas: int) -> Iterator[str]:
    """Split at commas, except those inside a name or a label."""
    pieces = text.split(",")
    start = 0
    while start < len(pieces):
        ends = range(min(len(pieces), start + most_commas + 1), start, -1)
        end = next((end for end in ends if is_label(",".join(pieces[start:end]))), start + 1)
        yield ",".join(pieces[start:end])
        start = end


def _find_spelling(text: str, labels: Sequence[str]) -> int | None:
    """The label that is `text`, or else that differs in case or padding, or is the same number."""
    number = label_number(text)
    for fits in (
        [label == text for label in labels],
        [label == restore(text) for label in labels],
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
