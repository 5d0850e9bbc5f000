"""The bytes of a file, a pipe or standard input: fetched, unpacked and, for text, decoded."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.limits import check_size
from seqko_cli.wording import quoted, quoted_list

_CHUNK = 2**16  # Small enough that the allocator reuses the memory.
_MOST_LAYERS = 3
_WORKBOOK_PART = re.compile(r"xl/workbook\.|content\.xml$", re.IGNORECASE)
_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# How far text may be from prose. At its default, charset_normalizer refuses headers full of units.
_MOST_MESS = 1.0


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes


def name_of(path: str) -> str:
    return "standard input" if path == "-" else path


def fetch(path: str) -> Source:
    name = name_of(path)
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("nothing is piped to standard input.\nPipe a table in, or name a file.")
    try:
        if path == "-":
            return Source(name, _whole(name, sys.stdin.buffer))
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder.\nName the file that holds the table.")
        with Path(path).open("rb") as stream:
            size = Path(path).stat().st_size if Path(path).is_file() else 0  # A pipe has none.
            check_size(name, size)
            return Source(name, stream.read() if size else _whole(name, stream))
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist.\nCheck the path.") from error
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}.") from error


def unpack(source: Source) -> Source:
    """Undo any compression, which is known by its first bytes and not by the file's name."""
    for _ in range(_MOST_LAYERS + 1):
        try:
            if (opener := _opener(source)) is None:
                return source
            # Measure first and keep nothing, so that refusing a file takes no memory.
            size = sum(map(len, _chunks(source.name, opener(io.BytesIO(source.data)))))
            source = Source(source.name, opener(io.BytesIO(source.data)).read(size))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Each codec has its own exceptions for damaged input.
            raise InputError(
                f"{source.name} is a damaged or encrypted archive ({error}).\n"
                "Copy or export it again."
            ) from error
    raise InputError(f"{source.name} is compressed more than {_MOST_LAYERS} times.\nUnpack it.")


def to_utf8(source: Source, encoding: str | None) -> tuple[bytes, list[Finding]]:
    """Text that is not UTF-8 must be UTF-16 or Windows-1252, unless its encoding is named."""
    data = source.data
    has_zeros = b"\0" in data  # UTF-16 has one beside every digit, and other text has none.
    if not (encoding or has_zeros) and data.isascii():
        return data, []
    # charset_normalizer is not asked about sound UTF-8: it takes some of that for UTF-16.
    try:
        text = data.decode(encoding or "utf-8")
        if "\0" not in text:
            return text.lstrip("\ufeff").encode(errors="replace"), []
        fault = data.index(b"\0")
    except UnicodeError as error:
        fault = getattr(error, "start", 0)
    # Letters of UTF-8 before the fault show a damaged file, which Windows-1252 would garble.
    if not encoding and (has_zeros or data[:fault].isascii()):
        from charset_normalizer import from_bytes

        candidates = _WIDE_ENCODINGS if has_zeros else ["cp1252"]
        match = from_bytes(data, cp_isolation=candidates, threshold=_MOST_MESS).best()
        if match and "\0" not in (text := str(match)) and re.search("[\r\n]", text):
            return text.encode(errors="replace"), [_finding(source.name, match.encoding, text)]
    line = data.count(b"\n", 0, fault) + 1
    raise InputError(
        f"line {line} of {source.name} is not valid {encoding or 'utf-8'} text.\n"
        "Name the file's encoding, as in --encoding cp1252 or --encoding shift_jis, or correct the "
        "line. If it is no text, export it as CSV, Parquet, Arrow, Excel, SAS, SPSS or Stata."
    )


def _finding(file: str, encoding: str, text: str) -> Finding:
    if encoding in _WIDE_ENCODINGS:
        return Finding(f"Read {file} as {encoding.upper().replace('_', '-')} text.")
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:_CHUNK])
    return Finding(
        f"{file} is not UTF-8; read it as {encoding}. If that is wrong, pass --encoding.",
        excerpt=f"It gives {quoted(word[0])}." if word else "",
    )


def _whole(name: str, stream: IO[bytes]) -> bytes:
    kept = io.BytesIO()  # Joining the chunks would hold them twice.
    kept.writelines(_chunks(name, stream))
    return kept.getvalue()


def _chunks(name: str, stream: IO[bytes]) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        check_size(name, size)
        yield chunk


def _opener(source: Source) -> Callable[[IO[bytes]], Any] | None:
    """What unpacks the file, if it is packed. A workbook is a zip archive too, and stays so."""
    data = source.data
    if data.startswith(b"\x1f\x8b"):
        return gzip.open
    if re.match(rb"BZh[1-9]1AY&SY", data):
        return bz2.open
    if data.startswith(b"\xfd7zXZ\x00"):
        return lzma.open
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow

        return lambda stream: pyarrow.CompressedInputStream(stream, "zstd")
    if not data.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(source.name, sum(member.file_size for member in archive.infolist()))
    names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX/", name)]
    if any(map(_WORKBOOK_PART.match, names)):
        return None
    if len(names) != 1:
        raise InputError(
            f"{source.name} is an archive of several files: {quoted_list(names)}.\n"
            "Unpack it, and name the one that holds the table."
        )
    return lambda stream: zipfile.ZipFile(stream).open(names[0])
