"""What one analysis found."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from seqko_cli.data.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Result:
    """`w` and `indicators` are (p, B), `selected` is (p,), all in the order of `variables`.

    A kind is "continuous" or "factor" and a direction "+" or "-"; either is "" where unknown.
    """

    variables: tuple[str, ...]
    kinds: tuple[str, ...]
    directions: tuple[str, ...]
    w: Floats
    indicators: Bools
    selected: Bools
    summary: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def unselected(cls, variables: tuple[str, ...], w: Floats, summary: dict[str, Any]) -> Self:
        """Statistics alone, before any rule has been applied."""
        unknown, nothing = ("",) * len(variables), np.zeros(w.shape, bool)
        return cls(variables, unknown, unknown, w, nothing, nothing[:, 0], summary)

    def recorded(self, key: str) -> dict[str, Any]:
        """A part of the summary, such as "options"; empty where a bare file left it unknown."""
        return self.summary.get(key) or {}

    @property
    def draws(self) -> int:
        return int(self.indicators.shape[1])

    @property
    def copies(self) -> int:
        return int(self.recorded("options").get("copies") or 1)

    @property
    def is_predictive(self) -> bool:
        return self.summary.get("effect") == "predictive"

    @cached_property
    def frequency(self) -> Floats:
        return np.asarray(self.indicators.mean(axis=1), dtype=np.float64)

    @cached_property
    def mean_w(self) -> Floats:
        # Contiguous rows, so that the rounding does not depend on how the matrix was put together.
        return np.asarray(np.ascontiguousarray(self.w).mean(axis=1), dtype=np.float64)

    @cached_property
    def order(self) -> Ints:
        """Strongest first: the selected, then by frequency, then by mean W."""
        return np.lexsort((-self.mean_w, -self.frequency, ~self.selected))

    @property
    def selected_names(self) -> list[str]:
        return [self.variables[index] for index in self.order if self.selected[index]]
