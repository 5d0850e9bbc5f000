"""The layering and the registers that docs/development.md describes."""

import ast

import pytest

from seqko_cli.glm.families import FAMILIES
from seqko_cli.method.knockoffs.sampler import GENERATORS
from seqko_cli.method.selection.promises import promise
from seqko_cli.method.selection.rules import RULES
from seqko_cli.options import FamilyName, GeneratorName, RuleName, RuleOptions
from tests.processes import ROOT

PACKAGE = ROOT / "seqko_cli"
NUMERIC = ("data", "glm", "method")
SHARED = ("options", "errors", "findings", "limits", "machine", "runner", "wording")


def mentioned(room):
    """The modules that a folder or a module imports, and the functions that it calls by name."""
    place = PACKAGE / room
    nodes = [
        node
        for path in ([place] if place.is_file() else place.rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    ]
    return (
        {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
        | {each.name for node in nodes if isinstance(node, ast.Import) for each in node.names}
        | {node.id for node in nodes if isinstance(node, ast.Name)}
    )


def test_only_the_command_line_prints():
    def prints(room):
        return any(
            name in ("print", "typer") or name.startswith(("seqko_cli.cli", "rich"))
            for name in mentioned(room)
        )

    assert {path.name for path in PACKAGE.iterdir() if prints(path.name)} == {"cli", "__main__.py"}


@pytest.mark.parametrize("module", SHARED)
def test_what_the_numeric_core_shares_with_all_needs_no_room(module):
    rooms = {n.split(".")[1] for n in mentioned(f"{module}.py") if n.startswith("seqko_cli.")}
    assert mentioned(f"{module}.py") and rooms <= {*SHARED}


@pytest.mark.parametrize("room", NUMERIC)
def test_the_numeric_core_needs_no_other_room_and_no_file(room):
    names = mentioned(room)
    rooms = {name.split(".")[1] for name in names if name.startswith("seqko_cli.")}
    assert rooms <= {*NUMERIC, *SHARED}
    assert not names & {"open", "pathlib", "sys"}


def test_every_name_on_the_command_line_is_registered():
    assert set(FAMILIES) == set(FamilyName) - {FamilyName.AUTO}
    assert set(GENERATORS) == set(GeneratorName)
    assert set(RULES) >= set(RuleName)


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_has_a_promise(rule):
    assert promise(rule, RuleOptions(pfer=1, kfwer=5), 2, 0.1).statement.endswith(".")
