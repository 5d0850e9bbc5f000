"""The paper's five experiments: their grids, and the covariate tables that a run needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from seqko_cli.experiments.comparison import METHODS
from seqko_cli.options import Covariance, Design, StudyName, StudyOptions

_PUBLISHED = Design()
_FULL_DATASETS, _QUICK_DATASETS, _QUICK_WIDE_DATASETS = 100, 30, 10
_FULL_DRAWS, _QUICK_DRAWS = 1000, 50
_WIDE = 1000
_DIMENSION_SPARSITY = 0.1


@dataclass(frozen=True)
class Panel:
    """`parameter`, a field of `base`, takes the `quick` or the `full` values."""

    base: Design
    parameter: str
    quick: tuple[float, ...]
    full: tuple[float, ...]

    @property
    def changes_covariates(self) -> bool:
        return self.parameter in ("rho", "variables")

    def design(self, value: float) -> Design:
        match self.parameter:
            case "amplitude":
                return replace(self.base, amplitude=value)
            case "rho":
                return replace(self.base, rho=value)
            case "signals":
                return replace(self.base, signals=int(value))
        return replace(self.base, variables=int(value), signals=round(value * _DIMENSION_SPARSITY))


@dataclass(frozen=True)
class Study:
    """The other methods are compared with the first. `sequential` and `gaussian` are one draw from
    that generator, and `stable` is the stable selection from many Gaussian draws.

    `quick_tables` limits the covariate tables at a point of the quick grid, where tuning is dear.
    """

    panels: tuple[Panel, ...]
    methods: tuple[str, ...]
    quick_tables: int | None = None


@dataclass(frozen=True)
class Batch:
    """One table of covariates, and the data sets that are made of it for each of `designs`."""

    parameter: str
    designs: tuple[Design, ...]
    group: int
    table: int
    datasets: tuple[int, ...]


def _amplitudes(covariance: Covariance) -> Panel:
    full = tuple(half / 2 for half in range(1, 13))
    return Panel(Design(covariance=covariance), "amplitude", (1.5, 3, 4.5, 6), full)


def _correlations(covariance: Covariance, quick: tuple[float, ...], tenths: range) -> Panel:
    full = tuple(tenth / 10 for tenth in tenths)
    return Panel(Design(binary=100, covariance=covariance), "rho", quick, full)


STUDIES = {
    StudyName.AMPLITUDE: Study(
        (_amplitudes(Covariance.INDEPENDENT), _amplitudes(Covariance.EQUICORRELATED)),
        ("sequential", "gaussian", *METHODS),
    ),
    StudyName.CORRELATION: Study(
        (
            _correlations(Covariance.EQUICORRELATED, (0.1, 0.3, 0.5, 0.7), range(10)),
            _correlations(Covariance.AR1, (-0.6, -0.2, 0.2, 0.6), range(-8, 9, 2)),
        ),
        ("sequential", *METHODS),
        quick_tables=10,
    ),
    StudyName.SPARSITY: Study(
        (Panel(_PUBLISHED, "signals", (10, 40, 70, 100), tuple(range(10, 101, 10))),),
        ("sequential", *METHODS),
    ),
    StudyName.DIMENSION: Study(
        (
            Panel(
                _PUBLISHED,
                "variables",
                (200, 1000, 1900, 2500),
                (200, 500, 1000, 1500, 1900, 2000, 2500, 3000),
            ),
        ),
        ("sequential", *METHODS),
    ),
    StudyName.MULTI: Study(
        (_amplitudes(Covariance.EQUICORRELATED), _amplitudes(Covariance.AR1)),
        ("stable", "gaussian"),
    ),
}


def stable_draws(options: StudyOptions) -> int:
    return options.draws or (_FULL_DRAWS if options.full else _QUICK_DRAWS)


def batches_of(study: Study, options: StudyOptions) -> list[Batch]:
    """Cheap and costly batches alternate, so that the time left can be estimated."""
    most_tables = options.tables or (None if options.full else study.quick_tables)
    batches = []
    for group, (parameter, designs) in enumerate(_groups(study, options)):
        datasets = range(_dataset_count(designs[0], options))
        tables = min(most_tables or len(datasets), len(datasets))
        batches += [
            Batch(parameter, designs, group, table, tuple(datasets[table::tables]))
            for table in range(tables)
        ]
    last = {batch.group: batch.table for batch in batches}
    return sorted(batches, key=lambda batch: batch.table / (last[batch.group] + 1))


def _groups(study: Study, options: StudyOptions) -> Iterator[tuple[str, tuple[Design, ...]]]:
    """Grid points that differ only in the outcome share their covariates."""
    for panel in study.panels:
        values = panel.full if options.full else panel.quick
        designs = tuple(dict.fromkeys(_resized(panel.design(value), options) for value in values))
        if panel.changes_covariates:
            yield from ((panel.parameter, (design,)) for design in designs)
        else:
            yield panel.parameter, designs


def _resized(design: Design, options: StudyOptions) -> Design:
    scale = options.variables / _PUBLISHED.variables
    return replace(
        design,
        rows=options.rows,
        variables=round(design.variables * scale),
        binary=round(design.binary * scale),
        signals=max(1, round(design.signals * scale)),
    )


def _dataset_count(design: Design, options: StudyOptions) -> int:
    quick = _QUICK_WIDE_DATASETS if design.variables >= _WIDE else _QUICK_DATASETS
    return options.datasets or (_FULL_DATASETS if options.full else quick)
