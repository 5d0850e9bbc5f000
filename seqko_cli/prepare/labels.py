"""Matching what a user types with a name or label from the file."""

import math
import unicodedata
from collections.abc import Sequence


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
