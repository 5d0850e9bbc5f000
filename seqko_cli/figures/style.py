"""The look that all figures share, in which users' text stays text.

    with styled(names):
        figure = Figure(figsize=(7, 4))
        ...
        content = render(figure, file_format(path))

matplotlib loads on first use, so a command can check a file name before paying for it.
"""

import io
import logging
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seqko_cli.errors import InputError
from seqko_cli.results import names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
INK = "#1F2328"
GREY = "#6E7781"
PALE = "#F0F2F4"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK, GREY)
MARKERS = "osD^vP*X"  # one for each of those colours

FONT = "DejaVu Sans"
FONT_SIZE = 8.0
DPI = 200

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "text.color": INK,
    "font.size": FONT_SIZE,
    "axes.titlesize": FONT_SIZE + 1,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    # Text stays searchable and editable, and the same figure gives the same bytes.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "seqko",
}
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def styled(texts: Iterable[str] = ()) -> Iterator[None]:
    """Build and render a figure in here. `texts` are the user's, for which fonts are looked up.

    Nothing is read as mathematics, so a log axis needs a plain formatter for its ticks.
    """
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    import matplotlib as mpl
    from matplotlib.rcsetup import cycler

    with mpl.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        mpl.rcParams["axes.prop_cycle"] = cycler(color=PALETTE)
        mpl.rcParams["font.family"] = [*families_for("".join(texts), FONT), "sans-serif"]
        yield


def file_format(path: Path) -> str:
    extension = path.suffix.lower().removeprefix(".")
    if extension not in names.PICTURE_FORMATS:
        raise InputError(
            f"cannot tell from the name {path} what kind of picture to write.\n"
            "End it in .png, .svg or .pdf."
        )
    return extension


def render(figure: "Figure", extension: str = "png", dpi: float = DPI) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=extension, dpi=dpi, metadata=_UNDATED.get(extension))
    return buffer.getvalue()


def label(text: str, limit: int = 48) -> str:
    """A name on one line. A long one loses its middle, since such names often differ at the end."""
    line = "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in text)
    if len(line) <= limit:
        return line
    tail = (limit - 1) // 2
    return f"{line[: limit - 1 - tail]}…{line[len(line) - tail :]}"


def families_for(text: str, first: str) -> list[str]:
    """`first`, then a family for each script that it lacks, as far as one is installed."""
    from matplotlib import font_manager

    families = [first]
    missing = _lacking(font_manager.findfont(first), {c for c in text if c.isprintable()})
    for name, path in _installed() if missing else ():
        still_missing = _lacking(path, missing)
        if still_missing != missing:
            families.append(name)
            missing = still_missing
        if not missing:
            break
    return families


def _lacking(path: str, characters: set[str]) -> set[str]:
    from matplotlib import font_manager

    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}


@cache
def _installed() -> list[tuple[str, str]]:
    """Upright fonts, sans-serif first. A last-resort font claims every character but has none."""
    from matplotlib import font_manager

    paths = {
        font.name: font.fname
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and "lastresort" not in font.name.lower().replace(" ", "")
    }
    return sorted(paths.items(), key=lambda item: ("Sans" not in item[0], item[0]))
