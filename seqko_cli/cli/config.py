"""Where options come from: flags or a TOML file, checked alike, and the record of them."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import typer

from seqko_cli.errors import InputError
from seqko_cli.findings import Finding, announce
from seqko_cli.options import GeneratorName, Invocation, KnockoffOptions, implied_defaults
from seqko_cli.text import read_text
from seqko_cli.wording import shell_word

# These change what is shown or where options come from, never a result.
_UNRECORDED = ("config", "quiet", "verbose")
_METHOD = (
    "missing",
    "transform",
    "outcome_scale",
    "rule",
    *(field.name for field in fields(KnockoffOptions)),
)
OTHER_RATES = ("pfer", "kfwer", "level", "share")
_USAGE = 'Write a line for each option, such as outcome = "acr20" or fdr = 0.1.'


def invocation_of(context: typer.Context) -> Invocation:
    given = given_options(context)
    prints_json = context.params.get("json", False)
    return Invocation(partial(_command_line, context), frozenset(given), prints_json)


def _command_line(context: typer.Context, **resolved: Any) -> str:
    given = given_options(context)
    values = context.params | implied_defaults(given) | given | resolved
    # The method is spelled out, so that the line survives a change of the defaults.
    spelled = {*given, *(_METHOD if "generator" in values else ())}
    if values.get("knockoffs") and "copies" not in given:
        spelled.remove("copies")
    words = context.command_path.split()
    for parameter in context.command.params:
        if parameter.name in spelled:
            words += _words(parameter, values[parameter.name])
    return " ".join(map(shell_word, words))


def given_options(context: typer.Context) -> dict[str, Any]:
    """Those that the user set, by flag or in the config file."""
    return {
        name: value
        for name, value in context.params.items()
        if name not in _UNRECORDED and source_of(context, name) != "DEFAULT"
    }


def source_of(context: typer.Context, name: str) -> str:
    """COMMANDLINE, DEFAULT_MAP (the config file) or DEFAULT."""
    source = context.get_parameter_source(name)
    return source.name if source else "DEFAULT"


def flag_of(parameter: Any) -> str:
    """The long spelling of an option, or the name of an argument."""
    return str(max(parameter.opts, key=len))


def _words(parameter: Any, value: Any) -> Iterator[str]:
    if isinstance(value, bool):
        yield from [flag_of(parameter)] if value else parameter.secondary_opts[:1]
        return
    if value is None:
        return
    for item in value if isinstance(value, list | tuple) else [value]:
        if parameter.param_type_name == "option":
            yield flag_of(parameter)
        yield str(item)


def load_config(context: typer.Context, path: Path | None) -> Path | None:
    """Make the file's values the defaults. A table such as [multi] is for that command alone."""
    if path is None or context.resilient_parsing:
        return path
    group: Any = context.find_root().command
    accepted = {name: _parameters(command) for name, command in group.commands.items()}
    document = _read(path)
    tables = {key: value for key, value in document.items() if isinstance(value, dict)}
    shared = {key: value for key, value in document.items() if key not in tables}

    _require_known(tables, accepted, "table", path)
    _require_known(shared, {key for keys in accepted.values() for key in keys}, "option", path)
    for name, table in tables.items():
        _require_known(table, accepted[name], f"option of '{name}'", path)

    name = context.command.name or ""
    parameters = accepted[name]
    if name == "validate":  # Its DATA is another cohort than the one that all commands share.
        shared.pop("data", None)
    context.default_map = _defaults(shared, parameters, path) | _defaults(
        tables.get(name, {}), parameters, path
    )
    return path


def _read(path: Path) -> dict[str, Any]:
    import tomllib

    text = read_text(path, "--config", _USAGE, "utf-8")  # as TOML demands
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the config file {path} is not valid TOML: {error}.\n{_USAGE}") from error


def _parameters(command: Any) -> dict[str, Any]:
    """By key. The `data` of `validate` is its argument, and not its --data."""
    ordered = sorted(command.params, key=lambda p: p.param_type_name == "argument")
    return {_key(flag_of(p)): p for p in ordered if p.name != "config"}


