"""Time seqko beside the R baseline and its peers, and print the tables as Markdown.

Run it as `python benchmarks/run.py`, in seqko's environment, on a machine with nothing else to do.
It needs Rscript with glmnet, and SEQKO_REAL_DATA for the real workloads.
"""

import argparse
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.measure import CommandError
from benchmarks.parts import PARTS
from benchmarks.programs import Bench
from benchmarks.workloads import WORKLOADS


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    add("--workloads", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    add("--draws", type=int, default=200, help="B of `multi`")
    add("--every", type=int, default=1, metavar="K", help="time every K-th step of an R draw")
    add("--paper", action="store_true", help="time seqko with --paper")
    add("--datasets", type=int, default=10, help="data sets for each design in 'quality'")
    add(
        "--peers",
        type=Path,
        default=Path(__file__).parent / ".peers",
        metavar="DIR",
        help="the peers' virtual environment, which is made if it does not exist",
    )
    add("--peer-python", default="python3.13", help="the Python, 3.13 or later, to make it with")
    add("--peer-seconds", type=float, default=600, help="stop a peer after this long")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    if arguments.draws < 3 or arguments.every < 1 or arguments.datasets < 2:
        parser.error("--draws must be at least 3, --every at least 1, and --datasets at least 2")
    return arguments


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text(encoding="utf-8").splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def print_table(rows: Iterator[list[str]]) -> None:
    for index, row in enumerate(rows):
        print(f"| {' | '.join(row)} |", flush=True)
        if index == 0:
            print("|---" * len(row) + "|", flush=True)


def main() -> None:
    settings = vars(parse_arguments())
    names = settings.pop("parts") or list(PARTS)
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}.")
    print("Times are CPU seconds on one thread, unless a table says otherwise.")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), **settings)
        for name in names:
            print(f"\n### {name}\n\n{' '.join((PARTS[name].__doc__ or '').split())}\n")
            try:
                print_table(PARTS[name](bench))
            except CommandError as error:
                sys.exit(f"A command of '{name}' failed:\n{error}")


if __name__ == "__main__":
    main()
