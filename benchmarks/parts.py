"""The benchmark's parts. Each yields a header and then rows; its docstring is the caption."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import CommandError, Usage, measure
from benchmarks.programs import Bench
from benchmarks.workloads import PAPER_ROWS, simulated, trial_times
from seqko_cli.options import Design, FamilyName
from seqko_cli.simulation.designs import simulate_table

Rows = Iterator[list[str]]

TRIAL_SIZED = Design(
    PAPER_ROWS, 58, binary=18, signals=12, amplitude=10, family=FamilyName.BINOMIAL
)
QUALITY = Design(rows=600, variables=40, signals=12, amplitude=3.5)


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def seconds(usage: Usage) -> str:
    return f"{figure(usage.cpu)} ({figure(usage.wall)})"


def ratio(slower: Usage, faster: Usage) -> str:
    return f"{figure(slower.cpu / faster.cpu)} ({figure(slower.wall / faster.wall)})"


def memory(usage: Usage) -> str:
    return f"{usage.megabytes:,.0f} MB"


def per_draw(bench: Bench, data: Path, draws: int, *options: object) -> Usage:
    usage = bench.seqko("multi", data, "-B", draws, *options)
    return replace(usage, cpu=usage.cpu / draws, wall=usage.wall / draws)


def r_heading(bench: Bench) -> str:
    return "R draw" + (f", scaled up from 1 step in {bench.every}" if bench.every > 1 else "")


def baseline(bench: Bench) -> Rows:
    """Against the paper's procedure in R. Our times include start-up, tuning and output."""
    ours = [f"`multi -B {bench.draws}`, a draw", "times faster", "memory", "`filter`"]
    yield ["workload", r_heading(bench), *ours, "times faster"]
    for name in bench.workloads:
        data, r = bench.workload(name), bench.baseline(name)
        many, one = per_draw(bench, data, bench.draws), bench.seqko("filter", data)
        cells = [seconds(many), ratio(r, many), memory(many), seconds(one), ratio(r, one)]
        yield [name, seconds(r), *cells]


def default(bench: Bench) -> Rows:
    """A draw of the default, against one of `--paper`."""
    draws = bench.draws // 3
    yield ["workload", f"`multi -B {draws}`, a draw", "memory", "with `--paper`", "times the cost"]
    for name in bench.workloads:
        data = bench.workload(name)
        ours, paper = per_draw(bench, data, draws), per_draw(bench, data, draws, "--paper")
        yield [name, seconds(ours), memory(ours), seconds(paper), ratio(ours, paper)]


def groups(bench: Bench) -> Rows:
    """A draw with `--groups`, against one without, both with two copies."""
    draws = bench.draws // 3
    yield ["workload", "`--groups`", "ungrouped", "grouped", "times the cost"]
    for name, choice in ("trial", 0.3), ("rhc", "auto"):
        if name in bench.workloads:
            timed = partial(per_draw, bench, bench.workload(name), draws, "--copies", 2)
            single, grouped = timed(), timed("--groups", choice)
            yield [name, str(choice), seconds(single), seconds(grouped), ratio(grouped, single)]


def cox(bench: Bench) -> Rows:
    """A draw with the sample trial's time to event, against one with its binary outcome."""
    draws = bench.draws // 3
    yield ["draws", "binary", "Cox", "times the cost"]
    binary = per_draw(bench, bench.workload("trial"), draws)
    times = per_draw(bench, bench.file("times", trial_times()), draws, "--event", "post_flare")
    yield [str(draws), seconds(binary), seconds(times), ratio(times, binary)]


def gaussian(bench: Bench) -> Rows:
    """A draw of Gaussian knockoffs with its statistic, on the workload `gaussian`. Each program
    computes its MVR matrix once; only our time includes start-up and output."""
    few = max(1, bench.draws // 15)
    yield [f"knockpy, {few} draws", f"`--generator gaussian -B {bench.draws}`", "times faster"]
    data = bench.workload("gaussian")
    theirs = bench.peer("knockpy", data, few)
    ours = per_draw(bench, data, bench.draws, "--generator", "gaussian")
    yield [seconds(theirs), seconds(ours), ratio(theirs, ours)]


def workers(bench: Bench) -> Rows:
    """Two workers against two one-worker runs at the same time, on the sample trial."""
    yield ["draws in all", "two runs, wall", "`--jobs 2`, wall", "relative speed"]
    data, draws = bench.workload("trial"), bench.draws
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(bench.seqko, "multi", data, "-B", draws) for _ in range(2)]
    apart = max(run.result().wall for run in runs)
    together = bench.seqko("multi", data, "-B", 2 * draws, jobs=2).wall
    yield [str(2 * draws), figure(apart), figure(together), f"{apart / together:.2f}"]


