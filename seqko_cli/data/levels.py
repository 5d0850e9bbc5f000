"""The candidates of the row, the subject and the site, each with a table for its knockoffs.

A candidate has as many observations as there are of its units, so its table has a row for each.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.dataset import Dataset
from seqko_cli.data.draw import Draw
from seqko_cli.data.partition import Partition
from seqko_cli.data.units import Unit
from seqko_cli.data.variable import Variable

_CONSTANT = 1e-9  # a standard deviation that is only rounding


@dataclass(frozen=True, eq=False)
class Level:
    """`dataset` has a row for each of the `units`, and the candidates at those `positions`.

    All else that their knockoffs must be conditional on is among its adjusted columns.
    """

    units: Partition
    positions: Ints
    dataset: Dataset

    @classmethod
    def of(cls, dataset: Dataset, unit: Unit) -> Self:
        units = dataset.units.partitions[unit]
        is_own = [dataset.unit_of[name] is unit for name in dataset.names]
        positions = np.flatnonzero(is_own)
        own = tuple(dataset.variables[j].take(units.firsts) for j in positions)
        seen = dataset.screening_rows
        table = Dataset(
            own,
            units.first_values(dataset.rows),
            adjusted=tuple(_context(dataset, unit)),
            named_groups=dataset.named_groups,
            screening_rows=None if seen is None else np.unique(units.numbers[seen]),
        )
        return cls(units, positions, table)

    def part_of(self, draw: Draw) -> Draw:
        knockoffs = self.units.first_values(draw.knockoffs[:, self.positions])
        return Draw(self.dataset, knockoffs, np.arange(len(self.positions)))


def levels_of(dataset: Dataset) -> list[Level]:
    """Those that have a candidate, the smallest unit first. `dataset` has no gaps."""
    if not dataset.units.related:
        return [Level(dataset.subjects, np.arange(len(dataset.variables)), dataset)]
    occurring = {dataset.unit_of[name] for name in dataset.names}
    return [Level.of(dataset, unit) for unit in Unit if unit in occurring]


def _context(dataset: Dataset, unit: Unit) -> Iterator[Variable]:
    """For each such unit: the other covariates, or a summary of them, and its site's means of all.

    A subject's intervals follow from its outcome. So there only the first counts, and no knockoff
    knows their number.
    """
    partitions, larger = dataset.units.partitions, [*Unit][[*Unit].index(unit) + 1 :]
    units = partitions[unit]
    sites = partitions.get(Unit.SITE) if Unit.SITE in larger else None
    has_intervals = dataset.has_intervals and unit is Unit.SUBJECT
    if unit is not Unit.ROW and not has_intervals:
        counted = dataset.subjects if dataset.has_intervals else partitions[Unit.ROW]
        yield from _as_variables("size", np.bincount(counted.first_values(units.numbers))[None])

    for variable in sorted(dataset.covariates, key=Variable.sort_key):
        name, its_unit = variable.name, dataset.unit_of[variable.name]
        columns, is_fixed = variable.encode(variable.values), variable in dataset.fixed
        if its_unit in larger or (its_unit is unit and is_fixed):
            yield variable.take(units.firsts)
        elif its_unit is not unit and has_intervals:
            yield from _as_variables(f"{name} (first)", units.first_values(columns))
        elif its_unit is not unit:
            yield from _as_variables(f"{name} (mean)", units.means(columns))
            if is_fixed and not variable.is_factor:
                yield from _as_variables(f"{name} (spread)", _spread(variable.values, units))
        if sites and its_unit is not Unit.SITE:
            means = sites.spread(sites.means(columns))
            yield from _as_variables(f"{name} (site)", units.first_values(means))


def _as_variables(name: str, columns: Floats | Ints) -> Iterator[Variable]:
    """A continuous variable for each of the columns (k, unit) that is not constant."""
    for column in 1.0 * columns:
        if column.std() > _CONSTANT:
            yield Variable(name, (column - column.mean()) / column.std(), column)


def _spread(values: Floats, units: Partition) -> Floats:
    """Each unit's standard deviation, mean square, least and greatest value (4, unit)."""
    squares = units.means(np.square(values))
    deviations = np.sqrt(units.means(np.square(values - units.spread(units.means(values)))))
    least, greatest = np.full((2, units.count), [[np.inf], [-np.inf]])
    np.minimum.at(least, units.numbers, values)
    np.maximum.at(greatest, units.numbers, values)
    return np.array([deviations, squares, least, greatest])
