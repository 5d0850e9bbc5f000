"""The options in summary.json, and which release wrote them."""

import json
import shutil
from pathlib import Path

import pytest

from seqko_cli import __version__
from seqko_cli.cli.console import progress
from seqko_cli.errors import InputError
from seqko_cli.options import Job, KnockoffOptions, Penalty, RuleOptions, StatisticName, analysis_of
from seqko_cli.results.summary import RunRecord, Summary
from tests.processes import ROOT
from tests.results.test_format_1 import run


def test_paper_gives_its_defaults_without_the_command_line():
    assert analysis_of("t.csv", paper=True, copies=3).generation == KnockoffOptions(
        copies=3,
        penalty=Penalty.SHARED,
        relax=False,
        balance=False,
        statistic=StatisticName.LASSO,
        paper=True,
    )
    with pytest.raises(TypeError, match="copys"):
        analysis_of("t.csv", copys=3)


def test_a_record_comes_back_from_json_as_it_was():
    analysis = analysis_of("t.csv", outcome="y", exclude=("a,b",), paper=True, pfer=2, jobs=3)
    record = RunRecord.of(Job(analysis, 50, 7, None, progress, Path("k.csv"), stops_early=True))
    stored = json.loads(json.dumps(record.to_json()))
    assert stored.items() >= {"exclude": ["a,b"], "jobs": 3, "knockoffs": "k.csv"}.items()
    again = RunRecord.from_json(stored)
    assert (again.roles, again.rule, again.generation) == (
        analysis.roles,
        analysis.rule,
        analysis.generation,
    )
    assert (again.drawing, again.to_json()) == (record.drawing, stored)


def test_only_what_was_recorded_is_written_and_unknown_keys_are_passed_on():
    record = RunRecord.from_json({"copies": 2, "later": [1]}).with_rule(RuleOptions(0.1))
    options = record.to_json()
    assert options.items() >= {"copies": 2, "later": [1], "fdr": 0.1}.items()
    assert not options.keys() & {"generator", "outcome", "seed"}


@pytest.mark.parametrize(("options", "key"), [([], "options"), ({"seed": "x"}, "seed")])
def test_a_damaged_option_is_named(options, key):
    with pytest.raises(InputError, match=f"'{key}' in summary.json"):
        Summary.from_json({"options": options})


@pytest.mark.parametrize(
    ("folder", "statistic"),
    [("format_1", "size of its coefficients"), ("format_2", "a Bayes factor")],
)
def test_a_stored_command_is_shown_with_its_stored_version(tmp_path, folder, statistic):
    stored = shutil.copytree(Path(__file__).with_name(folder), tmp_path / "copy") / "stored"
    command = json.loads((stored / "summary.json").read_text())["command"]
    run("select", stored, "-o", tmp_path / "once")
    run("select", tmp_path / "once", "-o", tmp_path / "twice")
    later = f"seqko {__version__} on statistics from seqko 0.1.0"
    for each, used in ((stored, "seqko 0.1.0"), (tmp_path / "twice", later)):
        run("report", each)
        page = (each / "report.html").read_text(encoding="utf-8")
        assert f"<pre>{command}" in page and "was recorded by seqko 0.1.0." in page
        assert f"The analysis used {used}," in page and statistic in page


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
