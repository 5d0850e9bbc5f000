"""The bytes of a file, a pipe or standard input, unpacked."""

import io
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from seqko_cli.errors import InputError
from seqko_cli.limits import check_size
from seqko_cli.wording import quoted_list

_CHUNK = 2**16  # Small enough that the allocator reuses the memory.
_MOST_LAYERS = 3
_WORKBOOK_PART = re.compile(r"xl/workbook\.|content\.xml$", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes


def name_of(path: str) -> str:
    return "standard input" if path == "-" else path


def fetch(path: str) -> Source:
    name = name_of(path)
    try:
        if path == "-":
            return Source(name, _read_standard_input())
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder.\nName the file that holds the table.")
        with Path(path).open("rb") as stream:
            size = Path(path).stat().st_size
            check_size(name, size)
            is_size_known = size > 0 and Path(path).is_file()  # That of a pipe is not.
            return Source(name, stream.read() if is_size_known else _read_stream(name, stream))
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist.\nCheck the path.") from error
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}.") from error


def unpack(source: Source) -> Source:
    """Undo any compression, which is known by its first bytes and not by the file's name."""
    for _ in range(_MOST_LAYERS + 1):
        try:
            inner = _unpack_once(source)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Each codec has its own exceptions for damaged input.
            raise InputError(
                f"{source.name} is a damaged or encrypted archive ({error}).\n"
                "Copy or export it again."
            ) from error
        if inner is None:
            return source
        source = Source(source.name, inner)
    raise InputError(f"{source.name} is compressed more than {_MOST_LAYERS} times.\nUnpack it.")


def _read_standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped to standard input.\nPipe a table in, or name a file.")
    return _read_stream(name_of("-"), sys.stdin.buffer)


def _read_stream(name: str, stream: IO[bytes]) -> bytes:
    kept = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        check_size(name, kept.tell() + len(chunk))
        kept.write(chunk)
    return kept.getvalue()


def _unpack_once(source: Source) -> bytes | None:
    if source.data.startswith(b"PK\x03\x04"):
        return _unzip(source)
    opener = _decompressor(source.data)
    if opener is None:
        return None
    return _inflate(source.name, lambda: opener(io.BytesIO(source.data)))


def _decompressor(data: bytes) -> Callable[[IO[bytes]], Any] | None:
    if data.startswith(b"\x1f\x8b"):
        import gzip

        return gzip.open
    if re.match(rb"BZh[1-9]1AY&SY", data):
        import bz2

        return bz2.open
    if data.startswith(b"\xfd7zXZ\x00"):
        import lzma

        return lzma.open
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow

        return lambda stream: pyarrow.CompressedInputStream(stream, "zstd")
    return None


def _inflate(name: str, open_stream: Callable[[], IO[bytes]]) -> bytes:
    """Measure first and keep nothing, so that refusing a file takes no memory."""
    size = 0
    with open_stream() as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            check_size(name, size)
    with open_stream() as stream:
        return stream.read(size)


def _unzip(source: Source) -> bytes | None:
    """The one file in an archive. A workbook is a zip archive too, and stays as it is."""
    import zipfile

    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        check_size(source.name, sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX/", name)]
        if any(map(_WORKBOOK_PART.match, names)):
            return None
        if len(names) != 1:
            raise InputError(
                f"{source.name} is an archive of several files: {quoted_list(names)}.\n"
                "Unpack it, and name the one that holds the table."
            )
        return _inflate(source.name, lambda: archive.open(names[0]))
