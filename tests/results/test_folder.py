import csv
import dataclasses
import errno
import itertools
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from seqko_cli.errors import InputError, RunError
from seqko_cli.results.folder import check_result_folder, read_predictive, read_result, write_result
from seqko_cli.results.result import Result
from seqko_cli.results.summary import DataSummary, Summary
from tests.results.examples import AWKWARD_NAMES, example_result


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def earlier(tmp_path):
    folder = tmp_path / "results"
    pictures = {"heatmap.png": b"old", "predictive/heatmap.png": b"old"}
    write_result(folder, example_result(seed=1), example_result(seed=2), extra=pictures)
    for name in ("report.html", "refit.csv", "forest.pdf", "notes.txt"):
        (folder / name).write_text("old")
    return folder


@pytest.mark.parametrize("draws", [1, 12, 30])
def test_a_result_reads_back_unchanged(tmp_path, draws):
    result = example_result(AWKWARD_NAMES, draws, summary={"options": {"copies": 2}})
    write_result(tmp_path, result)
    read = read_result(tmp_path)
    for name in ("variables", "kinds", "directions", "w", "indicators", "selected"):
        np.testing.assert_array_equal(getattr(read, name), getattr(result, name))
    assert read.copies == 2
    stored = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert (stored["format_version"], stored["selected"]) == (4, result.selected_names)
    assert "glmstar" in read.summary.libraries


def test_selection_lists_the_selected_first_then_by_frequency_then_by_w(tmp_path):
    result = Result(
        variables=("weak", "=often", "strong", "chosen"),
        kinds=("continuous", "factor", "continuous", "factor"),
        directions=("-", "", "+", "+"),
        shapes=("", "non-monotone", "", "monotone"),
        w=np.array([[-0.5, 0], [1, 1], [0.5, 0.5], [0.25, 0.25]]),
        indicators=np.array([[0, 0], [1, 1], [0, 0], [1, 0]], dtype=bool),
        selected=np.array([False, False, False, True]),
        summary=Summary(data=DataSummary(stands_for={"chosen": ("@twin", "other")})),
    )
    write_result(tmp_path, result)
    assert (tmp_path / "selection.csv").read_text().splitlines() == [
        "variable,type,selected,frequency,w,direction,stands_for,q_value,shape,group,direction_of,"
        "label,p_value,selected_by,missing,unit",
        f'chosen,factor,true,0.5,0.25,+,"\'@twin; other",{2 / 3},monotone,,,,,knockoffs,,',
        f"'=often,factor,false,1.0,1.0,,,{2 / 3},non-monotone,,,,,,,",
        f"strong,continuous,false,0.0,0.5,+,,{2 / 3},,,,,,,,",
        "weak,continuous,false,0.0,-0.25,-,,1.0,,,,,,,,",
    ]
    assert (tmp_path / "indicators.csv").read_text().splitlines()[:3] == [
        "variable,draw_1,draw_2",
        "weak,0,0",
        "'=often,1,1",
    ]


def test_no_name_starts_a_formula(tmp_path):
    write_result(tmp_path, example_result(AWKWARD_NAMES))
    for name in ("selection.csv", "indicators.csv"):
        with (tmp_path / name).open(encoding="utf-8", newline="") as file:
            names = [row[0] for row in csv.reader(file)]
        assert len(names) == len(AWKWARD_NAMES) + 1
        assert not [name for name in names if name[0] in "=+-@"]


def test_summary_is_strict_json(tmp_path):
    options = {"limit": np.inf, "jobs": np.int64(3), "out": Path("a"), "data": "caf\udce9.csv"}
    write_result(tmp_path, example_result(summary={"options": options}))
    read = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))["options"]
    assert [read[key] for key in options] == [None, 3, "a", "caf\udce9.csv"]


def test_a_new_result_removes_what_came_from_the_old_and_nothing_else(earlier):
    write_result(earlier, example_result())
    assert sorted(path.name for path in earlier.iterdir()) == [
        "indicators.csv",
        "notes.txt",
        "selection.csv",
        "statistics.parquet",
        "summary.json",
    ]


