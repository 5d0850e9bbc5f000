"""A covariate and an outcome as numbers, and covariates as the columns of a design."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from seqko_cli.data.arrays import Bools, Floats, Ints, normal_scores, standardised
from seqko_cli.data.centring import Centring
from seqko_cli.data.disclosure import FEWEST_PEOPLE
from seqko_cli.data.partition import Partition
from seqko_cli.limits import MAX_LEVELS
from seqko_cli.options import FamilyName, OutcomeScale

_LARGEST_MATCHED_SET = 10  # rows, on average


@dataclass(frozen=True, eq=False)
class Variable:
    """One covariate on the rows used. NaN marks a gap, and stays in `observed` once it is filled.

    Continuous: `values` are standardised scores and `observed` the values in the file's units.
    Factor: `values` are level codes 0, 1, ... after pooling, numbered by first appearance so that
    the labels cannot change a result, and `observed` indexes `labels`, which are in natural order.
    """

    name: str
    values: Floats
    observed: Floats
    labels: tuple[str, ...] = ()
    levels: int = 0
    is_regressor: bool = True  # Not strata, exposure and entry: the outcome's model has those.
    is_listed: bool = False  # The user gave the labels' order, so the first is the reference.
    is_ordered: bool = False  # The order of the labels means something.
    asked: Bools | None = None  # where a question was put only to some rows

    @property
    def is_factor(self) -> bool:
        return self.levels > 0

    @property
    def kind(self) -> str:
        return "factor" if self.is_factor else "continuous"

    @property
    def width(self) -> int:
        """Design columns: one for every level, except that two levels need only one."""
        return self.levels if self.levels > 2 else 1

    @cached_property
    def orientation(self) -> int:
        """1 if its one column rises with its value or its later label, and −1 if it falls.

        With several columns no one slope tells a direction, and this is 0. So it is in a part of
        the rows where a level was never observed.
        """
        if not self.is_factor:
            return 1
        if self.levels != 2:
            return 0
        of_0, of_1 = (self.observed[(self.values == code) & ~self.gaps] for code in (0, 1))
        if not (len(of_0) and len(of_1)):
            return 0
        return 1 if of_1.min() > of_0.min() else -1

    @property
    def is_scale(self) -> bool:
        """Whether it is a factor of over two levels, which have an order."""
        return self.is_ordered and self.levels > 2

    @property
    def later_label(self) -> str:
        """What a factor's direction refers to: the later of two levels, or the end of a scale.

        That is no level of a few people. Of two levels, one such leaves no label.
        """
        if self.is_scale:
            common = [
                label for k, label in enumerate(self.labels) if self._is_common(self.observed == k)
            ]
            return common[-1] if common[1:] else ""
        if self.levels != 2 or not all(self._is_common(self.values == k) for k in (0, 1)):
            return ""
        later_code = 1 if self.orientation > 0 else 0
        pooled = np.unique(self.observed[self.values == later_code])
        return " or ".join(self.labels[int(label)] for label in pooled[~np.isnan(pooled)])

    def _is_common(self, rows: Bools) -> bool:
        return bool(np.sum(rows & ~self.gaps) >= FEWEST_PEOPLE)

    @cached_property
    def gaps(self) -> Bools:
        return np.isnan(self.observed)

    @property
    def is_asked(self) -> Bools:
        return np.ones(len(self.values), bool) if self.asked is None else self.asked

    @cached_property
    def unknown_rows(self) -> Ints:
        """The gaps that hide a value, and so are imputed."""
        return np.flatnonzero(self.gaps & self.is_asked)

    def in_units(self, scores: Floats) -> Floats:
        """A continuous variable's value at any score, between the observed ones on either side."""
        known = ~self.gaps
        return np.interp(scores, np.sort(self.values[known]), np.sort(self.observed[known]))

    @cached_property
    def filled(self) -> Floats:
        """`observed`, with any imputed values. A pooled level takes its first label."""
        imputed = self.gaps & ~np.isnan(self.values)
        if not imputed.any():
            return self.observed
        filled = self.observed.copy()
        if self.is_factor:
            first_labels = np.full(self.levels, np.inf)
            codes = self.values[~self.gaps].astype(np.intp)
            np.minimum.at(first_labels, codes, self.observed[~self.gaps])
            filled[imputed] = first_labels[self.values[imputed].astype(np.intp)]
        else:
            filled[imputed] = self.in_units(self.values[imputed])
        return filled

    def sort_key(self) -> tuple[bytes, str]:
        """By the ranks of the observed values. Only two with the very same go by their names."""
        ranks = np.unique(np.where(self.gaps, np.nan, self.values), return_inverse=True)[1]
        return hashlib.sha256(ranks.astype("<i8").tobytes()).digest(), self.name

    def take(self, rows: Ints) -> Self:
        asked = None if self.asked is None else self.asked[rows]
        return replace(self, values=self.values[rows], observed=self.observed[rows], asked=asked)

    def encode(self, values: Floats) -> Floats:
        """Values or codes (..., n) as design columns (..., width, n)."""
        if self.levels > 2:
            indicators = values[..., None, :] == np.arange(self.levels)[:, None]
            return indicators.astype(np.result_type(values, np.float32))
        return values[..., None, :]


