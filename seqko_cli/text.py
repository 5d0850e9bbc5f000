"""From bytes to text, for a table and for the small files that options name."""

import codecs
import math
import re
from itertools import islice
from pathlib import Path

from seqko_cli.errors import InputError

_MOST_BYTES = 16 * 2**20
_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_RUNS_JUDGED = 10_000


def encoding_of(data: bytes) -> str:
    """UTF-8 unless another fits, so that decoding then stops at the first line that is faulty."""
    if b"\0" in data or data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        from charset_normalizer import from_bytes

        # A header full of units is no prose, so the line ends decide, and not its measure of mess.
        matches = from_bytes(data, cp_isolation=_WIDE_ENCODINGS, threshold=math.inf)
        return next((m.encoding for m in matches if m.bom or re.search("[\r\n]", str(m))), "utf-8")
    return "cp1252" if _is_western(data) else "utf-8"


def _is_western(data: bytes) -> bool:
    """Whether the bytes beyond ASCII are not UTF-8, and stand singly, as accents and symbols do.

    In other scripts they make whole words. A table has too little prose for charset_normalizer.
    """
    text = data.decode(errors="ignore")
    faulty = len(data) - len(text.encode())
    sound = len(text) - len(text.encode("ascii", errors="ignore"))
    if sound >= faulty or text.startswith("\ufeff"):
        return False
    runs = {run[0] for run in islice(re.finditer(rb"[\x80-\xff]+", data), _RUNS_JUDGED)}
    words = [run for run in runs if len(run) >= 4 and len(set(run)) > 2]
    return 3 * sum(map(len, words)) < sum(map(len, runs))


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
