"""docs/pipelines.md, run as written but with few draws and few columns."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import ROOT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
SMALL = 'jobs = 1\ncolumns = "arm,prior_anti_tnf,age,bmi,pain,crp,total_protein,pulse,urea"\n'


def blocks(language):
    page = (ROOT / "docs/pipelines.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", page, flags=re.DOTALL | re.MULTILINE)


@pytest.fixture
def run(tmp_path, sample_data):
    shutil.copytree(sample_data, tmp_path / "sample_data")
    (config,), (makefile,) = blocks("toml"), blocks("make")
    (tmp_path / "trial.toml").write_text(SMALL + config.replace("draws = 1000", "draws = 4"))
    (tmp_path / "Makefile").write_text(makefile)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT), "LC_ALL": "C"}

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stderr
        assert "\x1b" not in done.stderr
        return done.stdout

    return run


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
@pytest.mark.parametrize("jobs", [pytest.param("-j1", marks=pytest.mark.slow), "-j2"])
def test_make_reaches_the_report_and_then_has_nothing_to_do(run, tmp_path, jobs):
    run("make", jobs)
    assert "prior_anti_tnf" in (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert (tmp_path / "heatmap.pdf").read_bytes().startswith(b"%PDF")
    assert "Nothing to be done" in run("make", jobs)


@pytest.mark.slow
def test_the_shell_examples_run(run, tmp_path):
    output = run("bash", "-e", "-o", "pipefail", "-c", "\n".join(blocks("sh")))
    assert "failed" not in output
    for name in ("selected.txt", "acr20.txt", "post_das28_change.txt"):
        assert "arm" in (tmp_path / name).read_text().split()
