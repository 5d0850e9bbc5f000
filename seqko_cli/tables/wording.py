"""Pieces of the messages about a file."""

from collections.abc import Sequence


def quoted(text: str, longest: int = 60) -> str:
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:longest])
    return f"'{shown}…'" if len(text) > longest else f"'{shown}'"


def listed(texts: Sequence[str], most: int = 5) -> str:
    shown = ", ".join(map(quoted, texts[:most]))
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
