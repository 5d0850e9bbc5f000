"""The file formats, and the process in which a binary one is read.

On a damaged file the compiled readers can crash, loop, or allocate whatever a corrupt length
says. No `except` catches that, but from outside it becomes an ordinary error.
"""

import contextlib
import faulthandler
import importlib
import os
import pickle
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path

from seqko_cli import limits
from seqko_cli.errors import InputError
from seqko_cli.options import ReadOptions
from seqko_cli.tables.cells import Contents
from seqko_cli.tables.files import Source

_POLL_SECONDS = 0.02
# Processor time, so that a busy machine does not make a sound file look damaged.
_BASE_SECONDS = 20
_SECONDS_PER_BYTE = 5e-6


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
    """In a child process, whose memory and time are capped."""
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
