"""docs/pipelines.md, run as written but with few draws and few columns."""

import shutil
from functools import partial

import pytest

from tests.pages import blocks

PAGE = "docs/pipelines.md"
SMALL = 'jobs = 1\ncolumns = "arm,prior_anti_tnf,age,bmi,pain,crp,total_protein,pulse,urea"\n'


@pytest.fixture
def run(shell, tmp_path):
    (config,), (makefile,) = blocks(PAGE, "toml"), blocks(PAGE, "make")
    (tmp_path / "trial.toml").write_text(SMALL + config.replace("draws = 1000", "draws = 4"))
    (tmp_path / "Makefile").write_text(makefile)
    return partial(shell, LC_ALL="C")


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
@pytest.mark.parametrize(
    "jobs", [pytest.param("-j1", marks=pytest.mark.slow), pytest.param("-j2", marks=pytest.mark.ci)]
)
def test_make_reaches_the_report_and_then_has_nothing_to_do(run, tmp_path, jobs):
    run(f"make {jobs}")
    assert "prior_anti_tnf" in (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert (tmp_path / "heatmap.pdf").read_bytes().startswith(b"%PDF")
    assert "Nothing to be done" in run(f"make {jobs}")


@pytest.mark.slow
def test_the_shell_examples_run(run, tmp_path):
    output = run("\n".join(blocks(PAGE, "sh")))
    assert "failed" not in output
    for name in ("selected.txt", "acr20.txt", "post_das28_change.txt"):
        assert "arm" in (tmp_path / name).read_text().split()
