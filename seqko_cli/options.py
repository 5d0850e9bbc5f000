"""The user's choices, in the groups in which they travel. A field is named after its flag.

`--help` loads this module, so it imports nothing heavy.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal, get_type_hints

CountOrAuto = int | Literal["auto"]
Copies = CountOrAuto
USUAL_DRAWS = 1000


class FamilyName(StrEnum):
    AUTO = "auto"
    GAUSSIAN = "gaussian"
    BINOMIAL = "binomial"
    MULTINOMIAL = "multinomial"
    ORDINAL = "ordinal"
    POISSON = "poisson"
    NEGBIN = "negbin"
    COX = "cox"
    FINEGRAY = "finegray"


class Missing(StrEnum):
    AUTO = "auto"
    DROP = "drop"
    IMPUTE = "impute"


class Keep(StrEnum):
    FIRST = "first"
    LAST = "last"


class Transform(StrEnum):
    NORMAL_SCORE = "normal-score"
    NONE = "none"


class OutcomeScale(StrEnum):
    RANKS = "ranks"
    LOG = "log"
    RAW = "raw"


class GeneratorName(StrEnum):
    SEQUENTIAL = "sequential"
    GAUSSIAN = "gaussian"


class Penalty(StrEnum):
    REUSED = "reused"
    SHARED = "shared"
    PER_STEP = "per-step"


class SMethod(StrEnum):
    MVR = "mvr"
    EQUI = "equi"


class StatisticName(StrEnum):
    ADDITIVE = "additive"
    LASSO = "lasso"
    FOREST = "forest"


class RuleName(StrEnum):
    COMBINED = "combined"
    STABLE = "stable"
    EVALUE = "evalue"
    POSTHOC = "posthoc"


@dataclass(frozen=True)
class ReadOptions:
    """Overrides for what is otherwise detected in a file, and which of its rows to read."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    na: tuple[str, ...] = ()
    not_na: tuple[str, ...] = ()
    skip_rows: int | None = None
    header_rows: int | None = None
    sheet: str | None = None
    where: tuple[str, ...] = ()


@dataclass(frozen=True)
class Roles:
    """What each column is for. Lists are as typed: commas, globs and @files are still in them."""

    outcome: str | None = None
    event: str | None = None
    event_value: str | None = None
    family: FamilyName = FamilyName.AUTO
    factors: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    adjust_for: tuple[str, ...] = ()
    treatment: str | None = None
    subject: str | None = None
    site: str | None = None
    weights: str | None = None
    survey_strata: str | None = None
    strata: tuple[str, ...] = ()
    exposure: str | None = None
    entry: str | None = None
    competing: tuple[str, ...] = ()


@dataclass(frozen=True)
class PrepareOptions:
    missing: Missing | None = Missing.AUTO  # None: complete rows, unless they are under half
    max_missing: float | None = None
    keep: Keep | None = None
    groups: str | None = None
    cluster: float | None = None
    screen: int | None = None
    transform: Transform = Transform.NORMAL_SCORE
    outcome_scale: OutcomeScale = OutcomeScale.RANKS
    allow: tuple[str, ...] = ()


@dataclass(frozen=True)
class KnockoffOptions:
    generator: GeneratorName = GeneratorName.SEQUENTIAL
    copies: Copies = "auto"
    alpha: float = 0.5
    penalty: Penalty = Penalty.REUSED
    relax: bool = True
    s_method: SMethod = SMethod.MVR
    balance: bool = False
    statistic: StatisticName = StatisticName.ADDITIVE
    paper: bool = False

    @property
    def reuses_fits(self) -> bool:
        return self.generator is GeneratorName.SEQUENTIAL and self.penalty is Penalty.REUSED

    @property
    def copy_count(self) -> int:
        """`auto` is one copy, until the outcome has put a number in its place."""
        return 1 if self.copies == "auto" else self.copies


@dataclass(frozen=True)
class RuleOptions:
    fdr: float = 0.2
    rule: RuleName = RuleName.COMBINED
    pfer: int | None = None
    kfwer: int | None = None
    level: float = 0.05
    share: float = 0.5


@dataclass(frozen=True)
class Settings:
    """All that the method needs beside a data set. `draws` are their numbers, from 0."""

    generation: KnockoffOptions = KnockoffOptions()
    rule: RuleOptions = RuleOptions()
    draws: range = range(1)
    seed: int = 0
    stops_early: bool = False  # once the selection has settled


@dataclass(frozen=True)
class WorkerOptions:
    jobs: int | None = None
    scheduler: str | None = None


