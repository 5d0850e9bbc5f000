"""The default, --paper and Benjamini–Hochberg on the same planted outcomes.

    SEQKO_REAL_DATA=folder python benchmarks/scorecard.py [--default-only] [PART ...]

It renews those parts of docs/scorecard.csv, draws docs/figures/scorecard.png, and prints the tables
of docs/validation.md. With `show` it only draws and prints. --default-only keeps the rows of the
other methods, whose outcomes stay the same, and takes half the time.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
from joblib import Parallel, delayed

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.real_tables import CLINICAL, real_table
from benchmarks.scorecard_views import METHODS, print_tables, scorecard_figure
from benchmarks.stored import renew
from seqko_cli.data import Bools, Dataset, Floats, Outcome
from seqko_cli.experiments.comparison import Competitors
from seqko_cli.experiments.designs import as_dataset, draw_covariates, draw_response
from seqko_cli.experiments.planting import Shape, plant, score
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import FAMILIES
from seqko_cli.options import (
    PAPER,
    Covariance,
    Design,
    FamilyName,
    KnockoffOptions,
    PrepareOptions,
    RuleName,
    RuleOptions,
    Settings,
)

DOCS = Path(__file__).parents[1] / "docs"
SCORES = DOCS / "scorecard.csv"
DESIGNS = {
    **{str(each): Design(covariance=each) for each in Covariance},
    **{
        f"half binary, ρ = {rho}": Design(binary=100, covariance=Covariance.EQUICORRELATED, rho=rho)
        for rho in (0.1, 0.3)
    },
}
# By number of signals. At these Benjamini–Hochberg finds about four in five, so that a loss shows.
AMPLITUDES = {0: 0.0, 1: 5.0, 2: 5.0, 3: 5.0, 6: 4.0, 9: 3.5, 10: 3.5, 12: 3.5, 50: 2.5}
COUNTS, FEWER_COUNTS = (1, 3, 6, 9, 12), (0, 1, 3, 9)


@dataclass(frozen=True)
class Cell:
    signals: int
    amplitude: float
    shape: Shape = Shape.SCORES
    one_sign: bool = False


@dataclass(frozen=True)
class Part:
    """Each of `batches` tunes afresh, and has `repeats` outcomes for every cell."""

    tables: Sequence[str]
    cells: Sequence[Cell]
    batches: int = 4
    repeats: int = 30
    family: FamilyName = FamilyName.GAUSSIAN
    fdr: float = 0.2
    draws: int = 1


def cells(counts: Sequence[int], times: float = 1.0, one_sign: bool = False) -> list[Cell]:
    return [Cell(count, times * AMPLITUDES[count], one_sign=one_sign) for count in counts]


BOTH = [*cells(COUNTS), *cells(COUNTS, one_sign=True)]
SKEWED = [replace(cell, shape=Shape.RAW) for cell in (*BOTH, Cell(6, 25.0))]
CURVED = [replace(cell, shape=Shape.U_SHAPED, amplitude=6.0) for cell in BOTH]
PARTS = {
    "linear": Part([*CLINICAL], [*cells([0]), *BOTH]),
    "skewed": Part([*CLINICAL], SKEWED, 2, 30),
    "u-shaped": Part([*CLINICAL], CURVED, 2, 30),
    "designs": Part([*DESIGNS][:3], cells([2, 10, 50], one_sign=True), 10, 5),
    "common factor": Part([*DESIGNS][3:], cells([50], one_sign=True), 10, 5),
    "binary": Part([*CLINICAL], cells(FEWER_COUNTS, 2.2), 2, 25, FamilyName.BINOMIAL),
    "cox": Part([*CLINICAL], cells(FEWER_COUNTS, 1.3), 2, 25, FamilyName.COX),
    "q = 0.05": Part([*CLINICAL], cells(FEWER_COUNTS, 1.2), 2, 25, fdr=0.05),
    "stable": Part([*CLINICAL], cells(FEWER_COUNTS), 2, 25, draws=15),
}


def planted(
    part: Part, cell: Cell, dataset: Dataset, x: Floats | None, rng: np.random.Generator
) -> tuple[Outcome, Bools]:
    if x is not None:
        return draw_response(x, Design(signals=cell.signals, amplitude=cell.amplitude), rng)
    family, strength = FAMILIES[part.family], (cell.signals, cell.amplitude)
    return plant(dataset.variables, *strength, cell.shape, family, rng, one_sign=cell.one_sign)


def batch_scores(name: str, table: str, batch: int, methods: Sequence[str]) -> Floats:
    """FDP and TPP (repeat, cell, method, 2)."""
    part = PARTS[name]
    rng = np.random.default_rng([*f"{name} {table}".encode(), batch])
    x = draw_covariates(DESIGNS[table], rng) if table in DESIGNS else None
    dataset = real_table(table) if x is None else as_dataset(x)
    default = SharedKnockoffs(dataset, Settings(rule=RuleOptions(part.fdr), seed=batch))
    stable = RuleOptions(part.fdr, RuleName.STABLE)
    paper = SharedKnockoffs(dataset, Settings(KnockoffOptions(**PAPER), stable, seed=batch))
    competitors, scores = Competitors(dataset.variables), []
    (of_others,) = rng.spawn(1)
    # Outcomes share draws, five of each cell or all, or drawing would be most of the work.
    at_once = part.repeats if part.draws > 1 else 5
    for turn in range(part.repeats // at_once):
        cases = [planted(part, cell, dataset, x, rng) for cell in [*part.cells] * at_once]
        outcomes, draws = [y for y, _ in cases], range(turn * part.draws, (turn + 1) * part.draws)
        ranked = [y.on_scale(PrepareOptions.outcome_scale) for y in outcomes]
        found = [[default.filter(y, draws).selected for y in ranked]]
        if methods[1:]:
            found.append([paper.filter(y, draws).selected for y in outcomes])
            bh = (competitors.run(y, part.fdr, of_others, ["bh"]) for y in outcomes)
            found.append([each.selected.get("bh") for each in bh])
        scores += [
            [score(own[k], truth)[:2] for own in found] for k, (_, truth) in enumerate(cases)
        ]
    return np.reshape(scores, (part.repeats, len(part.cells), len(methods), 2))


def rows_of(name: str, methods: Sequence[str]) -> Iterator[dict[str, object]]:
    part = PARTS[name]
    tasks = [(name, table, batch) for table in part.tables for batch in range(part.batches)]
    scores = np.array(Parallel(-1)(delayed(batch_scores)(*task, methods) for task in tasks))
    for table, own in zip(part.tables, np.split(scores, len(part.tables)), strict=True):
        for k, cell in enumerate(part.cells):
            for m, method in enumerate(methods):
                values = own[:, :, k, m].reshape(-1, 2)
                values = values[~np.isnan(values[:, 0])]
                means, errors = values.mean(axis=0), values.std(axis=0, ddof=1) / len(values) ** 0.5
                yield {
                    **{"part": name, "table": table, **asdict(cell), "q": part.fdr},
                    **{"method": method, "outcomes": len(values)},
                    **dict(
                        zip(("fdr", "power", "fdr_se", "power_se"), [*means, *errors], strict=True)
                    ),
                }


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word != "--default-only"]
    methods = [*METHODS] if words == sys.argv[1:] else [*METHODS][:1]
    names = [] if words == ["show"] else words or [*PARTS]
    if not set(names) <= set(PARTS):
        sys.exit(f"The parts are {', '.join(map(repr, PARTS))}.")
    for name in names:
        renew(SCORES, pl.DataFrame(rows_of(name, methods)), {"part": PARTS, "method": METHODS})
    (DOCS / "figures" / "scorecard.png").write_bytes(scorecard_figure(pl.read_csv(SCORES)))
    print_tables(pl.read_csv(SCORES))
