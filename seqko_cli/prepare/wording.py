"""Lists and counts, short enough for a line or two of a terminal."""

import shlex
from collections.abc import Iterable

LIST_WIDTH = 110


def listing(items: Iterable[str], separator: str = ", ", width: int = LIST_WIDTH) -> str:
    """As many items as fit in `width`, and at least one, then "and N more"."""
    everything = list(items)
    shown = everything[:1]
    for item in everything[1:]:
        if len(separator.join([*shown, item])) > width:
            return f"{separator.join(shown)} and {len(everything) - len(shown):,} more"
        shown.append(item)
    return separator.join(shown)


def quoted(names: Iterable[str]) -> str:
    return listing(f"'{name}'" for name in names)


def tally(labels: Iterable[str], counts: Iterable[int]) -> str:
    return listing(f"'{label}' ({count:,})" for label, count in zip(labels, counts, strict=True))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def flag_with(flag: str, value: str) -> str:
    """An option as it can be pasted into a shell."""
    return f"{flag} {shlex.quote(value)}"
