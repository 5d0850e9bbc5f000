"""The benchmark's parts. Each yields a header and then rows; its docstring is the caption."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import CommandError, Usage, in_rounds, measure, on_one_core
from benchmarks.programs import Bench
from benchmarks.workloads import PAPER_ROWS, simulated, trial_times
from seqko_cli.experiments.designs import simulate_table
from seqko_cli.options import Design, FamilyName

Rows = Iterator[list[str]]

TRIAL_SIZED = Design(
    PAPER_ROWS, 58, binary=18, signals=12, amplitude=10, family=FamilyName.BINOMIAL
)
AGAINST_RELEASE = ("0.3.0", "now", "times faster", "memory of 0.3.0", "memory now")
QUALITY = Design(rows=600, variables=40, signals=12, amplitude=3.5)


def figure(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 9.95 else f"{value:#.2g}"


def seconds(usage: Usage) -> str:
    return figure(usage.cpu)


def ratio(slower: Usage, faster: Usage) -> str:
    return figure(slower.cpu / faster.cpu)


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
        many, one = in_rounds(
            partial(per_draw, bench, data, bench.draws), partial(bench.seqko, "filter", data)
        )
        cells = [seconds(many), ratio(r, many), memory(many), seconds(one), ratio(r, one)]
        yield [name, seconds(r), *cells]


def release(bench: Bench) -> Rows:
    """`multi` against the last release. The two share one core."""
    yield ["workload", *AGAINST_RELEASE]
    for name in bench.workloads:
        yield [name, *_against_release(bench, "multi", bench.workload(name), "-B", bench.draws)]


def large(bench: Bench) -> Rows:
    """The same on a wide table, and on a long one with 58 variables and a binary outcome."""
    yield ["workload", *AGAINST_RELEASE]
    wide = bench.file("wide", simulated(Design(variables=2500, signals=250)))
    yield ["`filter`, 2,000 × 2,500", *_against_release(bench, "filter", wide)]
    long = bench.file("long", simulated(replace(TRIAL_SIZED, rows=170_000)))
    options = ("-B", bench.draws, "--copies", 2)
    yield ["`multi --copies 2`, 170,000 × 58", *_against_release(bench, "multi", long, *options)]


def _against_release(bench: Bench, command: str, data: Path, *options: object) -> list[str]:
    timed = partial(bench.seqko, command, data, *options)
    then, now = on_one_core(partial(timed, released=True), timed)
    return [seconds(then), seconds(now), f"{then.cpu / now.cpu:.2f}", memory(then), memory(now)]


def options(bench: Bench) -> Rows:
    """What an option costs on the sample trial, with two copies unless it sets them."""
    yield ["option", "seconds", "times the first"]
    trial, times = bench.workload("trial"), bench.file("times", trial_times())
    timed = partial(bench.seqko, "multi")
    cases = {
        "None": (trial, "--copies", 2),
        "`--event`": (times, "--copies", 2, "--event", "post_flare"),
        "`--groups 0.3`": (trial, "--copies", 2, "--groups", 0.3),
        "`--statistic forest`": (trial, "--copies", 2, "--statistic", "forest"),
        "`--paper`": (trial, "--paper"),
    }
    usages = in_rounds(*(partial(timed, *case, "-B", bench.draws) for case in cases.values()))
    for name, usage in zip(cases, usages, strict=True):
        yield [name, seconds(usage), ratio(usage, usages[0])]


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


def gaps(bench: Bench) -> Rows:
    """`multi` with a tenth of the covariates' cells missing, against the complete table. Both have
    two copies, and 1,000 draws."""
    yield ["table", "complete", "with gaps", "times as long", "times the memory"]
    for rows, variables in (1000, 20), (10_000, 20), (1000, 200):
        table = simulated(Design(rows, variables, binary=variables // 4, signals=6, amplitude=6))
        is_gap = np.random.default_rng(0).random((variables, rows)) < 0.1
        columns = zip(table.drop("y"), is_gap, strict=True)
        holed = table.with_columns(each.scatter(np.flatnonzero(own), None) for each, own in columns)
        files = bench.file("complete", table), bench.file("holed", holed)
        timed = (partial(bench.seqko, "multi", file, "--copies", 2) for file in files)
        whole, gappy = on_one_core(*timed)
        shares = (gappy.cpu / whole.cpu, gappy.megabytes / whole.megabytes)
        yield [
            f"{rows:,} × {variables}",
            seconds(whole),
            seconds(gappy),
            *(f"{x:.2f}" for x in shares),
        ]


def folds(bench: Bench) -> Rows:
    """`validate` without DATA, against the default `multi` whose result it is given."""
    yield ["workload", "`multi`", "`validate`", "times as long"]
    seqko, folder = (sys.executable, "-m", "seqko_cli"), bench.folder / "folds"
    for name in bench.workloads:
        quietly = ("--jobs", 1, "--quiet")
        multi = measure(*seqko, "multi", bench.workload(name), "-y", "y", "--out", folder, *quietly)
        validate = measure(*seqko, "validate", folder, *quietly)
        yield [name, seconds(multi), seconds(validate), ratio(validate, multi)]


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
            yield [str(binary), name, str(len(scores)), *rates, figure(means[2])]


def _score(
    bench: Bench, program: Callable[[Path], Usage], design: Design, seed: int
) -> list[float]:
    table, truth = simulate_table(design, np.random.default_rng(seed))
    usage = program(bench.file("quality", table))
    found, size = len(set(usage.lines) & set(truth)), len(usage.lines)
    return [(size - found) / max(size, 1), found / len(truth), usage.cpu]


PARTS = {
    part.__name__: part
    for part in (
        baseline,
        release,
        large,
        options,
        gaussian,
        workers,
        gaps,
        folds,
        peers,
        quality,
    )
}
