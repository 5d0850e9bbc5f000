"""Why columns cannot be used as they stand, all at once, and the options that would mend them."""

from collections.abc import Sequence
from dataclasses import dataclass

from seqko_cli.errors import InputError
from seqko_cli.wording import flag_with, quoted_list

_MOST_LINES = 20


@dataclass(frozen=True)
class Fault:
    """`advice` is for the file itself. The other fields say which options would do instead."""

    column: str
    problem: str
    advice: str = ""
    markers: tuple[str, ...] = ()  # for --na
    header_rows: int | None = None
    may_be_factor: bool = False
    may_go: bool = False


class ColumnError(InputError):
    def __init__(self, fault: Fault) -> None:
        super().__init__(explain([fault]))
        self.fault = fault


def explain(faults: Sequence[Fault]) -> str:
    lines = [fault.problem for fault in faults[:_MOST_LINES]]
    if rest := faults[_MOST_LINES:]:
        lines.append(f"Likewise {quoted_list((fault.column for fault in rest), width=2000)}.")
    lines += dict.fromkeys(fault.advice for fault in faults if fault.advice)
    return "\n".join([*lines, *_remedies(faults)])


def _remedies(faults: Sequence[Fault]) -> list[str]:
    """Each mends all of the columns, or as many as options can."""
    remedies = []
    names = ",".join(fault.column for fault in faults)
    markers = list(dict.fromkeys(marker for fault in faults for marker in fault.markers))
    if len(faults) > 1 and all(fault.header_rows for fault in faults):
        rows = max(fault.header_rows or 0 for fault in faults)
        remedies.append(f"If the first rows hold labels or units, pass --header-rows {rows}.")
        if len(markers) > 1:
            return remedies  # Units differ, and markers of a missing value are alike.
    if markers:
        flags = " ".join(flag_with("--na", marker) for marker in markers)
        what, them = ("value", "it") if len(markers) == 1 else ("values", "them")
        effect = f"treat {them} as missing"
        if not all(fault.markers for fault in faults):
            effect = f"treat {quoted_list(markers)} as missing"
        if rest := [fault.column for fault in faults if fault.may_go and not fault.markers]:
            flags += f" {flag_with('--exclude', ','.join(rest))}"
            effect += f", and leave out {quoted_list(rest)}"
        remedies.append(f"Correct the {what}, or pass {flags} to {effect}.")
    if all(fault.may_be_factor for fault in faults):
        remedies.append(f"If the values are categories, pass {flag_with('--factors', names)}.")
    if all(fault.may_go for fault in faults):
        them = "it" if len(faults) == 1 else "them"
        remedies.append(f"To go on without {them}, pass {flag_with('--exclude', names)}.")
    return remedies
