"""summary.json: how a result came about, and the version of the folder's format."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import numpy as np

from seqko_cli import __version__
from seqko_cli.data import Outcome, Unit, Units
from seqko_cli.data.partition import with_several_members
from seqko_cli.errors import InputError
from seqko_cli.glm.families import FAMILIES, hazard_name
from seqko_cli.glossary import Glossary
from seqko_cli.method.selection import promises
from seqko_cli.method.selection.promises import Promise
from seqko_cli.method.selection.reasons import CloseSet
from seqko_cli.options import (
    FamilyName,
    Job,
    KnockoffOptions,
    OutcomeScale,
    PrepareOptions,
    ReadOptions,
    Roles,
    RuleName,
    RuleOptions,
    StatisticName,
)
from seqko_cli.prepare.roles import ColumnRoles
from seqko_cli.results import names
from seqko_cli.results.text_files import parsed
from seqko_cli.wording import counted

FORMAT_VERSION = 4
_LIBRARIES = ("glmstar", "coxdev", "numpy", "scipy", "polars", "pyarrow", "scikit-learn")
_OF_ANY_SELECTION = {"command", "rule", "is_settled", "posthoc_level", "remarks"}
_Group = TypeVar("_Group")


@dataclass(frozen=True)
class DrawOptions:
    """`knockoffs` is the file that they came from, and `stopped_early` is for --draws auto."""

    draws: int | None = None
    seed: int | None = None
    knockoffs: str | None = None
    stopped_early: bool | None = None


@dataclass(frozen=True)
class RunRecord:
    """The options of a run by name, as the file holds them, and in their groups.

    A bare file of statistics records only a few. In the groups, the rest have their defaults.
    """

    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, job: Job, prints_json: bool = False) -> Self:
        options: dict[str, Any] = {}
        for name, value in asdict(job.analysis).items():
            options |= value if isinstance(value, dict) else {name: value}
        options |= {"draws": job.draws, "seed": job.seed, "out": job.out, "json": prints_json}
        return cls(options | {"knockoffs": job.knockoffs and str(job.knockoffs)})

    @classmethod
    def from_json(cls, options: Mapping[str, Any]) -> Self:
        typed: dict[str, Any] = {}
        for group in Roles, RuleOptions, PrepareOptions, KnockoffOptions, ReadOptions, DrawOptions:
            typed |= vars(parsed(group, options, names.SUMMARY))
        return cls({name: typed.get(name, value) for name, value in options.items()})

    def with_options(self, **options: Any) -> Self:
        return type(self)({**self.options, **options})

    @property
    def roles(self) -> Roles:
        return self._group(Roles())

    @property
    def rule(self) -> RuleOptions:
        return self._group(RuleOptions(rule=RuleName.STABLE))  # which needs no tests

    @property
    def preparation(self) -> PrepareOptions:
        return self._group(PrepareOptions())

    @property
    def generation(self) -> KnockoffOptions:
        return self._group(KnockoffOptions())

    @property
    def read(self) -> ReadOptions:
        return self._group(ReadOptions())

    @property
    def drawing(self) -> DrawOptions:
        return self._group(DrawOptions())

    def _group(self, defaults: _Group) -> _Group:
        values = {name: self.options.get(name, value) for name, value in vars(defaults).items()}
        return type(defaults)(**values)


@dataclass(frozen=True)
class InputSummary:
    path: str
    absolute_path: str | None
    sha256: str
    rows_read: int
    rows_used: int
    rows_chosen: int | None = None  # by --where


@dataclass(frozen=True)
class OutcomeSummary:
    name: str
    family: FamilyName
    labels: tuple[str, ...] = ()
    events: int | None = None
    scale: OutcomeScale | None = None  # of a continuous outcome
    competing_events: int | None = None
    competing_label: str = ""

    @classmethod
    def of(cls, outcome: Outcome) -> "OutcomeSummary":
        scale = outcome.scale if outcome.family is FamilyName.GAUSSIAN else None
        competing = (outcome.competing_events, outcome.competing_label)
        return cls(outcome.name, outcome.family, outcome.labels, outcome.events, scale, *competing)

    @property
    def hazard(self) -> str:
        return hazard_name(self.family, self.competing_events is not None)

    @property
    def measure(self) -> str:
        is_logged = self.scale is OutcomeScale.LOG
        return "ratio of geometric means" if is_logged else FAMILIES[self.family].measure


@dataclass(frozen=True)
class UnitCounts:
    """Of the rows used. Each is None if the run had no such units."""

    subjects: int | None = None
    sites: int | None = None
    survey_strata: int | None = None
    sites_are_adjusted_for: bool = False

    @property
    def phrase(self) -> str:
        """To follow the word 'records'."""
        site = "sampling unit" if self.survey_strata else "site"
        parts = [
            f" of {counted(self.subjects, 'subject')}" if self.subjects else "",
            f" from {counted(self.sites, site)}" if self.sites else "",
            f" in {counted(self.survey_strata, 'stratum', 'strata')}" if self.survey_strata else "",
        ]
        return "".join(parts)

    @classmethod
    def of(cls, units: Units) -> Self:
        return cls(
            units.subjects.count if Unit.SUBJECT in units.related else None,
            units.sites.count if units.sites else None,
            None if units.strata is None else len(np.unique(units.strata)),
            units.fixed_sites,
        )


@dataclass(frozen=True)
class DataSummary:
    """What was read, and how it was prepared. It is empty for a bare file of statistics."""

    input: InputSummary | None = None
    outcome: OutcomeSummary | None = None
    roles: ColumnRoles = field(default_factory=ColumnRoles)
    dropped: Mapping[str, str] = field(default_factory=dict)
    dropped_codes: Mapping[str, str] = field(default_factory=dict)
    stands_for: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    pooled: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    imputed: tuple[str, ...] = ()
    imputed_given_outcome: tuple[str, ...] | None = None  # None if it was not recorded
    missing: Mapping[str, float] | None = None  # the shares above 0, if they were recorded
    asked_by: Mapping[str, str] = field(default_factory=dict)
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    units: Mapping[str, Unit] = field(default_factory=dict)  # of the candidates
    random_intercepts: tuple[Unit, ...] = ()  # in the selection's model
    counts: UnitCounts = field(default_factory=UnitCounts)
    has_repeats: bool = False
    has_repeated_events: bool = False
    is_partly_conditional: bool = False
    has_competing_nulls: bool = False  # which act on a competing event, and so are not quite null
    excluded: tuple[str, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    allowed: tuple[str, ...] = ()  # the stops that --allow overruled; `warnings` has their texts
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"roles": self.roles.stored()}

    @property
    def words(self) -> Glossary:
        return Glossary.stored_in_file(self.labels)

    @property
    def related_units(self) -> list[str]:
        """In words, those that the selection's sandwich was over."""
        counts = self.counts
        sites = "sampling units" if counts.survey_strata else "sites"
        has_sites = counts.sites and not counts.sites_are_adjusted_for
        return [*["subjects"] * bool(counts.subjects), *[sites] * bool(has_sites)]

    @property
    def scale_phrase(self) -> str:
        """The scale on which a treatment's effect is taken to differ."""
        return f"on the scale of the {self.outcome.measure}" if self.outcome else ""

    def outcome_phrase(self, words: Glossary) -> str:
        if self.outcome and self.roles.event:
            event = words.event(self.roles.event, self.outcome.labels[1])
            return f"the {self.outcome.hazard or 'risk'} of {event}"
        return words.name(self.outcome.name) if self.outcome else "the outcome"