@dataclass(frozen=True)
class Analysis:
    """DATA, and the options of the commands that read it. `analysis_of` makes one."""

    data: str
    roles: Roles = Roles()
    rule: RuleOptions = RuleOptions()
    preparation: PrepareOptions = PrepareOptions()
    generation: KnockoffOptions = KnockoffOptions()
    read: ReadOptions = ReadOptions()
    workers: WorkerOptions = WorkerOptions()


# Given a label and a total, it yields a function that takes the number finished so far.
Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]


@dataclass(frozen=True)
class Job:
    """What a command that draws knockoffs asks of `pipeline`."""

    analysis: Analysis
    draws: int
    seed: int
    out: Path | None
    progress: Progress
    knockoffs: Path | None = None
    stops_early: bool = False  # once the selection has settled, with `draws` as the most

    @property
    def settings(self) -> Settings:
        """As they were asked for."""
        generation, rule = self.analysis.generation, self.analysis.rule
        return Settings(generation, rule, range(self.draws), self.seed, self.stops_early)


@dataclass(frozen=True)
class Invocation:
    """How a command was called. It gets this by declaring a parameter of this type.

    `given` names the options that the user set, by flag or in --config. `command_line` repeats the
    run with no config file; it takes any options that the job has resolved since.
    """

    command_line: Callable[..., str] = lambda **resolved: ""
    given: frozenset[str] = frozenset()
    prints_json: bool = False

    @property
    def line(self) -> str:
        return self.command_line()


class Covariance(StrEnum):
    INDEPENDENT = "independent"
    EQUICORRELATED = "equicorrelated"
    AR1 = "ar1"


@dataclass(frozen=True)
class Design:
    """One of the paper's simulation designs; the defaults are its own."""

    rows: int = 2000
    variables: int = 200
    binary: int = 0
    signals: int = 50
    amplitude: float = 2.5
    covariance: Covariance = Covariance.AR1
    rho: float = 0.5
    family: FamilyName = FamilyName.GAUSSIAN


@dataclass(frozen=True)
class RefitOptions:
    """As typed: `cuts`, `per` and `reference` hold NAME=VALUE, and the others are lists."""

    variables: tuple[str, ...] = ()
    cuts: tuple[str, ...] = ()
    reference: tuple[str, ...] = ()
    linear: tuple[str, ...] = ()
    per: tuple[str, ...] = ()
    terciles: bool = False
    levels: tuple[str, ...] = ()
    all_rows: bool = False
    imputations: int | None = None
    outcome_scale: OutcomeScale | None = None
    allow: tuple[str, ...] = ()


class Preset(StrEnum):
    TRIAL = "trial"


class StudyName(StrEnum):
    AMPLITUDE = "amplitude"
    CORRELATION = "correlation"
    SPARSITY = "sparsity"
    DIMENSION = "dimension"
    MULTI = "multi"


@dataclass(frozen=True)
class StudyOptions:
    """None is what the quick or the full grid has."""

    full: bool = False
    datasets: int | None = None
    tables: int | None = None
    draws: int | None = None
    rows: int = Design.rows
    variables: int = Design.variables
    paper: bool = False


# What --paper puts in place of the defaults.
PAPER: dict[str, Any] = {
    "copies": 1,
    "penalty": Penalty.SHARED,
    "relax": False,
    "statistic": StatisticName.LASSO,
}


def implied_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that the `given` options change. An option that is given wins over them."""
    implied = PAPER | {"missing": None} if given.get("paper") else {}
    if given.get("paper") or given.get("transform") == Transform.NONE:
        implied["outcome_scale"] = OutcomeScale.RAW
    # These ask for a promise that is the knockoffs' own.
    has_fixed_copies = given.get("copies", "auto") != "auto"
    if has_fixed_copies or any(map(given.get, ("paper", "knockoffs", "pfer", "kfwer"))):
        implied["rule"] = RuleName.STABLE
    return implied


def analysis_of(data: str, **given: Any) -> Analysis:
    """From options by name, as in `analysis_of("t.csv", outcome="y", paper=True)`."""
    values = implied_defaults(given) | given
    values.pop("knockoffs", None)  # It belongs to the job, but it changes a default.
    groups = {}
    for name, group in get_type_hints(Analysis).items():
        if name != "data":
            names = [field.name for field in fields(group) if field.name in values]
            groups[name] = group(**{each: values.pop(each) for each in names})
    if values:
        raise TypeError(f"no option is called {', '.join(values)}")
    return Analysis(data, **groups)