def scaling(bench: Bench) -> Rows:
    """`multi` with ten times the rows, and ten times the draws: 58 simulated variables, 18 of them
    binary, and a binary outcome."""
    yield ["rows", "draws", "seconds", "times the first", "memory"]
    rows, draws = TRIAL_SIZED.rows, bench.draws // 3
    usages = []
    for size, count in (rows, draws), (10 * rows, draws), (rows, 10 * draws):
        data = bench.file("scaling", simulated(replace(TRIAL_SIZED, rows=size)))
        usages.append(usage := bench.seqko("multi", data, "-B", count))
        yield [f"{size:,}", f"{count:,}", seconds(usage), ratio(usage, usages[0]), memory(usage)]


def wide(bench: Bench) -> Rows:
    """One `filter` at n = 2,000 and p = 2,500, against one R draw at p = 200."""
    yield [r_heading(bench), "`filter`", "times faster", "memory"]
    data = bench.file("wide", simulated(Design(variables=2500, signals=250)))
    r, ours = bench.baseline("gaussian"), bench.seqko("filter", data)
    yield [seconds(r), seconds(ours), ratio(r, ours), memory(ours)]


def commands(bench: Bench) -> Rows:
    """Other commands at their defaults on the sample trial, each beside its yardstick."""
    yield ["command", "seconds", "yardstick", "seconds", "share of it"]
    data, seqko = bench.workload("trial"), (sys.executable, "-m", "seqko_cli")
    folder = bench.folder / "defaults"
    multi = measure(*seqko, "multi", data, "-y", "y", "--jobs", 1, "--quiet", "--out", folder)
    calibrate = measure(*seqko, "calibrate", data, "-y", "y", "--jobs", 1, "--quiet")
    select = measure(*seqko, "select", folder, "--fdr", 0.1, "--quiet")
    glmnet = measure(sys.executable, "-c", "import glmnet")
    for name, ours, yardstick, theirs in (
        ("calibrate", calibrate, "multi", multi),
        ("select", select, "multi", multi),
        ("multi --help", measure(*seqko, "multi", "--help"), "import glmnet", glmnet),
    ):
        yield [f"`{name}`", seconds(ours), f"`{yardstick}`", seconds(theirs), ratio(ours, theirs)]


def peers(bench: Bench) -> Rows:
    """One draw and selection by each peer, set-up included. knockpy treats factors as normal."""
    yield ["workload", "knockpy", "heteroknockoffpy"]
    for name in bench.workloads:
        data = bench.workload(name)
        yield [name, *(_peer_cell(bench, peer, data) for peer in ("knockpy", "heteroknockoffpy"))]


def _peer_cell(bench: Bench, peer: str, data: Path) -> str:
    try:
        return seconds(bench.peer(peer, data))
    except CommandError as error:
        return str(error).splitlines()[-1][:60].replace("|", "/")


def quality(bench: Bench) -> Rows:
    """One draw at q = 0.2, with standard errors: n = 600, p = 40, AR(1) with ρ = 0.5, 12 signals of
    amplitude 3.5. Only our times include start-up."""
    yield ["binary variables", "program", "data sets", "FDR", "power", "seconds"]
    for binary in 0, QUALITY.variables // 2:
        programs: dict[str, Callable[[Path], Usage]] = {
            "seqko": partial(bench.seqko, "filter"),
            "seqko, Gaussian": lambda data: bench.seqko("filter", data, "--generator", "gaussian"),
            "R baseline": bench.r_draw,
            "knockpy": partial(bench.peer, "knockpy"),
            "heteroknockoffpy": partial(bench.peer, "heteroknockoffpy"),
        }
        if binary:
            del programs["seqko, Gaussian"]
        design = replace(QUALITY, binary=binary)
        for name, program in programs.items():
            scores = np.array([_score(bench, program, design, s) for s in range(bench.datasets)])
            means, errors = scores.mean(axis=0), scores.std(axis=0, ddof=1) / len(scores) ** 0.5
            rates = [f"{means[index]:.2f} ± {errors[index]:.2f}" for index in (0, 1)]
            times = f"{figure(means[2])} ({figure(means[3])})"
            yield [str(binary), name, str(len(scores)), *rates, times]


def _score(
    bench: Bench, program: Callable[[Path], Usage], design: Design, seed: int
) -> list[float]:
    table, truth = simulate_table(design, np.random.default_rng(seed))
    usage = program(bench.file("quality", table))
    found, size = len(set(usage.lines) & set(truth)), len(usage.lines)
    return [(size - found) / max(size, 1), found / len(truth), usage.cpu, usage.wall]


PARTS = {
    part.__name__: part
    for part in (
        baseline,
        default,
        groups,
        cox,
        gaussian,
        workers,
        scaling,
        wide,
        commands,
        peers,
        quality,
    )
}
