"""Every shared flag, declared once. Types and defaults are those of the fields in options.py."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from seqko_cli.cli.config import load_config
from seqko_cli.cli.help import (
    COLUMNS,
    COMMON,
    ERRORS,
    GENERATOR,
    KNOCKOFFS,
    PREPARING,
    READING,
    RUNNING,
)
from seqko_cli.findings import Check
from seqko_cli.limits import MAX_COPIES
from seqko_cli.options import CountOrAuto
from seqko_cli.stops import unknown_checks
from seqko_cli.wording import flag_with

MAX_DRAWS = 1_000_000


def fraction(*, zero: bool = False, one: bool = False) -> Callable[[float | None], float | None]:
    """A callback that admits numbers between 0 and 1, and each end only if asked to."""

    def check(value: float | None) -> float | None:
        if value is None or 0 < value < 1 or (zero and value == 0) or (one and value == 1):
            return value
        low, high = "at least" if zero else "above", "at most" if one else "below"
        raise typer.BadParameter(f"it must be {low} 0 and {high} 1, not {value:g}.")

    return check


def number_or_auto(most: float = math.inf) -> Callable[[str], CountOrAuto]:
    def parse(text: str) -> CountOrAuto:
        if text == "auto":
            return "auto"
        with suppress(ValueError):
            if float(text).is_integer() and 1 <= float(text) <= most:
                return int(float(text))
        upper = f" to {most}" if most < math.inf else ""
        raise typer.BadParameter(f"it must be auto or a whole number from 1{upper}, not {text}.")

    return parse


def known_checks(items: list[str] | None) -> list[str] | None:
    if unknown := unknown_checks(items or ()):
        raise typer.BadParameter(f"there is no check {unknown[0]}. They are {', '.join(Check)}.")
    return items


def _association(text: str) -> float:
    """In Stata and in R's coxph, `cluster` names a column."""
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(
            f"it takes a correlation such as 0.9, and clusters variables, not rows. For several "
            f"rows a subject, pass {flag_with('--subject', text)}; for sites or centres, "
            f"{flag_with('--site', text)}."
        ) from None


def option(spellings: str, text: str, panel: str | None = None, **settings: Any) -> Any:
    """A Typer option from its synopsis, such as "-y --outcome COL". No panel means "Options"."""
    names = [word for word in spellings.split() if word.startswith("-")]
    metavar = next((word for word in spellings.split() if word not in names), None)
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, **settings)


_ROLES = {
    "data": typer.Argument(metavar="DATA", help="The table: a file, or - for standard input."),
    "outcome": option("-y --outcome COL", "The outcome; with --event, the follow-up time."),
    "factors": option(
        "-f --factors LIST",
        "Columns that are factors, however they are stored. Text, boolean and two-valued columns "
        "are factors without it. A LIST takes commas, repeats, globs (lab_*) and @file.",
    ),
    "columns": option(
        "-c --columns LIST", "The candidates. Default: all with no other role.", COLUMNS
    ),
    "exclude": option("-x --exclude LIST", "Columns that are not candidates."),
    "event": option("--event COL", "The event indicator of a time-to-event outcome.", COMMON),
    "event_value": option(
        "--event-value V", "The value that means 'event', in --event or a binary outcome.", COMMON
    ),
    "entry": option(
        "--entry COL",
        "With --event: the time at which a row comes under risk. With --subject, a subject may "
        "have several intervals.",
        COLUMNS,
    ),
    "competing": option(
        "--competing LIST",
        "The values of --event that are competing events. The hazards are then cause-specific, or "
        "with --family finegray those of the cumulative incidence.",
        COLUMNS,
    ),
    "levels": option("--levels COL=A,B,C", "The order of a column's levels. Repeatable.", COLUMNS),
    "family": option("--family NAME", "The model of the outcome.", COLUMNS),
    "strata": option("--strata LIST", "With --event: a baseline hazard for each stratum.", COLUMNS),
    "exposure": option(
        "--exposure COL", "The time at risk of a count. Its logarithm is the offset.", COLUMNS
    ),
    "adjust_for": option(
        "--adjust-for LIST", "Columns that are always in the model and never selected.", COMMON
    ),
    "treatment": option(
        "--treatment COL",
        "Adjust for this column, and also look for variables that modify its effect.",
        COMMON,
    ),
    "subject": option(
        "--subject COL",
        "Rows with one value here belong to one subject, as visits do.",
        COMMON,
    ),
    "site": option(
        "--site COL",
        "Rows with one value here share a centre, trial, school or sampling unit.",
        COMMON,
    ),
    "weights": option(
        "--weights COL", "Sampling weights, or other inverse probabilities.", COLUMNS
    ),
    "survey_strata": option(
        "--survey-strata COL",
        "The strata of a sample. The codes of --site may repeat between them.",
        COLUMNS,
    ),
}

