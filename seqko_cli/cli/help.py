"""--help: options in panels, and examples that can be pasted. The manual uses the same pages."""

import inspect
import os
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, get_args

import typer
from typer.core import TyperCommand, TyperGroup

COMMON = "Options"
COLUMNS = "Outcome and adjustment"
PREPARING = "Preparing the data"
ERRORS = "Error control"
KNOCKOFFS = "Knockoffs"
GENERATOR = "The generator's settings"
READING = "Reading the file (detected unless given)"
RUNNING = "Running"
_FIRST = ("Arguments", COMMON)
_LAST = (COLUMNS, PREPARING, ERRORS, KNOCKOFFS, GENERATOR, READING, RUNNING)
_FULL_HELP = "--help-all"

Panels = dict[str, list[tuple[str, str]]]


@dataclass(frozen=True)
class Page:
    """What is said of a command. `examples` and `files` are the docstring's blocks, verbatim."""

    usage: str
    paragraphs: list[str]
    panels: Panels
    examples: str
    files: str


def page_of(command: Any, path: str) -> Page:
    description, *rest = re.split(
        r"^(Example|File)s?:\n", inspect.cleandoc(command.help or ""), flags=re.MULTILINE
    )
    blocks = {
        title: textwrap.dedent(block).strip("\n")
        for title, block in zip(rest[::2], rest[1::2], strict=True)
    }
    is_group = isinstance(command, TyperGroup)
    arguments = [_term(p) for p in command.params if p.param_type_name == "argument"]
    return Page(
        usage=" ".join([path, *(["COMMAND"] if is_group else arguments), "[OPTIONS]"]),
        paragraphs=[" ".join(part.split()) for part in description.split("\n\n") if part.strip()],
        panels=(_command_panels(command) if is_group else {}) | _option_panels(command.params),
        examples=blocks.get("Example", ""),
        files=blocks.get("File", ""),
    )


def _command_panels(group: Any) -> Panels:
    panels: Panels = {}
    for name, command in group.commands.items():
        summary = page_of(command, name).paragraphs[0]
        panels.setdefault(command.rich_help_panel, []).append((name, summary))
    return panels


def _option_panels(parameters: Iterable[Any]) -> Panels:
    panels: Panels = {}
    for parameter in parameters:
        is_option = parameter.param_type_name == "option"
        title = (parameter.rich_help_panel or COMMON) if is_option else "Arguments"
        panels.setdefault(title, []).append((_term(parameter), _explanation(parameter)))
    others = [title for title in panels if title not in _FIRST + _LAST]
    return {title: panels[title] for title in (*_FIRST, *others, *_LAST) if title in panels}


def _term(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar if parameter.required else f"[{parameter.metavar}]"
    spellings = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    return spellings if parameter.is_flag else f"{spellings} {parameter.metavar}"


def _explanation(parameter: Any) -> str:
    sentences = [parameter.help]
    if choices := _choices(parameter.type_descriptor.annotation):
        sentences.append(f"One of: {', '.join(choices)}.")
    if parameter.required and parameter.param_type_name == "option":
        sentences.append("Required.")
    default = parameter.default
    if default not in (None, "", [], ()) and not isinstance(default, bool):
        values = default if isinstance(default, list | tuple) else [default]
        sentences.append(f"Default: {', '.join(map(str, values))}.")
    return " ".join(sentences)


def _choices(kind: Any) -> list[str]:
    if isinstance(kind, type) and issubclass(kind, Enum):
        return [str(member.value) for member in kind]
    return [choice for inner in get_args(kind) for choice in _choices(inner)]


def _render(page: Page, width: int) -> str:
    parts = [f"{_heading('Usage:')} {page.usage}"]
    parts += [_fill(paragraph, width) for paragraph in page.paragraphs]
    if page.examples:
        parts.append(f"{_heading('Examples:')}\n{textwrap.indent(page.examples, '  ')}")
    longest = max(len(term) for rows in page.panels.values() for term, _ in rows)
    column = min(longest, 22) + 4
    for title, rows in page.panels.items():
        lines = [_entry(term, text, column, width) for term, text in rows]
        parts.append("\n".join([_heading(f"{title}:"), *lines]))
    return "\n\n".join(parts)


def _entry(term: str, text: str, column: int, width: int) -> str:
    body = textwrap.indent(_fill(text, max(width - column, 20)), " " * column)
    label = f"  {term}  "
    return f"{label.rstrip()}\n{body}" if len(label) > column else label + body[len(label) :]


def _fill(text: str, width: int) -> str:
    return textwrap.fill(text, width, break_on_hyphens=False, break_long_words=False)


def _heading(text: str) -> str:
    """Typer strips the style when the output is not a terminal."""
    return text if os.environ.get("NO_COLOR") else typer.style(text, fg="cyan", bold=True)


def _shortened(page: Page, width: int) -> str:
    """Without the generator's settings, and with only the names of the options of routine."""
    panels = {k: v for k, v in page.panels.items() if k not in (GENERATOR, READING, RUNNING)}
    parts = [_render(replace(page, panels=panels), width)]
    for title in (READING, RUNNING):
        names = " ".join(re.findall(r"--[\w-]+", " ".join(term for term, _ in page.panels[title])))
        parts.append(f"{_heading(f'{title}:')}\n{textwrap.indent(_fill(names, width - 2), '  ')}")
    parts.append(_fill(f"{_FULL_HELP} explains every option, and the generator's settings.", width))
    return "\n\n".join(parts)


class _Panelled:
    def format_help(self, ctx: Any, formatter: Any) -> None:
        page = page_of(self, ctx.command_path)
        is_short = GENERATOR in page.panels and _FULL_HELP not in ctx.meta
        formatter.write((_shortened if is_short else _render)(page, formatter.width))


class Command(_Panelled, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if _FULL_HELP in args:
            ctx.meta[_FULL_HELP], args = True, ["--help"]
        return super().parse_args(ctx, args)


class Group(_Panelled, TyperGroup):
    pass
