"""The programs that are timed: seqko, the R baseline, and the peers from PyPI."""

import compileall
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from benchmarks.measure import Usage, measure
from benchmarks.workloads import WORKLOADS

HERE = Path(__file__).parent
RELEASE = "e35afa4"
# knockpy's logistic lasso fails with 1.10, and heteroknockoffpy needs at least 1.8.
_SKLEARN = "scikit-learn==1.8.*"
# heteroknockoffpy asks for PyTorch with CUDA, several GB that its tree-based generator never loads.
PEER_INSTALLS = (
    ("knockpy==1.3.5", "pandas<3", "polars<2", "pyarrow", "statsmodels", "xgboost-cpu", _SKLEARN),
    ("--no-deps", "heteroknockoffpy==0.4.0"),
)


@dataclass
class Bench:
    """The settings of a run, which `run.py --help` explains, and its scratch folder."""

    folder: Path
    workloads: Sequence[str]
    draws: int
    every: int
    datasets: int
    peers: Path
    peer_python: str
    peer_seconds: float
    paper: bool
    _baselines: dict[str, Usage] = field(default_factory=dict)

    def file(self, name: str, table: pl.DataFrame) -> Path:
        path = self.folder / f"{name}.csv"
        table.write_csv(path)
        return path

    def workload(self, name: str) -> Path:
        return self.file(name, WORKLOADS[name]())

    def seqko(
        self, command: str, data: Path, *options: object, jobs: int = 1, released: bool = False
    ) -> Usage:
        """A whole command. Its folder is new, so that no saved draw is reused."""
        common = ["-y", "y", "--quiet", "--out", tempfile.mkdtemp(dir=self.folder)]
        common += ["--paper"] * (self.paper and not released)
        source = f"PYTHONPATH={self._release if released else HERE.parent}"
        program = ("env", source, sys.executable, "-P", "-m", "seqko_cli")
        return measure(*program, command, data, *common, "--jobs", jobs, *options)

    @cached_property
    def _release(self) -> Path:
        """The last release's source, from the git history, compiled as an installed one is."""
        archive = self.folder / "release.zip"
        subprocess.run(
            ["git", "archive", "-o", archive, RELEASE, "seqko_cli"], cwd=HERE.parent, check=True
        )
        shutil.unpack_archive(archive, self.folder / "release")
        compileall.compile_dir(self.folder / "release", quiet=1)
        return self.folder / "release"

    def baseline(self, workload: str) -> Usage:
        """One R draw, made once in a run."""
        if workload not in self._baselines:
            self._baselines[workload] = self.r_draw(self.workload(workload), self.every)
        return self._baselines[workload]

    def r_draw(self, data: Path, every: int = 1) -> Usage:
        return _self_timed(measure("Rscript", HERE / "baseline.R", data, every))

    def peer(self, name: str, data: Path, draws: int = 1) -> Usage:
        command = (self._peer_interpreter(), HERE / "peers.py", name, data, draws)
        return _self_timed(measure(*command, timeout=self.peer_seconds))

    def _peer_interpreter(self) -> Path:
        python = self.peers / "bin" / "python"
        if not self.peers.exists():
            try:
                subprocess.run([self.peer_python, "-m", "venv", self.peers], check=True)
                for packages in PEER_INSTALLS:
                    install = [python, "-m", "pip", "install", "--quiet", *packages]
                    subprocess.run(install, check=True, stdout=sys.stderr)
            except (OSError, subprocess.CalledProcessError) as error:
                shutil.rmtree(self.peers, ignore_errors=True)
                sys.exit(f"Cannot install the peers: {error}\nSee --peer-python.")
        return python


def _self_timed(usage: Usage) -> Usage:
    """Other programs report their own seconds on the first line, without their start-up."""
    cpu, wall = map(float, usage.lines[0].split())
    return replace(usage, cpu=cpu, wall=wall, lines=[line for line in usage.lines[1:] if line])