_PREPARE = {
    "missing": option(
        "--missing HOW",
        "Impute the gaps, or drop the rows that have any. auto drops them if they are at most 5%.",
        PREPARING,
    ),
    "max_missing": option(
        "--max-missing F",
        "Leave out columns with a missing share above F (0 to 1).",
        PREPARING,
        callback=fraction(zero=True, one=True),
    ),
    "keep": option("--keep WHICH", "With --subject: use one row of each.", PREPARING),
    "groups": option(
        "--groups auto|R|FILE",
        "Test groups of related variables: found automatically, associated above R (0 to 1), or "
        "from a CSV with the columns variable and group.",
        PREPARING,
    ),
    "cluster": option(
        "--cluster R",
        "Of variables that correlate above R (0 to 1), keep one. It is not for clustered patients: "
        "for those use --subject or --site.",
        PREPARING,
        parser=_association,
        callback=fraction(),
    ),
    "screen": option(
        "--screen N", "Screen down to N variables on a part of the rows.", PREPARING, min=2
    ),
    "transform": option("--transform NAME", "How continuous variables are scaled.", PREPARING),
    "outcome_scale": option(
        "--outcome-scale NAME",
        "How a continuous outcome enters the selection. raw with --paper or --transform none.",
        PREPARING,
    ),
    "allow": option(
        "--allow CHECK[=COL]",
        "Go on past that stop, with the data as they are. The error gives the words. Repeatable.",
        PREPARING,
        callback=known_checks,
    ),
}

_KNOCKOFFS = {
    "generator": option("--generator NAME", "How knockoffs are drawn.", GENERATOR),
    "copies": option(
        "--copies auto|K",
        "Knockoff copies per variable: many suit few true variables. With auto the conditional "
        "tests choose, where there is an outcome and a false discovery rate; "
        "otherwise auto is 1, unless the rule could then select nothing.",
        KNOCKOFFS,
        callback=number_or_auto(MAX_COPIES),
    ),
    "alpha": option(
        "--alpha A",
        "The sequential generator's elastic-net mix, from near 0 (ridge) to 1 (lasso).",
        GENERATOR,
        callback=fraction(one=True),
    ),
    "penalty": option(
        "--penalty HOW",
        "reused: tune the sequential generator once, and let up to 25 draws share their fits. "
        "shared: tune once, and fit in every draw. per-step: tune in every step, as in the paper.",
        GENERATOR,
    ),
    "relax": option(
        "--relax/--no-relax",
        "Undo the shrinkage of the sequential generator's fits, which can raise the false "
        "discovery rate. On by default.",
        GENERATOR,
    ),
    "balance": option(
        "--balance/--no-balance",
        "Damp the sequential generator's steps, so that the last knockoffs differ from their "
        "variables as much as the first. Off by default.",
        GENERATOR,
    ),
    "statistic": option(
        "--statistic NAME",
        "A lasso that also finds U-shaped effects; the linear one; or the first with a random "
        "forest, which finds interactions too and is much slower.",
        KNOCKOFFS,
    ),
    "paper": option(
        "--paper",
        "The published method: one copy, shrunken and undamped steps fitted in every draw, and the "
        "linear lasso. An option beside it wins.",
        KNOCKOFFS,
    ),
    "s_method": option(
        "--s-method NAME", "How the Gaussian generator sets knockoffs apart.", GENERATOR
    ),
}

