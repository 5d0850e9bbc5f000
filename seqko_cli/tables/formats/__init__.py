"""The file formats, each with a reader that takes a source and options, and returns Contents."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Format:
    name: str
    signature: bytes  # A pattern for the first bytes: the file's extension is never consulted.
    reader: str  # 'module:function' in this package, imported only when the format is met.
    options: tuple[str, ...] = ()  # The fields of ReadOptions it obeys, besides those for values.
    is_native: bool = True  # Parsed by compiled code that a damaged file can crash.


_TEXT_OPTIONS = ("separator", "encoding", "skip_rows", "header_rows")
_SHEET_OPTIONS = ("sheet", "skip_rows", "header_rows")
_FORMATS = (
    Format("Parquet", rb"PAR1(\x15|.*\x00PAR1$)", "arrow:read_parquet"),
    Format("Arrow", rb"ARROW1\x00|FEA1.{0,64}\x00|\xff{4}", "arrow:read_arrow"),
    Format("Excel", rb"PK\x03\x04|\xd0\xcf\x11\xe0", "excel:read", _SHEET_OPTIONS),
    Format("SAS", rb"\x00{12}\xc2\xea\x81\x60", "statistical:read_sas", ("encoding",)),
    Format("SAS transport", rb"HEADER RECORD\*{7}LIB", "statistical:read_xport", ("encoding",)),
    Format("SPSS", rb"\$FL[23]@", "statistical:read_spss", ("encoding",)),
    Format("SPSS portable", rb".{40}ASCII SPSS PORT FILE", "statistical:read_portable"),
    Format(
        "Stata", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "statistical:read_stata", ("encoding",)
    ),
    Format("text", rb"", "delimited:read", _TEXT_OPTIONS, is_native=False),
)


def format_of(data: bytes) -> Format:
    return next(entry for entry in _FORMATS if re.match(entry.signature, data, re.DOTALL))
