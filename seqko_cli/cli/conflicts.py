"""Options that cannot both hold: which of them wins, and a word where one does nothing."""

from typing import Any

import typer

from seqko_cli.cli import console
from seqko_cli.cli.config import flag_of, given_options, source_of
from seqko_cli.cli.flags import OTHER_RATES
from seqko_cli.defaults import implied_defaults
from seqko_cli.options import GeneratorName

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
    parameters = {parameter.name: parameter for parameter in context.command.params}
    _yield_to_flags(context, parameters)
    _warn_of_idle_options(context, parameters)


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


def _warn_of_idle_options(context: typer.Context, parameters: dict[Any, Any]) -> None:
    given = given_options(context)
    for rate in ("pfer", "kfwer"):
        if rate in given and "fdr" in given:
            console.warn(f"--fdr {given['fdr']:g} is ignored: --{rate} takes its place.")
    # A recorded command spells out every default, which is no cause for a warning.
    implied = implied_defaults(given)
    for generator, names in _GENERATOR_OPTIONS.items():
        if context.params.get("generator", generator) == generator:
            continue
        for name in (name for name in names if name in given):
            parameter = parameters[name]
            if given[name] != implied.get(name, parameter.default):
                flag = parameter.secondary_opts[0] if given[name] is False else flag_of(parameter)
                console.warn(f"{flag} is ignored: it belongs to --generator {generator}.")
