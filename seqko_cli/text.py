"""From bytes to text, for a table and for the small files that options name."""

import codecs
from pathlib import Path

from seqko_cli.errors import InputError

_MOST_BYTES = 16 * 2**20


def encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: Path | str, flag: str, advice: str, encoding: str = "") -> str:
    """The file that `flag` names. Any error gives the `advice`."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except (OSError, RuntimeError) as error:  # The latter is for ~ with an unknown user.
        reason = getattr(error, "strerror", error)
        raise InputError(f"{flag}: cannot read {path}: {reason}.\n{advice}") from error
    if len(data) > _MOST_BYTES:
        raise InputError(f"{flag}: {path} is too large, at over {_MOST_BYTES >> 20} MB.\n{advice}")
    try:
        return data.decode(encoding or encoding_of(data)).lstrip("\ufeff")
    except UnicodeError as error:
        raise InputError(f"{flag}: {path} is not UTF-8 text.\nSave it as UTF-8.") from error
