"""From a path to a format's reader: fetching, unpacking, decoding, and the reader's own process."""

import contextlib
import faulthandler
import gzip
import importlib
import io
import os
import pickle
import re
import subprocess
import sys
import threading
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from seqko_cli import limits
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Contents
from seqko_cli.text import encoding_of
from seqko_cli.wording import quoted, quoted_list

_CHUNK = 2**16  # Small enough that the allocator reuses the memory.
_MOST_LAYERS = 3
_WORKBOOK_PART = re.compile(r"xl/workbook\.|content\.xml$", re.IGNORECASE)
_POLL_SECONDS = 0.02
# Processor time, so that a busy machine does not make a sound file look damaged.
_BASE_SECONDS = 20
_SECONDS_PER_BYTE = 5e-6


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
            limits.check_size(name, size)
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
    """Text that is not UTF-8 must be UTF-16, UTF-32 or Windows-1252, or have its encoding named."""
    data = source.data
    if not encoding and data.isascii() and b"\0" not in data:
        return data, []
    used = encoding or encoding_of(data)
    try:
        text = data.decode(used).lstrip("\ufeff")
        if "\0" not in text:
            findings = [] if encoding or used == "utf-8" else [_finding(source.name, used, text)]
            return text.encode(errors="replace"), findings
        fault = data.index(b"\0")
    except UnicodeError as error:
        fault = getattr(error, "start", 0)
    line = data.count(b"\n", 0, fault) + 1
    raise InputError(
        f"line {line} of {source.name} is not valid {used} text.\n"
        "Name the file's encoding, as in --encoding cp1250 or --encoding shift_jis, or correct the "
        "line. If it is no text, export it as CSV, Parquet, Arrow, Excel, SAS, SPSS or Stata."
    )


def _finding(file: str, encoding: str, text: str) -> Finding:
    if encoding != "cp1252":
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
        limits.check_size(name, size)
        yield chunk


def _opener(source: Source) -> Callable[[IO[bytes]], Any] | None:
    """What unpacks the file, if it is packed. A workbook is a zip archive too, and stays so."""
    data = source.data
    if data.startswith(b"\x1f\x8b"):
        return gzip.open
    if re.match(rb"BZh[1-9]1AY&SY", data):
        import bz2  # Some builds of Python lack this module, or lzma.

        return bz2.open
    if data.startswith(b"\xfd7zXZ\x00"):
        import lzma

        return lzma.open
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow

        return lambda stream: pyarrow.CompressedInputStream(stream, "zstd")
    if not data.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check_size(source.name, sum(member.file_size for member in archive.infolist()))
    names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX/", name)]
    if any(map(_WORKBOOK_PART.match, names)):
        return None
    if len(names) != 1:
        raise InputError(
            f"{source.name} is an archive of several files: {quoted_list(names)}.\n"
            "Unpack it, and name the one that holds the table."
        )
    return lambda stream: zipfile.ZipFile(stream).open(names[0])


@dataclass(frozen=True)
class Format:
    name: str
    signature: bytes  # A pattern for the first bytes: the file's extension is never consulted.
    reader: str  # 'module:function' in this package, imported only when the format is met.
    options: tuple[str, ...] = ()  # The fields of ReadOptions it obeys, besides those for values.


_ENCODING = ("encoding",)
_LAYOUT = ("skip_rows", "header_rows")
TEXT = Format("text", rb"", "delimited:read", ("separator", *_ENCODING, *_LAYOUT))
_BINARY_FORMATS = (
    Format("Parquet", rb"PAR1(\x15|.*\x00PAR1$)", "arrow:read_parquet"),
    Format("Arrow", rb"ARROW1\x00|FEA1.{0,64}\x00|\xff{4}", "arrow:read_arrow"),
    Format("Excel", rb"PK\x03\x04|\xd0\xcf\x11\xe0", "excel:read", ("sheet", *_LAYOUT)),
    Format("SAS", rb"\x00{12}\xc2\xea\x81\x60", "statistical:read_sas", _ENCODING),
    Format("SAS transport", rb"HEADER RECORD\*{7}LIB", "statistical:read_xport", _ENCODING),
    Format("SPSS", rb"\$FL[23]@", "statistical:read_spss", _ENCODING),
    Format("SPSS portable", rb".{40}ASCII SPSS PORT FILE", "statistical:read_portable"),
    Format("Stata", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "statistical:read_stata", _ENCODING),
)
_UNSUPPORTED = {
    rb"\s*(\[\s*)?\{\s*\"": "JSON",
    rb"(?i)(\s*%[^\n]*\n)*\s*@relation\s": "ARFF",
    rb"(?i)\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    rb"%PDF-": "PDF",
    rb"RD[XA][23]\n|[XA]\n\x00\x00\x00[\x02\x03]": "an R data file",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb"version https://git-lfs": "a Git LFS pointer",
}


