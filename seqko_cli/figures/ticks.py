"""Round ticks for an axis of differences, or of the logarithms of ratios."""

import numpy as np
from matplotlib.ticker import MaxNLocator


def tick_labels(ticks: list[float]) -> list[str]:
    return [f"{tick:g}".replace("-", "−") for tick in ticks]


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
