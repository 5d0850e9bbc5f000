"""Commands that meet in one folder, or write near other files, mix and lose nothing."""

import subprocess
import sys
import time

import pytest

from seqko_cli.results.files import exclusive, unchanging
from tests.cli.studies import CANDIDATES, cohort, saved


@pytest.fixture
def select(run, tmp_path):
    data = saved(cohort(0, 150), tmp_path / "t.csv")

    def said(outcome="y", status=0):
        options = ("--treatment", "arm", "--quiet", "-o", tmp_path / "r")
        return run("filter", data, "-y", outcome, *CANDIDATES, *options, status=status).err

    said()
    return said


@pytest.mark.parametrize("command", ["refit r", "refit r/predictive", "validate r", "report r"])
def test_nothing_builds_on_a_result_that_is_being_replaced(run, select, tmp_path, command):
    name, folder = command.split()
    before = set(tmp_path.rglob("[!.]*.*"))
    with exclusive(tmp_path / "r"):
        assert "another run" in run(name, tmp_path / folder, status=2).err
    assert set(tmp_path.rglob("[!.]*.*")) == before


def test_no_run_replaces_a_result_while_it_is_reported(run, select, tmp_path, monkeypatch):
    def page(*_):
        with pytest.raises(Exception, match="another run"), exclusive(tmp_path / "r"):
            pass
        return b"page"

    monkeypatch.setattr("seqko_cli.report.page.report_html", page)
    run("report", tmp_path / "r", tmp_path / "r" / "predictive", "-o", tmp_path / "both.html")
    assert (tmp_path / "both.html").read_bytes() == b"page"
    select("dead")


def test_later_commands_wait_for_each_other(select, tmp_path):
    command = [sys.executable, "-m", "seqko_cli", "refit", tmp_path / "r"]
    with unchanging(tmp_path / "r"):
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        assert "Waiting" in process.stderr.readline()
        time.sleep(0.2)
        assert process.poll() is None and not (tmp_path / "r" / "refit.csv").exists()
    process.communicate()
    assert process.returncode == 0 and (tmp_path / "r" / "refit.csv").exists()


def test_a_run_says_which_later_work_it_removes(run, select, tmp_path):
    assert "Removed" not in select("dead")
    run("refit", tmp_path / "r")
    run("report", tmp_path / "r")
    said = select("y")
    assert "Removed" in said and "model.json" in said and "report.html" in said
    assert "validation" not in said


def test_a_page_replaces_only_a_page(run, select, tmp_path):
    for table in saved(cohort(1), tmp_path / "other.csv"), tmp_path / "r" / "selection.csv":
        before = table.read_bytes()
        assert "will not replace" in run("report", tmp_path / "r", "-o", table, status=2).err
        assert table.read_bytes() == before
    (page := tmp_path / "page.tmp").touch()
    for title in ("First", "Second"):
        run("report", tmp_path / "r", "-o", page, "--title", title)
        assert f"<h1>{title}</h1>" in page.read_text("utf-8")


@pytest.mark.parametrize("closed", [">&-", "2>&-", "<&- >&- 2>&-"])
def test_closed_streams_do_no_harm(shell, tmp_path, closed):
    cohort(0, 150).write_parquet(tmp_path / "t.parquet")  # which another process reads
    shell(f"seqko filter t.parquet -y y -c age,lab,sex -o r {closed}")
    assert "age" in shell("seqko select r").split()
