import shutil
import subprocess

import pytest

from tools import manual

needs_mandoc = pytest.mark.skipif(not shutil.which("mandoc"), reason="mandoc is not installed")


def test_the_manual_has_not_drifted():
    stored = [*manual.ROOT.glob("man/*"), manual.ROOT / "docs/commands.md"]
    texts = {path: path.read_text(encoding="utf-8") for path in stored}
    assert texts == manual.generated(), "run: python -m tools.manual"


@needs_mandoc
def test_the_man_pages_are_clean():
    pages = sorted(manual.ROOT.glob("man/*.1"))
    assert pages
    lint = subprocess.run(["mandoc", "-T", "lint", *pages], capture_output=True, text=True)
    assert (lint.returncode, lint.stdout) == (0, "")


@needs_mandoc
def test_examples_can_be_copied_from_a_man_page():
    for path, page in manual.pages().items():
        source = manual.generated()[manual.ROOT / "man" / f"{path.replace(' ', '-')}.1"]
        shown = subprocess.check_output(["mandoc", "-T", "utf8"], input=source, encoding="utf-8")
        for line in page.examples.splitlines():
            assert line in shown.replace("\N{NO-BREAK SPACE}", " ")
