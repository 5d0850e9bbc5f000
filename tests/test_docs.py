"""The docs' commands run, and their links lead somewhere. test_pipelines.py runs that page's."""

import re
import shlex

import pytest
import typer

from seqko_cli.cli.app import app
from tests.pages import blocks
from tests.processes import ROOT

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("*/README.md"), *sorted(ROOT.glob("docs/*.md"))]
PAGES = [page for page in PAGES if not page.parent.name.startswith(".")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "products"),
    [
        (
            "docs/tutorial.md",
            ["results/report.html", "forest.pdf", "benefit/predictive/forest.png"],
        ),
        (
            "docs/simulation.md",
            ["compared/comparison.csv", "simulated.truth.txt", "small-study/study.png"],
        ),
    ],
)
def test_the_page_runs_with_fewer_draws(shell, tmp_path, page, products):
    shell("\n".join(blocks(page, "sh")).replace("--draws 100", "--draws 20"))
    assert [name for name in products if not (tmp_path / name).exists()] == []


@pytest.mark.slow
def test_the_readme_runs_with_fewer_draws(shell, tmp_path):
    main_job, tests, *others = blocks("README.md", "sh")
    assert tests.strip() in (ROOT / ".ci/run").read_text(encoding="utf-8")
    names = shell(f"{main_job.partition('&& .venv/bin/')[2].strip()} -B 10\n" + "\n".join(others))
    assert {"arm", "crp"} <= set(names.split())
    assert (tmp_path / "results/report.html").exists()


def test_every_command_shown_is_accepted(tmp_path, monkeypatch):
    """This covers those that take too long to run, or need a cluster or public data."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trial.toml").write_text(blocks("docs/pipelines.md", "toml")[0])
    scripts = "\n".join(block for page in PAGES for block in blocks(page, "(?:ba)?sh"))
    lines = re.findall(r"^seqko ([^|>#\n]*)", scripts.replace("\\\n", " "), flags=re.MULTILINE)
    assert len(lines) > 25
    group = typer.main.get_command(app)
    for name, *arguments in map(shlex.split, lines):
        group.commands[name].make_context(name, arguments, group.make_context("seqko", [name]))


def test_the_page_of_formulas_names_code_that_exists():
    page = (ROOT / "docs/formulas.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\|.*\|(.*)\| `(\S+\.py)` \|$", page, flags=re.MULTILINE)
    assert len(rows) > 30
    for names, file in rows:
        source = (ROOT / "seqko_cli" / file).read_text(encoding="utf-8")
        for name in re.findall(r"`(\w+)`", names):
            assert re.search(rf"^(def |class )?{name}\b", source, flags=re.MULTILINE), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", target.read_text(encoding="utf-8"), flags=re.MULTILINE
            )
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_tables_have_one_heading_and_even_rows(page):
    text = page.read_text(encoding="utf-8").replace("\\|", "")
    for table in re.findall(r"(?:^\|.*\n)+", text, flags=re.MULTILINE):
        heading, rule, *rows = table.splitlines()
        assert set(rule) <= set("|-: "), heading
        assert {row.count("|") for row in rows} == {heading.count("|")}, heading
