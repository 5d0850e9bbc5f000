import polars as pl
import pytest
from polars.testing import assert_frame_equal


def test_the_preset_makes_the_sample_data(seqko, sample_data, tmp_path):
    for name in "trial.csv", "trial.parquet":
        seqko("simulate", "--preset", "trial", "--out", tmp_path / name)
    for name in "trial.csv", "trial.truth.txt":
        made, kept = (
            (folder / name).read_text(encoding="utf-8") for folder in (tmp_path, sample_data)
        )
        assert made.splitlines() == kept.splitlines()
    table = pl.read_csv(sample_data / "trial.csv")
    for folder in tmp_path, sample_data:
        assert_frame_equal(pl.read_parquet(folder / "trial.parquet"), table, check_exact=True)


def test_the_sample_trial_has_the_shape_of_the_papers(sample_data):
    table = pl.read_csv(sample_data / "trial.csv")
    candidates = table.drop("patient_id", "acr20", "^post_.*$")
    truth = (sample_data / "trial.truth.txt").read_text(encoding="utf-8").split()
    assert (table.height, table.drop_nulls().height) == (2148, 1679)
    assert (candidates.width, candidates.select(pl.col(pl.String)).width) == (58, 18)
    assert len(set(truth) & set(candidates.columns)) == len(truth) == 12


def test_the_truth_file_names_the_variables_that_drive_y(seqko, tmp_path):
    design = ["--rows", 500, "--variables", 12, "--binary", 5, "--covariance", "independent"]
    done = seqko("simulate", *design, "--amplitude", 50, "--out", tmp_path / "a.b.csv")
    table = pl.read_csv(tmp_path / "a.b.csv")
    related = [name for name in table.columns[1:] if table.select(pl.corr("y", name)).item() > 0.3]
    assert table.columns == ["y", *(f"x{j}" for j in range(1, 13))]
    assert (tmp_path / "a.b.truth.txt").read_text(encoding="utf-8").split() == related
    assert len(related) == 3
    assert done.stdout == ""


def test_cox_adds_an_event_column_and_the_seed_matters(seqko, tmp_path):
    for seed in 0, 1:
        design = ["--variables", 2, "--family", "cox", "--seed", seed]
        seqko("simulate", *design, "--out", tmp_path / f"{seed}.parquet")
    first, second = (pl.read_parquet(tmp_path / f"{seed}.parquet") for seed in (0, 1))
    assert first.columns == ["y", "event", "x1", "x2"]
    assert set(first["event"]) == {0, 1}
    assert not first.equals(second)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "a.xlsx"], "End it in .csv or .parquet"),
        (["--out", "a.csv", "--preset", "trial", "--rows", 10], "--rows would do nothing"),
        (["--out", "a.csv", "--variables", 5, "--signals", 6], "--signals is 6"),
        (["--out", "a.csv", "--rows", 10**7], "Lower --rows or --variables"),
    ],
)
def test_mistakes_are_explained_and_write_nothing(seqko, tmp_path, arguments, message):
    assert message in seqko("simulate", *arguments, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())
