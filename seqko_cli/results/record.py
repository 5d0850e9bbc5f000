"""The options of a run, which summary.json holds as one flat object."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from seqko_cli.options import (
    Job,
    KnockoffOptions,
    PrepareOptions,
    ReadOptions,
    Roles,
    RuleName,
    RuleOptions,
)
from seqko_cli.results import names
from seqko_cli.results.text_files import json_ready, parsed


@dataclass(frozen=True)
class DrawOptions:
    """`knockoffs` is the file that they came from, and `stopped_early` is for --draws auto."""

    draws: int | None = None
    seed: int | None = None
    knockoffs: str | None = None
    stopped_early: bool | None = None


_GROUPS: dict[str, Any] = {
    "roles": Roles,
    "rule": RuleOptions,
    "preparation": PrepareOptions,
    "generation": KnockoffOptions,
    "read": ReadOptions,
    "drawing": DrawOptions,
}


@dataclass(frozen=True)
class RunRecord:
    """Options that were not `recorded` have their defaults here, and are not written.

    A bare file of statistics records only a few. The `others`, such as --jobs and --out, have no
    bearing on the result and are passed on unread.
    """

    roles: Roles = field(default_factory=Roles)
    rule: RuleOptions = field(default_factory=lambda: RuleOptions(rule=RuleName.STABLE))
    preparation: PrepareOptions = field(default_factory=PrepareOptions)
    generation: KnockoffOptions = field(default_factory=KnockoffOptions)
    read: ReadOptions = field(default_factory=ReadOptions)
    drawing: DrawOptions = field(default_factory=DrawOptions)
    others: Mapping[str, Any] = field(default_factory=dict)
    recorded: frozenset[str] = frozenset()

    @classmethod
    def of(cls, job: Job, prints_json: bool = False) -> Self:
        """`job` as it was done: with the family, the copies and the draws that it came to."""
        analysis = job.analysis
        knockoffs = str(job.knockoffs) if job.knockoffs else None
        record = cls(
            analysis.roles,
            analysis.rule,
            analysis.preparation,
            analysis.generation,
            analysis.read,
            DrawOptions(job.draws, job.seed, knockoffs, job.stops_early or None),
            {
                "data": analysis.data,
                **asdict(analysis.workers),
                "out": job.out,
                "json": prints_json,
            },
        )
        left_out = set() if job.stops_early else {"stopped_early"}
        return replace(record, recorded=frozenset(record._values().keys() - left_out))

    @classmethod
    def from_json(cls, options: Mapping[str, Any]) -> Self:
        # As for a bare file, which has no tests.
        values = {"rule": RuleName.STABLE, "missing": None, **options}
        groups = {name: parsed(group, values, names.SUMMARY) for name, group in _GROUPS.items()}
        record = cls(**groups, recorded=frozenset(options))
        typed = record._values()
        return replace(record, others={key: options[key] for key in options if key not in typed})

    def to_json(self) -> dict[str, Any]:
        typed = {name: value for name, value in self._values().items() if name in self.recorded}
        return json_ready({**typed, **self.others})

    def with_rule(self, rule: RuleOptions) -> Self:
        return replace(self, rule=rule, recorded=self.recorded.union(asdict(rule)))

    def with_size(self, copies: int, draws: int) -> Self:
        return replace(
            self,
            generation=replace(self.generation, copies=copies),
            drawing=replace(self.drawing, draws=draws),
            recorded=self.recorded | {"copies", "draws"},
        )

    def _values(self) -> dict[str, Any]:
        """Every typed option, by its name."""
        values: dict[str, Any] = {}
        for group in _GROUPS:
            values |= asdict(getattr(self, group))
        return values
