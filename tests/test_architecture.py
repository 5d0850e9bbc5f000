"""The layering and the registers that docs/development.md describes."""

import ast
import re

import pytest

from seqko_cli.glm.families import FAMILIES
from seqko_cli.method.knockoffs.sampler import GENERATORS
from seqko_cli.method.selection.promises import promise
from seqko_cli.method.selection.rules import RULES
from seqko_cli.options import FamilyName, GeneratorName, RuleName, RuleOptions
from tests.processes import ROOT

PACKAGE = ROOT / "seqko_cli"
NUMERIC = ("data", "glm", "method")
SHARED = (
    "constants",
    "errors",
    "findings",
    "glossary",
    "limits",
    "machine",
    "matching",
    "options",
    "runner",
    "stops",
    "text",
    "wording",
)
# Each imports only from those before it.
ROOMS = (
    *NUMERIC,
    "parallel",
    "tables",
    "prepare",
    "checks",
    "results",
    "model",
    "experiments",
    "report",
    "pipeline",
    "cli",
)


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


def rooms_in(room):
    return {name.split(".")[1] for name in mentioned(room) if name.startswith("seqko_cli.")}


def test_every_room_has_its_place_in_the_order_and_in_the_docs():
    places = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith("__")}
    assert places == {*SHARED, *ROOMS}
    page = (ROOT / "docs/development.md").read_text(encoding="utf-8")
    assert tuple(re.findall(r"^\| `(\w+)/` \|", page, flags=re.MULTILINE)) == ROOMS[::-1]


@pytest.mark.parametrize("module", SHARED)
def test_what_all_rooms_share_needs_no_room(module):
    assert mentioned(f"{module}.py") and rooms_in(f"{module}.py") <= {*SHARED}


@pytest.mark.parametrize("room", ROOMS)
def test_no_import_runs_upward(room):
    assert rooms_in(room) <= {*SHARED, *ROOMS[: ROOMS.index(room) + 1]}


@pytest.mark.parametrize("room", NUMERIC)
def test_the_numeric_core_opens_no_file(room):
    assert not mentioned(room) & {"open", "pathlib", "sys"}


def test_a_warning_is_always_a_finding():
    sources = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    warns = re.compile(r"\.warning\(|log\(logging\.WARNING")
    assert [path.name for path, text in sources.items() if warns.search(text)] == ["findings.py"]


def test_a_warning_is_an_overruled_stop_or_a_verdict_that_was_asked_for():
    """Or it is of files that were removed, or of what a folder has stored."""
    sources = {
        path.name: path.read_text(encoding="utf-8")
        for path in PACKAGE.rglob("*.py")
        if "figures" not in path.parts
    }
    found = {name for name, text in sources.items() if "is_warning=" in text}
    assert found <= {
        "stops.py",
        "experiments.py",
        "calibration.py",
        "folder.py",
        "older.py",
        "page.py",
    }


def test_every_name_on_the_command_line_is_registered():
    assert set(FAMILIES) == set(FamilyName) - {FamilyName.AUTO}
    assert set(GENERATORS) == set(GeneratorName)
    assert set(RULES) >= set(RuleName)


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_has_a_promise(rule):
    assert promise(rule, RuleOptions(pfer=1, kfwer=5), 2, 0.1).statement.endswith(".")
