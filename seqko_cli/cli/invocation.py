"""The record of how a command was called."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from pathlib import PurePath
from typing import Any, Self

import typer

# These change what is shown or where options come from, never a result.
_UNRECORDED = ("config", "quiet", "verbose")


@dataclass(frozen=True)
class Invocation:
    """A command gets this by declaring a parameter of this type.

    `options` holds every option by field name, resolved and ready for JSON. `given` names those
    that the user set, by flag or in --config. `line` repeats the run with no config file.
    """

    options: Mapping[str, Any]
    given: frozenset[str]
    line: str

    @classmethod
    def of(cls, context: typer.Context) -> Self:
        recorded = {p.name: p for p in context.command.params if p.name}
        options = {
            name: _plain(context.params[name], recorded[name])
            for name in recorded
            if name in context.params and name not in _UNRECORDED
        }
        given = [name for name in options if source_of(context, name) != "DEFAULT"]
        words = [word for name in given for word in _words(recorded[name], options[name])]
        return cls(options, frozenset(given), shlex.join([*context.command_path.split(), *words]))


def source_of(context: typer.Context, name: str) -> str:
    """COMMANDLINE, DEFAULT_MAP (the config file) or DEFAULT."""
    source = context.get_parameter_source(name)
    return source.name if source else "DEFAULT"


def flag_of(parameter: Any) -> str:
    """The long spelling of an option, or the name of an argument."""
    return str(max(parameter.opts, key=len))


def _plain(value: Any, parameter: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item, parameter) for item in value]
    if value is None and parameter.multiple:
        return []
    if isinstance(value, Enum):
        return value.value
    return str(value) if isinstance(value, PurePath) else value


def _words(parameter: Any, value: Any) -> Iterator[str]:
    if isinstance(value, bool):
        yield from [flag_of(parameter)] if value else parameter.secondary_opts[:1]
        return
    for item in value if isinstance(value, list) else [value]:
        if parameter.param_type_name == "option":
            yield flag_of(parameter)
        yield str(item)