def test_other_files_in_the_predictive_folder_stay(earlier):
    (earlier / "predictive" / "mine.txt").write_text("mine")
    write_result(earlier, example_result())
    assert list(contents(earlier / "predictive")) == ["mine.txt"]
    assert read_predictive(earlier) is None


def test_a_report_that_no_result_gave_rise_to_stays(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    write_result(tmp_path, example_result())
    assert (tmp_path / "report.html").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "content", "stays"),
    [
        ("validation.csv", "id,age\n1,60\n", True),
        ("baseline.csv", "role_id,age\n1,60\n", True),
        ("validation.csv", "variable,share\nage,1\n", False),
        ("baseline.csv", '\ufeff"role";"variable"\n', False),
    ],
)
def test_a_cohort_under_the_name_of_a_table_stays(earlier, name, content, stays):
    (earlier / name).write_text(content, encoding="utf-8")
    write_result(earlier, example_result())
    assert (earlier / name).exists() == stays


def test_a_full_disk_leaves_the_earlier_result(earlier, monkeypatch):
    def no_space(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = contents(earlier)
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(RunError, match="no space left"):
        write_result(earlier, example_result())
    assert contents(earlier) == before


@pytest.mark.parametrize("has_predictive", [True, False])
def test_a_write_that_fails_at_any_step_leaves_no_mixed_result(
    earlier, tmp_path, monkeypatch, has_predictive
):
    results = [example_result(seed=3), example_result(seed=4)][: 1 + has_predictive]
    old = contents(earlier)
    write_result(whole := shutil.copytree(earlier, tmp_path / "whole"), *results)
    new = contents(whole)

    def failing(step):
        def call(path, *target, **options):
            if not options and next(steps) == failing_step:  # Temporary files go with an option.
                raise PermissionError(errno.EACCES, "in use")
            return step(path, *target, **options)

        return call

    for failing_step in itertools.count():
        folder, steps = shutil.copytree(earlier, tmp_path / str(failing_step)), itertools.count()
        with monkeypatch.context() as patch:
            patch.setattr(Path, "unlink", failing(Path.unlink))
            patch.setattr(Path, "replace", failing(Path.replace))
            try:
                write_result(folder, *results)
                break
            except RunError as error:
                assert "run the command again" in str(error)
        left = contents(folder)
        assert left.items() <= old.items() or left.items() <= new.items()
        assert "summary.json" not in left or left == old
        if "predictive/summary.json" in left:
            read_predictive(folder)
        write_result(folder, *results)
        assert contents(folder) == new
    assert failing_step > 15


def test_an_input_under_one_of_our_names_is_refused(earlier):
    for name in ("refit.csv", "predictive/selection.csv"):
        with pytest.raises(InputError, match="is the input"):
            check_result_folder(earlier, [None, "-", str(earlier / name)])
    check_result_folder(earlier, [earlier / "notes.txt", earlier])


def test_a_newer_format_is_refused_before_anything_else_is_read(tmp_path):
    (tmp_path / "summary.json").write_text('{"format_version": 99, "version": "9.0"}')
    with pytest.raises(InputError, match=r"(?s)version 99.*Upgrade"):
        read_result(tmp_path)


@pytest.mark.parametrize(
    "name", ["summary.json", "selection.csv", "indicators.csv", "statistics.parquet"]
)
@pytest.mark.parametrize("damage", ["cut", "missing", "foreign"])
def test_a_damaged_folder_is_refused(earlier, tmp_path, name, damage):
    path = earlier / name
    if damage == "cut":
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    elif damage == "missing":
        path.unlink()
    else:
        other = dataclasses.replace(example_result(), variables=("a", "b", "c", "d"))
        write_result(tmp_path / "other", other)
        shutil.copy(tmp_path / "other" / name, path)
    with pytest.raises(InputError, match=r"damaged|no finished result"):
        read_result(earlier)
