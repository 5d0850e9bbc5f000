"""Whole numbers that measure nothing: identifiers, and dates such as 20140131."""

import re

import numpy as np

from seqko_cli.data import Bools, Floats

# The name of a column that tells people apart.
PERSON = re.compile(
    r"(?i)(^|[\W_])(u?subj(ect)?|pat(ient)?|pt|participant|person|respondent|individual|animal"
    r"|mouse|rat|record|patienten|proband|teilnehmer|pa[cz]iente|sujet|sujeto)"
    r"[\W_]?(id|idnum|no|nr|num|number|nummer|code)?$|^\.?p?id$"
)
_IDENTIFIER_NAME = re.compile(
    r"(?i:(^|[\W_])(p|pt|pat|subj|usubj|patient|subject|record|case|sample|row)?"
    r"[\W_]?(id|idnum|seqn|mrn)($|[\W_\d])"
    r"|^(case|sample|row|obs)?[\W_]?(no|nr|num|number|nummer|index|key)?$|(?<!i)(nr|nummer)$"
    r"|^n[uú]m([eé]ro)?[\W_](de[\W_])?(pa[ctz]iente?|dossier|historia|sujeto?|caso)$)"
    r"|[a-z]I[Dd]$"
)
_MEASUREMENT_NAME = re.compile(r"(?i)age|time|day|week|month|dose|rank")
_FEWEST_SERIAL_NUMBERS = 20
_YEARS = (1800, 2100)
_FIRST_ROWS = 20


def starts_with_decimals(values: Floats) -> bool:
    """A quick sign that a column is no identifier and no code."""
    return bool((values[:_FIRST_ROWS] % 1 > 0).any())


def is_named_like_an_identifier(name: str) -> bool:
    return bool(_IDENTIFIER_NAME.search(name) or PERSON.search(name))


def is_identifier(name: str, values: Floats) -> bool:
    """No value repeats. It is named like one, or counts the rows and is no time."""
    if not len(whole := _whole(values)) or len(np.unique(whole)) < len(whole):
        return False
    is_serial = len(whole) >= _FEWEST_SERIAL_NUMBERS and np.median(np.diff(whole)) == 1
    is_time = _are_years(whole).all() or _MEASUREMENT_NAME.search(name)
    return is_named_like_an_identifier(name) or bool(is_serial and not is_time)


def are_dates(values: Floats) -> bool:
    """The year comes first or last. A few values may be something else, such as 99999999."""
    if not len(whole := _whole(values)) or np.median(whole) < 1e6:
        return False
    layouts = (
        (whole // 10_000, whole // 100 % 100, whole % 100),
        (whole % 10_000, whole // 10_000 % 100, whole // 1_000_000),
        (whole % 10_000, whole // 1_000_000, whole // 10_000 % 100),
    )
    return any(
        np.mean(_are_years(year) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)) > 0.9
        for year, month, day in layouts
    )


def _are_years(values: Floats) -> Bools:
    return (values >= _YEARS[0]) & (values <= _YEARS[1])


def _whole(values: Floats) -> Floats:
    """The values that are there, or none if any has decimals."""
    known = values[:0] if starts_with_decimals(values) else values[~np.isnan(values)]
    return known[:0] if (known % 1).any() else known