def _key(spelling: str) -> str:
    return spelling.removeprefix("--").replace("_", "-")


def _require_known(keys: Iterable[str], known: Iterable[str], what: str, path: Path) -> None:
    valid = sorted(known)
    seen = set()
    for key in keys:
        if _key(key) not in valid:
            (nearest,) = difflib.get_close_matches(_key(key).lower(), valid, n=1, cutoff=0)
            raise InputError(f"'{key}' in {path} is no known {what}. The nearest is '{nearest}'.")
        if _key(key) in seen:
            raise InputError(f"'{_key(key)}' is set twice in {path}. Remove one of the two.")
        seen.add(_key(key))


def _defaults(
    values: Mapping[str, Any], parameters: Mapping[str, Any], path: Path
) -> dict[str, Any]:
    return {
        parameters[_key(key)].name: _as_typed(value, parameters[_key(key)], f"'{key}' in {path}")
        for key, value in values.items()
        if _key(key) in parameters
    }


def _as_typed(value: Any, parameter: Any, where: str) -> str | list[str]:
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, list | dict) for item in items):
        raise InputError(f"{where} is nested. Give plain text or numbers.")
    texts = [str(item).lower() if isinstance(item, bool) else str(item) for item in items]
    if parameter.multiple or parameter.nargs != 1:
        return texts
    if len(texts) != 1:
        raise InputError(f"{where} takes one value, not a list of {len(texts)}.")
    return texts[0]


# A flag for one kind of error rate overrules what the config file says for the others.
_OVERRULED = {
    "fdr": OTHER_RATES,
    "rule": OTHER_RATES,
    "pfer": ("fdr", "rule", "kfwer", "level"),
    "kfwer": ("fdr", "rule", "pfer"),
}
_GENERATOR_OPTIONS = {
    GeneratorName.SEQUENTIAL: ("alpha", "penalty", "relax", "balance"),
    GeneratorName.GAUSSIAN: ("s_method",),
}


def settle_conflicts(context: typer.Context) -> None:
    """Of options that cannot both hold: which wins, and a word where one does nothing."""
    parameters = {parameter.name: parameter for parameter in context.command.params}
    _yield_to_flags(context, parameters)
    _note_idle_options(context, parameters)


def _yield_to_flags(context: typer.Context, parameters: dict[Any, Any]) -> None:
    flags = [name for name in _OVERRULED if source_of(context, name) == "COMMANDLINE"]
    if context.params.get("rule") == "stable" and "rule" in flags:
        flags.remove("rule")  # It is the one rule that goes with --pfer and --kfwer.
    for name in {name for flag in flags for name in _OVERRULED[flag]}:
        # With --kfwer among the flags, the file's level is still wanted.
        is_wanted = name in ("level", "share") and any(name not in _OVERRULED[f] for f in flags)
        if source_of(context, name) == "DEFAULT_MAP" and not is_wanted:
            context.params[name] = parameters[name].default
            source: Any = context.get_parameter_source(name)
            context.set_parameter_source(name, type(source).DEFAULT)


def _note_idle_options(context: typer.Context, parameters: dict[Any, Any]) -> None:
    given = given_options(context)
    for rate in ("pfer", "kfwer"):
        if rate in given and "fdr" in given:
            text = f"--fdr {given['fdr']:g} is ignored: --{rate} takes its place."
            announce(Finding(text))
    # A recorded command spells out every default, which is no cause for a note.
    implied = implied_defaults(given)
    for generator, names in _GENERATOR_OPTIONS.items():
        if context.params.get("generator", generator) == generator:
            continue
        for name in (name for name in names if name in given):
            parameter = parameters[name]
            if given[name] != implied.get(name, parameter.default):
                flag = parameter.secondary_opts[0] if given[name] is False else flag_of(parameter)
                text = f"{flag} is ignored: it belongs to --generator {generator}."
                announce(Finding(text))
