"""The look that all figures share, in which users' text stays text.

with styled(names):
    figure = Figure(figsize=(7, 4))
    ...
    content = render(figure, "png")
"""

import io
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.rcsetup import cycler
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from seqko_cli.data import Floats
from seqko_cli.report.grid import label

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
MARGIN = 0.15  # inches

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
    with mpl.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        mpl.rcParams["axes.prop_cycle"] = cycler(color=PALETTE)
        mpl.rcParams["font.family"] = [*families_for("".join(texts), FONT), "sans-serif"]
        yield


def set_heading(figure: Figure, text: str) -> None:
    figure.suptitle(text, x=0.01, ha="left", size=10, weight="bold")


def render(figure: Figure, extension: str = "png", dpi: float = DPI) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=extension, dpi=dpi, metadata=_UNDATED.get(extension))
    return buffer.getvalue()


def families_for(text: str, first: str) -> list[str]:
    """`first`, then a family for each script that it lacks, as far as one is installed."""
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
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}


@cache
def _installed() -> list[tuple[str, str]]:
    """Upright fonts, sans-serif first. A last-resort font claims every character but has none."""
    paths = {
        font.name: font.fname
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and "lastresort" not in font.name.lower().replace(" ", "")
    }
    return sorted(paths.items(), key=lambda item: ("Sans" not in item[0], item[0]))


class Page:
    """A figure laid out in inches from the top left corner, so that rows keep their size."""

    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        self.figure = Figure(figsize=(width, height))
        to_figure = Affine2D().scale(1 / width, -1 / height).translate(0, 1)
        self._inches = to_figure + self.figure.transFigure

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        """One line, centred on the height `y`."""
        self.figure.text(x, y, text, va="center_baseline", transform=self._inches, **style)

    def heading(self, title: str, subtitle: str) -> None:
        """Two lines at the top, set smaller if they would leave the page."""
        lines = ((0.22, title, 10.0, "bold", INK), (0.42, subtitle, FONT_SIZE, "normal", GREY))
        for y, text, size, weight, colour in lines:
            line = label(text, 130)
            fit = min(1, (self.width - 2 * MARGIN) / widest([line], size, weight))
            self.text(MARGIN, y, line, size=size * fit, weight=weight, color=colour)

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        """A filled rectangle behind everything else; a thin one serves as a rule."""
        patch = Rectangle((x, y), width, height, facecolor=colour, linewidth=0, zorder=-1)
        patch.set_transform(self._inches)
        self.figure.add_artist(patch)

    def axes(self, x: float, y: float, width: float, height: float) -> Axes:
        """Axes with a horizontal scale only, through which the page shows."""
        bottom = 1 - (y + height) / self.height
        place = (x / self.width, bottom, width / self.width, height / self.height)
        axes = self.figure.add_axes(place, facecolor="none")
        axes.yaxis.set_visible(False)
        axes.spines["left"].set_visible(False)
        return axes


def widest(texts: Iterable[str], size: float, weight: str = "normal") -> float:
    """The width in inches of the widest of `texts`, in the current style."""
    font = font_manager.FontProperties(size=size, weight=weight)
    # Measuring is slow, and the widest is among the longest.
    longest = sorted(set(texts), key=lambda text: (-len(text.encode()), text))[:12]
    widths = (text_to_path.get_text_width_height_descent(t, font, False)[0] for t in longest)
    return max(widths, default=0.0) / 72


def on_effect_axis(estimates: ArrayLike, is_ratio: bool) -> Floats:
    """Ratios are drawn as their logarithms."""
    values = np.asarray(estimates, float)
    return np.log(values.clip(1e-30, 1e30)) if is_ratio else values


def set_effect_ticks(axis: Axis, ticks: list[float], is_ratio: bool) -> None:
    axis.set_ticks(
        np.log(ticks) if is_ratio else ticks, [f"{t:g}".replace("-", "−") for t in ticks]
    )


def effect_axis(low: float, high: float, is_ratio: bool) -> tuple[float, float, list[float]]:
    """The limits, widened until there is a tick on each side of no effect, and the ticks."""
    while True:
        ticks = _ratio_ticks(low, high) if is_ratio else _even_ticks(low, high)
        lacks_low, lacks_high = min(ticks) >= is_ratio, max(ticks) <= is_ratio
        if not (lacks_low or lacks_high):
            return low, high, ticks
        low, high = low - 0.04 * (high - low) * lacks_low, high + 0.04 * (high - low) * lacks_high


def _ratio_ticks(low: float, high: float) -> list[float]:
    """The finest series of round ratios that does not crowd the axis."""
    if high - low < np.log(3):
        return _even_ticks(np.exp(low), np.exp(high))
    for multiples in ((1, 1.5, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
        ticks = _round_ratios(multiples, 1, low, high)
        if len(ticks) <= 6:
            return ticks
    return _round_ratios((1,), int((high - low) / np.log(10) / 4) + 1, low, high)


def _round_ratios(
    multiples: tuple[float, ...], stride: int, low: float, high: float
) -> list[float]:
    ratios = (m * 10.0**power for power in range(-60, 61) if power % stride == 0 for m in multiples)
    return [ratio for ratio in ratios if low <= np.log(ratio) <= high]


def _even_ticks(low: float, high: float) -> list[float]:
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(f"{tick:.12g}") + 0.0 for tick in ticks if low <= tick <= high]