def format_of(source: Source) -> Format:
    for format in _BINARY_FORMATS:
        if re.match(format.signature, source.data, re.DOTALL):
            return format
    for signature, name in _UNSUPPORTED.items():
        if re.match(signature, source.data[:1024]):
            raise InputError(
                f"{source.name} is {name}, which seqko does not read.\n"
                "Export the table as CSV or Parquet."
            )
    return TEXT


def read_here(format: Format, source: Source, options: ReadOptions) -> Contents:
    module, function = format.reader.split(":")
    return getattr(importlib.import_module(f"seqko_cli.tables.{module}"), function)(source, options)


def read_apart(format: Format, source: Source, options: ReadOptions) -> Contents:
    """In a child process, whose memory and time are capped.

    On a damaged file the compiled readers can crash, loop, or allocate whatever a corrupt length
    says. No `except` catches that, but from outside it becomes an ordinary error.
    """
    import psutil

    most_bytes = min(limits.MAX_READER_BYTES, 0.8 * psutil.virtual_memory().available)
    # It gets this process's libraries. With -P, a select.py in the current folder is none of them.
    home = str(Path(__file__).parents[2])
    folders = filter(None, sys.path if home in sys.path else [home, *sys.path])
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve({os.getpid()})"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
    )
    with child, ThreadPoolExecutor(1) as pool:
        try:
            reply = pool.submit(child.communicate, pickle.dumps((format, source, options)))
            while not wait([reply], _POLL_SECONDS).done:
                with contextlib.suppress(psutil.Error):
                    process = psutil.Process(child.pid)
                    # On Windows a virtual environment's interpreter is a child of its launcher.
                    if os.name == "nt" and (children := process.children()):
                        process = children[-1]
                    if process.memory_info().rss > most_bytes:
                        raise limits.out_of_memory(source.name)
                    if process.cpu_times().user > _most_seconds(source):
                        raise _damage_error(format, source, "its reader does not finish")
        finally:
            child.kill()
    if child.returncode:
        raise _damage_error(format, source, "its reader crashed or ran out of memory")
    result: Contents | Exception = pickle.loads(reply.result()[0])
    if isinstance(result, Exception):
        raise result
    return result


def serve(parent: int) -> None:
    """The child's side of `read_apart`."""
    threading.Thread(target=_exit_after, args=[parent], daemon=True).start()
    with os.fdopen(os.dup(1), "wb") as to_parent:
        os.dup2(2, 1)  # What a library prints must not get into the answer.
        format, source, options = pickle.load(sys.stdin.buffer)
        # The last resort, if the parent is killed while the reader loops and lets no thread run.
        faulthandler.dump_traceback_later(20 * _most_seconds(source), exit=True)
        pickle.dump(answer(format, source, options), to_parent, pickle.HIGHEST_PROTOCOL)


def answer(format: Format, source: Source, options: ReadOptions) -> Contents | Exception:
    """The contents, or the error to raise in the parent."""
    try:
        return read_here(format, source, options)
    except (InputError, ImportError) as error:
        return error
    except MemoryError:
        return limits.out_of_memory(source.name)
    except BaseException as error:  # A panic in Rust is not an Exception.
        first_line = str(error).strip().partition("\n")[0]
        cause = first_line[:200].rstrip(".") or type(error).__name__
        return _damage_error(format, source, "".join(filter(str.isprintable, cause)))


def _exit_after(parent: int) -> None:
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        psutil.Process(parent).wait()
    os._exit(1)


def _most_seconds(source: Source) -> float:
    return _BASE_SECONDS + _SECONDS_PER_BYTE * len(source.data)


def _damage_error(format: Format, source: Source, cause: str) -> InputError:
    return InputError(
        f"cannot read {source.name} as {format.name}: {cause}.\n"
        "It may be damaged, cut short or protected by a password. Copy or export it again."
    )
