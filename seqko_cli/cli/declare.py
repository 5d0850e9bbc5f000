"""Turn a plain function into a Typer command.

    def generate(
        analysis: Annotated[Analysis, Without("screen")],  # a flag for each field, at any depth
        invocation: Invocation,  # the command line, for the record
        fdr: float = 0.2,  # a name in flags.FLAGS needs no annotation
        seed: Seed = 0,
    ) -> None:

The docstring is the help: a description, then indented blocks under `Examples:` and `Files:`.
Every command also gets --config, --quiet and --verbose.
"""

import dataclasses
import inspect
import math
from collections.abc import Callable, Iterator
from inspect import Parameter
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import typer
from typer.models import ParameterInfo

from seqko_cli.cli import console
from seqko_cli.cli.config import flag_of, given_options, invocation_of, settle_conflicts
from seqko_cli.cli.flags import EVERY_COMMAND, FLAGS
from seqko_cli.errors import InputError
from seqko_cli.options import Analysis, CountOrAuto, Invocation, analysis_of


class Without:
    """Marks the fields of a group that a command has no use for. They keep their defaults."""

    def __init__(self, *names: str) -> None:
        self.names = names


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Give `function` the flat signature that Typer reads."""
    hints = get_type_hints(function, include_extras=True)
    declared = [
        parameter.replace(annotation=hints[parameter.name])
        for parameter in inspect.signature(function).parameters.values()
    ]

    def run(context: typer.Context, **_: Any) -> None:
        console.set_verbosity(quiet=context.params["quiet"], verbose=context.params["verbose"])
        settle_conflicts(context)
        _refuse_non_finite(context)
        function(**{parameter.name: _argument(parameter, context) for parameter in declared})

    options = [option for parameter in declared for option in _options(parameter)]
    flat = [
        Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context),
        *(_flag(option.name, option.annotation, option.default) for option in options),
        *(_flag(name, kind, default) for name, (kind, default) in EVERY_COMMAND.items()),
    ]
    run.__name__, run.__doc__ = function.__name__.rstrip("_"), function.__doc__
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    return run


def _options(parameter: Parameter) -> Iterator[Parameter]:
    """The parameter itself, or a group's fields at any depth."""
    if (fields := _fields(parameter)) is not None:
        yield from (option for field in fields for option in _options(field))
    elif parameter.annotation is not Invocation:
        yield parameter


def _argument(parameter: Parameter, context: typer.Context) -> Any:
    kind, _ = _split(parameter.annotation)
    if kind is Analysis:  # Only what was given, since its defaults depend on that.
        given = given_options(context)
        options = [option for option in _options(parameter) if option.name in given]
        values = {option.name: _argument(option, context) for option in options}
        return analysis_of(**values, knockoffs=given.get("knockoffs"))
    if (fields := _fields(parameter)) is not None:
        return kind(**{field.name: _argument(field, context) for field in fields})
    if kind is Invocation:
        return invocation_of(context)
    parsed = context.params[parameter.name]
    return tuple(parsed or ()) if get_origin(kind) is tuple else parsed


def _fields(parameter: Parameter) -> list[Parameter] | None:
    """Those that a group offers, which inherit its marks. None if it is no group."""
    kind, marks = _split(parameter.annotation)
    if kind is Invocation or not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        return None
    omitted = Without(*(name for mark in marks if isinstance(mark, Without) for name in mark.names))
    return [
        field.replace(annotation=Annotated[field.annotation, omitted])
        for field in inspect.signature(kind).parameters.values()
        if field.name not in omitted.names
    ]


def _flag(name: str, annotation: Any, default: Any) -> Parameter:
    kind, marks = _split(annotation)
    info = next((mark for mark in marks if isinstance(mark, ParameterInfo)), None) or FLAGS[name]
    if kind == CountOrAuto:  # Typer has no unions, so the flag's callback reads it.
        kind = str
    elif get_origin(kind) is tuple:  # A repeatable one is a list to Typer.
        kind = list[get_args(kind)[0]]  # type: ignore[misc]
        default = list(default) if isinstance(default, tuple) else default
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, info]
    )


def _split(annotation: Any) -> tuple[Any, tuple[Any, ...]]:
    if get_origin(annotation) is Annotated:
        return annotation.__origin__, annotation.__metadata__
    return annotation, ()


def _refuse_non_finite(context: typer.Context) -> None:
    """NaN compares false with every bound, so a declared range may not stop it."""
    for parameter in context.command.params:
        parsed = context.params.get(parameter.name or "")
        for value in parsed if isinstance(parsed, list | tuple) else [parsed]:
            if isinstance(value, float) and not math.isfinite(value):
                raise InputError(f"{flag_of(parameter)} must be a finite number, not {value}.")