def encoded(variables: Sequence[Variable]) -> Floats:
    return np.concatenate([variable.encode(variable.values) for variable in variables])


def column_starts(variables: Sequence[Variable]) -> Ints:
    """Where each variable's columns begin, and where the last one's end."""
    return np.cumsum([0, *(variable.width for variable in variables)], dtype=np.intp)


def unpenalised_columns(variables: Sequence[Variable], rows: int) -> Floats:
    """Standardised, and each factor without its first level, which the intercept covers."""
    if not variables:
        return np.empty((0, rows))
    blocks = [variable.encode(variable.values) for variable in variables]
    blocks = [block[1:] if len(block) > 1 else block for block in blocks]
    return standardised(np.concatenate(blocks))


def interactions(columns: Floats, treatment: Variable | None) -> list[Floats]:
    """The standardised products of columns (..., column, n) with each centred arm, if any."""
    if treatment is None:
        return []
    arms = standardised(treatment.encode(treatment.values))
    return [standardised(columns * arm) for arm in arms]


@dataclass(frozen=True, eq=False)
class Outcome:
    """`values` by its family's scale: a measurement, a count, 1 for the event, a class or a time.

    `labels` name the codes of the classes, or (censored, event) beside a time. A measurement keeps
    the file's units here, and models take it on its `scale`.

    A row is at risk after its `entry`. `event` and `competing` are 1 where it ends in such a way.
    """

    name: str
    family: FamilyName
    values: Floats
    event: Floats | None = None
    labels: tuple[str, ...] = ()
    strata: Ints | None = None
    exposure: Floats | None = None
    event_name: str = "event"
    scale: OutcomeScale = OutcomeScale.RAW
    theta: float | None = None  # of a negative binomial, once a fit has given it
    entry: Floats | None = None
    competing: Floats | None = None
    competing_label: str = ""
    weights: Floats | None = None  # of the rows, in every likelihood
    centring: Centring | None = None  # of the columns, once the units' intercepts are fitted

    def on_scale(self, scale: OutcomeScale) -> Self:
        """Only a measurement has a choice of scales."""
        return replace(self, scale=scale) if self.family is FamilyName.GAUSSIAN else self

    @cached_property
    def as_reported(self) -> Self:
        """On the scale on which an effect has a size, which that of the ranks is not."""
        return self.on_scale(OutcomeScale.RAW) if self.scale is OutcomeScale.RANKS else self

    @cached_property
    def scaled_values(self) -> Floats:
        if self.scale is OutcomeScale.RANKS:
            return normal_scores(self.values)
        return np.log(self.values) if self.scale is OutcomeScale.LOG else self.values

    @property
    def row_weights(self) -> Floats:
        return np.ones(len(self.values)) if self.weights is None else self.weights

    @property
    def events(self) -> int | None:
        """How many, for a binary or time-to-event outcome."""
        return int(self.status.sum()) if len(self.labels) == 2 else None

    @property
    def status(self) -> Floats:
        """What the `labels` are of: the classes, or how each time ended."""
        return self.values if self.event is None else self.event

    @property
    def status_name(self) -> str:
        return self.name if self.event is None else self.event_name

    @property
    def class_sizes(self) -> Ints:
        """The rows of each label, if the values are classes."""
        return np.bincount(self.values.astype(np.intp), minlength=len(self.labels))

    @property
    def event_rate(self) -> float | None:
        """Events for each unit of time at risk."""
        if self.event is None:
            return None
        time = np.sum(self.values - (0 if self.entry is None else self.entry))
        return float(self.event.sum() / time) if time > 0 else None

    @property
    def competing_events(self) -> int | None:
        return None if self.competing is None else int(self.competing.sum())

    @cached_property
    def matched_sets(self) -> Partition | None:
        if self.strata is None or not are_matched_sets(self.strata):
            return None
        return Partition.of(self.strata)

    @property
    def constant(self) -> Floats:
        """The intercept's column (n,), beside `centred` ones."""
        constant = self.centring.constant if self.centring else np.ones(len(self.values))
        return constant / constant.mean()

    def centred(self, columns: Floats) -> Floats:
        """Columns (..., n) less what the outcome cannot see of them.

        That is their means in any matched sets, and a share of their means in any units.
        """
        if sets := self.matched_sets:
            columns = columns - sets.spread(sets.means(columns)).astype(columns.dtype)
        return self.centring(columns) if self.centring else columns

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            values=self.values[rows],
            event=None if self.event is None else self.event[rows],
            strata=None if self.strata is None else self.strata[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
            entry=None if self.entry is None else self.entry[rows],
            competing=None if self.competing is None else self.competing[rows],
            weights=None if self.weights is None else self.weights[rows],
            centring=None,
        )


def are_matched_sets(strata: Ints | Floats) -> bool:
    """Whether the strata are too many and too small for any model to learn their levels."""
    count = len(np.unique(strata))
    return count > MAX_LEVELS or count > max(len(strata) / _LARGEST_MATCHED_SET, 10)
