"""The layering and the registers that docs/development.md describes."""

import ast

import pytest

from seqko_cli.families import FAMILIES
from seqko_cli.knockoffs.sampler import GENERATORS
from seqko_cli.options import FamilyName, GeneratorName, RuleName, RuleOptions
from seqko_cli.selection.promises import promise
from seqko_cli.selection.rules import RULES
from tests.processes import ROOT

PACKAGE = ROOT / "seqko_cli"
NUMERIC = (
    "data",
    "solver",
    "families",
    "imputation",
    "knockoffs",
    "statistics",
    "conditional",
    "selection",
)


def mentioned(room):
    """The modules that a folder's source imports, and the functions that it calls by name."""
    nodes = [
        node
        for path in (PACKAGE / room).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    ]
    return (
        {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
        | {node.names[0].name for node in nodes if isinstance(node, ast.Import)}
        | {node.id for node in nodes if isinstance(node, ast.Name)}
    )


def test_only_the_command_line_prints():
    def prints(room):
        return any(
            name in ("print", "typer") or name.startswith(("seqko_cli.cli", "rich"))
            for name in mentioned(room)
        )

    assert [path.name for path in PACKAGE.iterdir() if prints(path.name)] == ["cli"]


@pytest.mark.parametrize("room", NUMERIC)
def test_the_numeric_core_needs_no_other_room_and_no_file(room):
    names = mentioned(room)
    rooms = {name.split(".")[1] for name in names if name.startswith("seqko_cli.")}
    assert rooms <= {*NUMERIC, "options", "errors", "limits", "wording"}
    assert not names & {"open", "pathlib", "sys"}


def test_every_name_on_the_command_line_is_registered():
    assert set(FAMILIES) == set(FamilyName) - {FamilyName.AUTO}
    assert set(GENERATORS) == set(GeneratorName)
    assert set(RULES) >= set(RuleName)


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_has_a_promise(rule):
    assert promise(rule, RuleOptions(pfer=1, kfwer=5), 2, 0.1).statement.endswith(".")
