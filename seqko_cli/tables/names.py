"""The reversible guard that keeps a spreadsheet from running a CSV cell as a formula."""

import re

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_HARMLESS = re.compile(r"[+-]((\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?)?", re.ASCII)


def protect(text: str) -> str:
    """Put an apostrophe before a would-be formula. A number or a lone sign needs none."""
    return f"'{text}" if _is_guarded(text) else text


def restore(text: str) -> str:
    """The inverse of `protect`."""
    return text[1:] if text.startswith("'") and _is_guarded(text) else text


def _is_guarded(text: str) -> bool:
    # Looking past apostrophes gives a name such as '=x a second one, so it too comes back.
    bare = text.lstrip("'")
    return bool(_FORMULA.match(bare)) and not _HARMLESS.fullmatch(bare)
