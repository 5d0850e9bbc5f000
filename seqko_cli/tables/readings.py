"""Ways to read a column that its user should hear of, if the column is used."""

from collections.abc import Mapping
from enum import Enum

from seqko_cli.findings import Finding
from seqko_cli.wording import listing, quoted


class Reading(Enum):
    """`{}` stands for the columns, each with an example."""

    LIMIT = Finding(
        "Detection limits rank below, or above, every measured value. In an outcome, in a linear "
        "refit and with --transform none they count as shown: {}."
    )
    LIMIT_AMONG = Finding(
        "A detection limit lies among the measured values, so it counts as the median of those "
        "beyond it: {}.",
        is_warning=True,
    )
    TOP_CODE = Finding("A top code ranks above every other value: {}.")
    UNIT = Finding("Read as numbers, without the unit that the cells carry: {}.")
    NEGATIVE = Finding("Read brackets, or a minus sign at the end, as a negative number: {}.")
    FAR_NEGATIVE = Finding(
        "Read as negative, though far from the other values: {}. If the mark means something "
        "else, take it out of the file.",
        is_warning=True,
    )
    ERROR_VALUE = Finding("A spreadsheet's error values were read as missing: {}.", is_warning=True)
    PADDED = Finding(
        "Read as a factor, since leading zeros mark codes: {}. For a measurement, remove the zeros."
    )
    PADDED_NUMBER = Finding(
        "Read as numbers, though leading zeros suggest codes: {}. If they are, name the column in "
        "--factors or --exclude.",
        is_warning=True,
    )
    DATES_AMONG_BANDS = Finding(
        "Dates stand among bands in {}. A spreadsheet turns a band such as 3-5 into a date. "
        "Restore the bands in the file, as text such as '3 to 5'.",
        is_warning=True,
    )
    FLAG = Finding("Read as a flag, in which a blank means no: {}.")
    STORED_MARKER = Finding(
        "A stored level is a value, even if it is spelled like a missing one: {}."
    )
    REGION = Finding(
        "Among regions, NA was read as missing: {}. If it is North America, pass --not-na NA.",
        is_warning=True,
    )


Readings = Mapping[Reading, str]  # to an example


def reading_findings(columns: Mapping[str, Readings]) -> list[Finding]:
    """One for each kind, however many columns have it."""
    findings = []
    for reading in Reading:
        found = [
            f"{quoted(name)} ({examples[reading]})"
            for name, examples in columns.items()
            if reading in examples
        ]
        if found:
            text = reading.value.text.format(listing(found, width=300))
            findings.append(Finding(text, reading.value.is_warning))
    return findings