_RULE = {
    "fdr": option("-q --fdr Q", "The false discovery rate to aim for.", callback=fraction()),
    "rule": option(
        "--rule NAME",
        "combined: the knockoffs' stable selection where p is at most --fdr, and what "
        "Benjamini-Hochberg selects at half of it (a tenth for one draw). The "
        "others use the knockoffs alone. stable with --paper, --copies K or --knockoffs.",
        ERRORS,
    ),
    "pfer": option(
        "--pfer V", "In place of --fdr: the expected number of false selections.", ERRORS, min=1
    ),
    "kfwer": option(
        "--kfwer K",
        "In place of --fdr: limit the chance of K or more false selections to --level.",
        ERRORS,
        min=1,
        max=1000,
    ),
    "level": option("--level A", "The chance that --kfwer allows.", ERRORS, callback=fraction()),
    "share": option(
        "--share F",
        "The share of draws that must select a variable under --pfer or --kfwer.",
        ERRORS,
        callback=fraction(one=True),
    ),
}

_READ = {
    "where": option(
        "--where COL=A,B",
        "Use only the rows with these values, or with COL!=A,B all others. Repeatable.",
        COMMON,
    ),
    "separator": option("--separator CHAR", "The character between fields.", READING),
    "decimal": option("--decimal CHAR", "The decimal mark, a point or a comma.", READING),
    "encoding": option("--encoding NAME", "The text encoding, such as utf-8 or cp1252.", READING),
    "na": option(
        "--na VALUE",
        "A further value that means 'missing'; as COL=VALUE, in one column. Repeatable.",
        READING,
    ),
    "not_na": option(
        "--not-na VALUE", "A usual marker, such as NA, that is a real level. Repeatable.", READING
    ),
    "skip_rows": option("--skip-rows N", "Lines to skip above the header.", READING, min=0),
    "header_rows": option(
        "--header-rows N", "The names, and N − 1 further rows that are not data.", READING, min=1
    ),
    "sheet": option("--sheet NAME", "The sheet of a workbook.", READING),
}

_RUN = {
    "jobs": option(
        "-j --jobs N",
        "Local workers. Default: as many as the usable cores and memory allow.",
        RUNNING,
        min=1,
        max=1024,
    ),
    "scheduler": option(
        "--scheduler ADDRESS", "Run on this Dask scheduler, such as tcp://HOST:8786.", RUNNING
    ),
    "config": option(
        "--config FILE",
        "A TOML file with the same option names. Flags win.",
        RUNNING,
        callback=load_config,
        is_eager=True,
    ),
    "quiet": option("--quiet", "Show only warnings and errors on standard error.", RUNNING),
    "verbose": option("-v --verbose", "Show details, and the traceback of an error.", RUNNING),
}

FLAGS: dict[str, Any] = _ROLES | _PREPARE | _KNOCKOFFS | _RULE | _READ | _RUN
EVERY_COMMAND: dict[str, tuple[Any, Any]] = {
    "config": (Path | None, None),
    "quiet": (bool, False),
    "verbose": (bool, False),
}


def out(text: str, metavar: str) -> Any:
    """--out in a command's own words: `out: Annotated[Path | None, flags.out("...", "FILE")]`."""
    return option(f"-o --out {metavar}", text)


ResultArgument = Annotated[
    Path, typer.Argument(metavar="RESULT", help="A folder written by multi, filter or select.")
]
Labels = Annotated[
    Path | None,
    option(
        "--labels FILE",
        "Words to show in place of the names: a CSV with the columns variable and label, and "
        "optionally unit and value. A row with a value labels that level.",
    ),
]
Seed = Annotated[
    int, option("--seed N", "The same seed gives the same numbers.", RUNNING, min=0, max=2**63 - 1)
]
Draws = Annotated[int, option("-B --draws N", "How many knockoff draws.", min=1, max=MAX_DRAWS)]
Out = Annotated[Path, out("The folder to write to.", "DIR")]
OptionalOut = Annotated[Path | None, out("Also write the result to this folder.", "DIR")]
Json = Annotated[
    bool, option("--json", "Print the summary as JSON in place of the names.", RUNNING)
]
KnockoffsFile = Annotated[
    Path | None,
    option(
        "--knockoffs FILE", "Use knockoffs from 'seqko generate' in place of drawing.", KNOCKOFFS
    ),
]
