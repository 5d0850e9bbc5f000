"""What a column's name, or its first few values, suggest that it holds."""

import re

from seqko_cli.data import Floats

IDENTIFIER_NAME = re.compile(
    r"(?i:(^|[\W_])(p|pt|pat|subj|usubj|patient|subject|record|case|sample|row)?"
    r"[\W_]?(id|idnum|seqn|mrn|index|key)($|[\W_\d])"
    r"|^(patient|subject|record|case|sample|row|obs)[\W_]?(no|nr|num|number)?$)|[a-z]I[Dd]$"
)


def words(name: str) -> str:
    """'OS_MONTHS', 'os.months' and 'osMonths' are all 'os months'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def starts_with_decimals(values: Floats) -> bool:
    """A quick sign that a column is no identifier and no code."""
    return bool((values[:20] % 1 > 0).any())
