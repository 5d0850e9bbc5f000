import dataclasses
import re
import shutil

import numpy as np
import pytest

from seqko_cli.report import answer
from seqko_cli.report.page import report_html
from seqko_cli.results.folder import read_result, write_result
from seqko_cli.results.rows import SIZE, Cell
from seqko_cli.results.text_files import rows_csv
from tests.report.reading import words
from tests.results.examples import example_result


def test_everything_in_the_folder_is_on_the_page_and_the_answer_leads(full_folder):
    page = report_html({full_folder: read_result(full_folder)})
    assert b"<script" not in page and b'<img src="missing' not in page
    expected = [
        "1,100 of 1,200 rows used",
        "of 30 candidate variables were selected as related to",
        "selected as changing the effect of",
        "failed their check",
        "at most 10% of the selections",
        "not a proven guarantee",
        "optimistic",
        "Mean difference (95% CI)",
        "also stands for",
        "Who responds differently",
        "Nothing records the data on which seqko calibrate",
        "right 61.0% of the time",
        "0.31 ± 0.02",
        "=a ● 0.010",
        "Selected 1 2",
        "Columns left out",
        "seqko multi",
        "Seed 7",
        "ab" * 32,
        "glmstar",
    ]
    text = words(page)
    positions = [text.index(phrase) for phrase in expected]
    assert positions == sorted(positions)


def test_an_empty_selection_from_bare_statistics(tmp_path):
    result = dataclasses.replace(example_result(draws=1), selected=np.zeros(4, bool))
    write_result(tmp_path, result)
    text = words(report_html({tmp_path: read_result(tmp_path)}))
    assert "None of 4 candidate variables was selected" in text
    assert "single draw" in text
    assert "None" not in text.replace("None of", "")
    assert "How large" not in text and "trusted" not in text


@pytest.mark.parametrize("rule", ["pfer", "kfwer", "posthoc"])
def test_other_rules_do_not_promise_a_false_discovery_rate(rule):
    options = {"fdr": 0.2, "pfer": 1, "kfwer": 2, "level": 0.05}
    result = example_result(summary={"rule": rule, "options": options, "proven": True})
    assert "20%" not in " ".join(answer.promise(result))
    assert "20%" in " ".join(answer.promise(example_result(summary={"options": options})))


def test_no_id_repeats_on_a_page_of_several_outcomes(full_folder, tmp_path):
    folders = [shutil.copytree(full_folder, tmp_path / name) for name in "ab"]
    for folder in folders:
        (folder / "baseline.csv").write_bytes(rows_csv(Cell, [Cell(SIZE, "", "", "", "", 100)]))
    page = report_html({folder: read_result(folder) for folder in folders})
    ids = re.findall(rb' id="([^"]*)"', page)
    assert page.count(b">The cohort<") == 2
    assert len(ids) == len(set(ids))
