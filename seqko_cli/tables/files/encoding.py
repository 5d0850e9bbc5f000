"""Text in any encoding to UTF-8."""

import codecs
import re

from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.tables.files.source import Source
from seqko_cli.wording import quoted

# UTF-32's mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE = 2**16


def to_utf8(source: Source, chosen: str | None) -> tuple[bytes, list[Finding]]:
    if chosen:
        return _encode(source.name, _decode(source, chosen)), []
    encoding = _evident_encoding(source.data)
    if not encoding and source.data.isascii():
        return _checked(source.name, source.data), []
    if not encoding and not _decodes(source.data, "utf-8"):
        encoding = _guess_code_page(source)
        text = _decode(source, encoding)
        return _encode(source.name, text), [_guess_finding(source.name, text, encoding)]
    encoding = encoding or "utf-8"
    findings = (
        [] if encoding == "utf-8" else [Finding(f"Read {source.name} as {encoding.upper()} text.")]
    )
    return _encode(source.name, _decode(source, encoding)), findings


def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"--encoding {quoted(encoding)} is not a text encoding.\n"
            "Use a name such as utf-8, utf-16, cp1252 or shift_jis."
        ) from error


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside every digit and separator.
    head = data[:4096]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _decode(source: Source, encoding: str) -> str:
    try:
        return source.data.decode(encoding).lstrip("\ufeff")
    except UnicodeError as error:
        line = source.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line} of {source.name} is not valid {encoding} text.\n"
            "Correct the line, or name the file's encoding with --encoding."
        ) from error


def _encode(name: str, text: str) -> bytes:
    return _checked(name, text.encode(errors="replace"))


def _guess_code_page(source: Source) -> str:
    data = _checked(source.name, source.data)
    lenient = data.decode(errors="ignore")
    broken = len(data) - len(lenient.encode())
    intact = len(lenient) - len(lenient.encode("ascii", errors="ignore"))
    if intact >= broken:
        return "utf-8"  # With a fault, which decoding reports. A code page would garble the rest.
    # Statistics on a few accented letters mislead, and Western words have them only singly.
    if _decodes(data, "cp1252") and not re.search(rb"[\x80-\xff]{4}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = (line for line in data.splitlines() if not line.isascii())
    match = from_bytes(b"\n".join(dict.fromkeys(lines))).best()
    return match.encoding if match else "utf-8"


def _guess_finding(name: str, text: str, encoding: str) -> Finding:
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:_SAMPLE])
    return Finding(
        f"{name} is not UTF-8; read it as {encoding}. If that is wrong, pass --encoding.",
        is_warning=encoding != "cp1252",
        excerpt=f"It gives {quoted(word[0])}." if word else "",
    )


def _checked(name: str, data: bytes) -> bytes:
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(
            f"{name} is damaged or not a table that seqko reads: line {line} is binary data.\n"
            "Export it as CSV, Parquet, Arrow, Excel, SAS, SPSS or Stata; "
            "if it is text, pass --encoding."
        )
    return data
