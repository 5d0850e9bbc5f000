"""Lists and counts, short enough for a line or two of a terminal."""

import shlex
from collections.abc import Iterable

from seqko_cli.tables.wording import counted as counted
from seqko_cli.tables.wording import quoted as shortened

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


def quoted(names: Iterable[str], width: int = LIST_WIDTH) -> str:
    return listing((f"'{name}'" for name in names), width=width)


def tally(labels: Iterable[str], counts: Iterable[int]) -> str:
    return listing(f"{shortened(label)} ({n:,})" for label, n in zip(labels, counts, strict=True))


def percent(share: float) -> str:
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def flag_with(flag: str, value: str) -> str:
    """An option as it can be pasted into a shell."""
    return f"{flag} {shlex.quote(value)}"
