"""The options in summary.json."""

import json
from pathlib import Path

import pytest

from seqko_cli import __version__
from seqko_cli.cli.console import progress
from seqko_cli.errors import InputError
from seqko_cli.method.selection.promises import RANK_MATCHED
from seqko_cli.method.statistics import STATISTICS
from seqko_cli.options import (
    Job,
    KnockoffOptions,
    Penalty,
    RuleName,
    RuleOptions,
    StatisticName,
    analysis_of,
)
from seqko_cli.results.summary import RunRecord, Summary
from seqko_cli.results.text_files import json_bytes, json_ready
from tests.processes import ROOT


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
    record = RunRecord.of(Job(analysis, 50, 7, None, progress, Path("k.csv")))
    stored = json.loads(json_bytes(record.options))
    assert stored.items() >= {"exclude": ["a,b"], "jobs": 3, "knockoffs": "k.csv"}.items()
    again = RunRecord.from_json(stored)
    assert (again.roles, again.rule, again.generation) == (
        analysis.roles,
        analysis.rule,
        analysis.generation,
    )
    assert (again.drawing, json_ready(again.options)) == (record.drawing, stored)


def test_only_what_was_recorded_is_written_and_unknown_keys_are_passed_on():
    record = RunRecord.from_json({"copies": 2, "later": [1]}).with_options(fdr=0.1)
    assert record.options == {"copies": 2, "later": [1], "fdr": 0.1}
    assert record.rule == RuleOptions(0.1, RuleName.STABLE)


@pytest.mark.parametrize(("options", "key"), [([], "options"), ({"seed": "x"}, "seed")])
def test_a_damaged_option_is_named(options, key):
    with pytest.raises(InputError, match=f"'{key}' in summary.json"):
        Summary.from_json({"options": options})


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", STATISTICS)
def test_the_promise_knows_which_statistics_match_ranks(name):
    summary = Summary.from_json({"rule": "knockoffs+", "options": {"statistic": name}})
    assert (RANK_MATCHED in summary.promised(draws=1).caveats) == STATISTICS[name].has_squares
