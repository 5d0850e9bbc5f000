"""How a column's cells were read, where that was a choice. It is said if the column is used."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum

from seqko_cli.findings import Check, Finding, Remedy, put_right, stop
from seqko_cli.stops import without_column
from seqko_cli.wording import flag_with, listing, quoted


@dataclass(frozen=True)
class _Wording:
    """`{}` is the columns, each with an example. With any `remedies`, the reading is a stop.

    A remedy is its reading, and then any flag with its value, in which `{}` is the column.
    """

    text: str
    remedies: tuple[tuple[str, ...], ...] = ()


class Reading(Enum):
    LIMIT = _Wording(
        "Detection limits rank below, or above, every measured value. In an outcome, in a linear "
        "refit and with --transform none they count as shown: {}."
    )
    LIMIT_AMONG = _Wording(
        "A detection limit lies among the measured values, so it counts as the median of those "
        "beyond it: {}."
    )
    TOP_CODE = _Wording("A top code ranks above every other value: {}.")
    UNIT = _Wording("Read as numbers, without the unit that the cells carry: {}.")
    NEGATIVE = _Wording("Read brackets, or a minus sign at the end, as a negative number: {}.")
    ERROR_VALUE = _Wording("A spreadsheet's error values were read as missing: {}.")
    PADDED = _Wording(
        "Read as a factor, since leading zeros mark codes: {}. For a measurement, remove the zeros."
    )
    FLAG = _Wording("Read as a flag, in which a blank means no: {}.")
    STORED_MARKER = _Wording(
        "A stored level is a value, even if it is spelled like a missing one: {}."
    )

    FAR_NEGATIVE = _Wording(
        "A mark would be read as a minus sign, though that lies far from the other values: {}.",
        (("Write each such value as a plain number",),),
    )
    PADDED_NUMBER = _Wording(
        "Leading zeros suggest codes, which are too many for a factor: {}.",
        (("If they are a measurement, remove the zeros",),),
    )
    LISTS = _Wording(
        "What would be read with a decimal comma looks like a list of answers: {}.",
        (("If each list is a category", "--factors", "{}"),),
    )
    DATES_AMONG_BANDS = _Wording(
        "Dates stand among bands in {}. A spreadsheet turns a band such as 3-5 into a date.",
        (("Restore the bands in the file, as text such as '3 to 5'",),),
    )
    REGION = _Wording(
        "NA stands among regions: {}.",
        (("If it is North America", "--not-na", "{}=NA"), ("If it is missing", "--na", "{}=NA")),
    )


Readings = Mapping[Reading, str]  # to an example


def reading_findings(
    columns: Mapping[str, Readings], candidates: Collection[str] = ()
) -> list[Finding]:
    """A line for each kind that is put right, however many columns have it, and each stop."""
    findings = []
    for reading in Reading:
        wording = reading.value
        examples = {
            name: f"{quoted(name)} ({readings[reading]})"
            for name, readings in columns.items()
            if reading in readings
        }
        if wording.remedies:
            findings += [_stop(wording, *each, each[0] in candidates) for each in examples.items()]
        elif examples:
            text = wording.text.format(listing(examples.values(), width=300))
            findings.append(put_right(text, reading.name.lower().replace("_", "-"), examples))
    return findings


def _stop(wording: _Wording, name: str, example: str, may_go: bool) -> Finding:
    remedies = [
        Remedy(reading, flag_with(option[0], option[1].format(name)) if option else "")
        for reading, *option in wording.remedies
    ]
    if may_go:
        remedies.append(without_column(name))
    return stop(Check.AMBIGUOUS_CELLS, (name,), wording.text.format(example), *remedies)