@dataclass(frozen=True)
class Summary:
    """The fields, and those of `data`, are the file's keys, with `run` as `options`."""

    version: str = __version__
    command: str = ""
    run: RunRecord = field(default_factory=RunRecord)
    data: DataSummary = field(default_factory=DataSummary)
    seconds: float | None = None
    pilot_count: int | None = None
    is_unrecorded: bool = False  # of a bare file that says nothing of its run
    close_sets: tuple[CloseSet, ...] = ()
    effect: Literal["prognostic", "predictive"] | None = None
    rule: str = "stable"
    is_settled: bool | None = None
    posthoc_level: float | None = None
    remarks: tuple[str, ...] = ()
    libraries: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        data = parsed(DataSummary, content, names.SUMMARY)
        options = content.get("options", {})
        if not isinstance(options, Mapping):
            raise InputError(f"'options' in {names.SUMMARY} is missing or of the wrong type.")
        parts = {"data": data, "run": RunRecord.from_json(options)}
        return parsed(cls, {**content, **parts}, names.SUMMARY)

    def to_json(
        self, selected: Sequence[str], variables: Mapping[str, str], promise: Promise
    ) -> dict[str, Any]:
        keys, blank = self._keys(), Summary()._keys()
        # These keys are written only where they say something.
        optional = {"is_unrecorded"} if self.data.input else blank.keys() - _OF_ANY_SELECTION
        keys = {
            key: value for key, value in keys.items() if key not in optional or value != blank[key]
        }
        # A selection from stored statistics keeps the versions that computed those.
        libraries = self.libraries or _library_versions()
        if self.version_of_statistics != __version__:
            libraries = {"seqko": self.version_of_statistics, **libraries}
        return {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "selected": selected,
            "variables": variables,
            "options": self.run.options,
            **keys,
            "promise": promise.statement,
            "proven": promise.proven,
            "libraries": libraries,
        }

    def _keys(self) -> dict[str, Any]:
        keys = asdict(self)
        del keys["run"], keys["data"], keys["version"], keys["libraries"]
        return self.data.to_json() | keys

    @property
    def version_of_statistics(self) -> str:
        """`select` may have applied its rule to those of another version."""
        return self.libraries.get("seqko", self.version)

    def circumstances(self) -> dict[str, Any]:
        """The keys that narrow the promise, which travel with the statistics themselves."""
        return {
            "rule": self.rule,
            "imputed": self.data.imputed,
            "has_repeats": self.data.has_repeats,
            "is_partly_conditional": self.data.is_partly_conditional,
            "has_competing_nulls": self.data.has_competing_nulls,
            "effect": self.effect,
            "pilot_count": self.pilot_count,
            "is_unrecorded": self.is_unrecorded,
            "options": {
                "screen": self.run.preparation.screen,
                "stopped_early": self.run.drawing.stopped_early,
                **({"statistic": self.run.generation.statistic} if self._matches_ranks else {}),
            },
        }

    @property
    def _matches_ranks(self) -> bool:
        """A statistic's `has_squares`, which `select` cannot ask without loading the solver."""
        return self.run.options.get("statistic") not in (None, StatisticName.LASSO)

    def promised(self, draws: int) -> Promise:
        """Says which circumstances applied. What follows from them is for `promises` to say."""
        applies = {
            promises.PREDICTIVE: self.effect == "predictive",
            promises.IMPUTED: self.data.imputed,
            promises.REPEATED: self.data.has_repeats,
            promises.COMPETING: self.data.has_competing_nulls,
            promises.PARTLY_CONDITIONAL: self.data.is_partly_conditional,
            promises.RANK_MATCHED: self._matches_ranks,
            promises.GROUPED: with_several_members(self.data.groups),
            promises.COPIES_CHOSEN: self.pilot_count is not None,
            promises.STOPPED: self.run.drawing.stopped_early,
            promises.UNRECORDED: self.is_unrecorded,
            promises.SCREENED: self.run.preparation.screen,
        }
        caveats = [caveat for caveat in applies if applies[caveat]]
        return promises.promise(self.rule, self.run.rule, draws, self.posthoc_level, caveats)


def check_format(content: Mapping[str, Any], place: Path) -> None:
    """Refuse what a newer seqko wrote, since it could be misread."""
    version = content.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{place} has result format version {version}, written by a newer seqko "
            f"({content.get('version')}). This one ({__version__}) reads up to version "
            f"{FORMAT_VERSION}.\nUpgrade seqko to open it."
        )


def _library_versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    return {"python": platform.python_version(), **versions}
