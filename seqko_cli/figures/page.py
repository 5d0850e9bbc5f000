"""A figure laid out like a page: in inches from the top left corner, so rows keep their size."""

from collections.abc import Iterable
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

from seqko_cli.figures.style import FONT_SIZE, GREY, INK, label

MARGIN = 0.15


class Page:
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
