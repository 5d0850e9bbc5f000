import polars as pl
import pytest

from seqko_cli.experiments.studies import STUDIES
from seqko_cli.options import StudyName

TINY = ("--rows", 60, "--variables", 10, "--datasets", 2, "--tables", 1, "--jobs", 1)
MULTI = ("study", "multi", "--rows", 200, "--variables", 24, "--datasets", 2, "-B", 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in StudyName if name != StudyName.MULTI])
def test_each_study_scores_all_of_its_methods(seqko, tmp_path, name):
    done = seqko("study", name, *TINY, "--out", tmp_path)
    runs, study = pl.read_parquet(tmp_path / "runs.parquet"), STUDIES[name]
    assert runs.height == 4 * len(study.panels) * 2 * (len(study.methods) + 1)
    no_regression = pl.col("method").is_in(["bh", "by"]) & (pl.col("variables") >= 60)
    assert runs.select(pl.col("fdp").is_null() == no_regression).to_series().all()
    assert ("n/a" in done.stderr) == (name == StudyName.DIMENSION)


@pytest.mark.ci
def test_the_files_agree_with_each_other(seqko, tmp_path):
    seqko(*MULTI, "--tables", 1, "--jobs", 1, "--out", tmp_path)
    runs, summary = pl.read_parquet(tmp_path / "runs.parquet"), pl.read_csv(tmp_path / "study.csv")
    assert summary["method"].to_list() == ["stable", "default", "gaussian"] * 8
    assert summary["power"].mean() == pytest.approx(runs["tpp"].mean(), abs=1e-4)
    assert summary.filter(value=6)["power"].mean() > 0.7
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
    seqko(*MULTI, "--tables", 1, "--jobs", 1, "--paper", "--out", tmp_path)
    assert pl.read_parquet(tmp_path / "runs.parquet").equals(runs.remove(method="default"))


@pytest.mark.slow
def test_results_do_not_depend_on_workers_and_are_reused(seqko, tmp_path):
    first = seqko(*MULTI, "--jobs", 2, "--out", tmp_path / "two")
    again = seqko(*MULTI, "--out", tmp_path / "two")
    seqko(*MULTI, "--jobs", 1, "--out", tmp_path / "one")

    one, two = (pl.read_parquet(tmp_path / name / "runs.parquet") for name in ("one", "two"))
    assert one.equals(two)
    assert "Reusing" not in first.stderr
    assert "Reusing 4 of 4" in again.stderr


def test_mistakes_are_explained(seqko, tmp_path):
    assert "amplitude" in seqko("study", "nothing", status=2, cwd=tmp_path).stderr
    assert "single draw" in seqko("study", "sparsity", "-B", 5, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())
