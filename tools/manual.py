"""Write man/*.1 and docs/commands.md from the commands' own help: `python -m tools.manual`."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from textwrap import wrap
from typing import Any

import typer

from seqko_cli import __version__
from seqko_cli.cli.app import app
from seqko_cli.cli.help import Page, page_of

ROOT = Path(__file__).resolve().parents[1]
RELEASE_DATE = "2026-12-24"
NOTICE = "Generated from the commands' help by 'python -m tools.manual'. Do not edit."
CONFIG_FILE = (
    "The file given to --config is TOML with the long option names as keys. Options of other "
    "commands are ignored, a table such as [multi] applies to that command alone, and flags win."
)
EXIT_STATUS = [
    ("0", "Done. An empty selection is a result too."),
    ("1", "The work could not be finished, or a check failed under --strict."),
    ("2", "Wrong usage or input."),
    ("130, 143", "Ended by Ctrl-C or by SIGTERM."),
]


def pages() -> dict[str, Page]:
    root: Any = typer.main.get_command(app)
    commands = {"seqko": root} | {f"seqko {name}": each for name, each in root.commands.items()}
    return {path: page_of(command, path) for path, command in commands.items()}


def generated() -> dict[Path, str]:
    manual = pages()
    files = {f"man/{_slug(path)}.1": _man(path, page, manual) for path, page in manual.items()}
    files["docs/commands.md"] = _markdown(manual)
    return {ROOT / name: "\n".join(lines).rstrip() + "\n" for name, lines in files.items()}


def _slug(path: str) -> str:
    return path.replace(" ", "-")


def _man(path: str, page: Page, everything: Iterable[str]) -> Iterator[str]:
    summary = page.paragraphs[0]
    yield f'.\\" {NOTICE}'
    yield f'.TH {_slug(path).upper()} 1 {RELEASE_DATE} "seqko {__version__}" "User Commands"'
    yield from [".nh", ".ad l", ".SH NAME"]
    yield from _prose(f"{_slug(path)} - {summary[0].lower()}{summary[1:].rstrip('.')}")
    yield from [".SH SYNOPSIS", f".B {path}", _roff(page.usage.removeprefix(path).strip())]
    yield ".SH DESCRIPTION"
    for position, paragraph in enumerate(page.paragraphs):
        yield from [".PP"] if position else []
        yield from _prose(paragraph)
    yield ".SH COMMANDS AND OPTIONS" if path == "seqko" else ".SH OPTIONS"
    for title, rows in page.panels.items():
        yield f".SS {_roff(title)}"
        yield from _definitions(rows)
    yield from [".SH EXAMPLES", *_verbatim(page.examples), ".SH FILES"]
    yield from [*_verbatim(page.files), ".PP"] if page.files else []
    yield from _prose(CONFIG_FILE)
    yield from [".SH ENVIRONMENT", *_definitions([("NO_COLOR", "If set, nothing is coloured.")])]
    yield from [".SH EXIT STATUS", *_definitions(EXIT_STATUS), ".SH SEE ALSO"]
    yield ",\n".join(f".BR {_roff(_slug(other))} (1)" for other in everything if other != path)


def _definitions(rows: Iterable[tuple[str, str]]) -> Iterator[str]:
    for term, text in rows:
        yield from [".TP", f"\\fB{_roff(term)}\\fR", *_prose(text)]


def _prose(text: str) -> list[str]:
    lines = wrap(_roff(text), 76, break_long_words=False, break_on_hyphens=False)
    return [_not_a_request(line) for line in lines]


def _verbatim(block: str) -> list[str]:
    return [".nf", *(_not_a_request(_roff(line)) for line in block.splitlines()), ".fi"]


def _not_a_request(line: str) -> str:
    return f"\\&{line}" if line.startswith(".") else line


def _roff(text: str) -> str:
    """Escaped so that a copied example has the plain characters that a shell needs."""
    special = {"\\": "\\e", "-": "\\-", "'": "\\(aq", "`": "\\(ga", "~": "\\(ti", "^": "\\(ha"}
    return "".join(special.get(c, c) if c.isascii() else f"\\[u{ord(c):04X}]" for c in text)


def _markdown(manual: dict[str, Page]) -> Iterator[str]:
    yield f"<!-- {NOTICE} -->\n\n# Commands\n"
    yield "The same text is in `seqko COMMAND --help` and `man seqko-COMMAND`.\n"
    first_use: dict[tuple[tuple[str, str], ...], str] = {}
    for path, page in manual.items():
        yield f"## {path}\n\n`{page.usage}`\n"
        yield from (f"{_inline(paragraph)}\n" for paragraph in page.paragraphs)
        yield f"```sh\n{page.examples}\n```\n"
        yield from [f"Files:\n\n```text\n{page.files}\n```\n"] if page.files else []
        for title, rows in page.panels.items():
            origin = first_use.setdefault(tuple(rows), path)
            if origin == path or len(rows) == 1:
                yield from _table(title, rows)
            else:
                terms = ", ".join(f"`{term}`" for term, _ in rows)
                yield f"{title}, as in [{origin}](#{_slug(origin)}): {terms}.\n"
    yield "## Exit status\n"
    yield from _table("Status", EXIT_STATUS)


def _table(title: str, rows: Iterable[tuple[str, str]]) -> Iterator[str]:
    yield f"| {title} | |\n|---|---|"
    for term, text in rows:
        yield "| " + " | ".join(c.replace("|", "\\|") for c in (f"`{term}`", _inline(text))) + " |"
    yield ""


def _inline(text: str) -> str:
    return re.sub(r"(?<![\w`-])--[a-z][a-z-]*", r"`\g<0>`", re.sub(r"[*<\\]", r"\\\g<0>", text))


def main() -> None:
    for stale in ROOT.glob("man/*.1"):
        stale.unlink()
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
