"""What one analysis found."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, Self

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Partition, Unit
from seqko_cli.data.partition import partition_of, unit
from seqko_cli.glossary import Glossary, read_glossary
from seqko_cli.method.selection.promises import Promise
from seqko_cli.method.selection.reasons import (
    CloseSet,
    advice_on_width,
    clearly_missed,
    missed,
    remarks,
    unsettled,
)
from seqko_cli.method.selection.rules import STRICTER, Selection, firm_among, has_settled, select
from seqko_cli.options import RuleName, RuleOptions
from seqko_cli.results.life_table import LifeTable
from seqko_cli.results.summary import Summary

EARLIER_RULE = "combined, as in 0.3.0"


@dataclass(frozen=True, eq=False)
class Result:
    """`w` and `indicators` are (p, B), `selected` is (p,), all in the order of `variables`.

    A kind is "continuous" or "factor", a direction "+" or "-", and a shape "monotone" or
    "non-monotone". Each is "" where unknown.
    """

    variables: tuple[str, ...]
    kinds: tuple[str, ...]
    directions: tuple[str, ...]
    shapes: tuple[str, ...]
    w: Floats
    indicators: Bools
    selected: Bools
    summary: Summary
    direction_of: Mapping[str, str] = field(default_factory=dict)  # the level that a factor's is of
    p_values: Floats | None = None  # of the conditional tests, if any were recorded
    life_tables: tuple[LifeTable, ...] = ()
    selection: Selection | None = None  # If None, it follows from `w`.
    glossary: Glossary = field(default_factory=Glossary)  # of --labels, and only for showing it

    @classmethod
    def unselected(
        cls, variables: tuple[str, ...], w: Floats, summary: Summary, p_values: Floats | None = None
    ) -> Self:
        """Statistics alone, before any rule has been applied."""
        unknown = ("",) * len(variables)
        nothing = np.zeros(w.shape, bool)
        return cls(
            variables, unknown, unknown, unknown, w, nothing, nothing[:, 0], summary, {}, p_values
        )

    def selected_by(self, rule: RuleOptions) -> Self:
        """The same statistics under another rule."""
        run = self.summary.run.with_options(**vars(rule))
        result = replace(self, summary=replace(self.summary, run=run))
        return result.with_selection(self._select(rule))

    def with_selection(self, selection: Selection) -> Self:
        """That of the summary's rule, with the remarks on it."""
        rule, firsts = self.summary.run.rule, self.groups.firsts
        titles = [self.group_titles[j] or self.variables[j] for j in firsts]
        sets = clearly_missed(self.summary.close_sets, self.variables, selection)
        reasons = missed(sets, [*compress(self.variables, selection.selected)])
        by_group = selection.take(firsts)
        reasons += remarks(self.w[firsts], titles, by_group, rule, self.copies, self.unit)
        if (read := self.summary.data.input) and not selection.selected.any():
            reasons += advice_on_width(read.rows_used, len(firsts), len(self.variables))
        is_settled = has_settled(self.w[firsts], by_group, rule, self.copies)
        if not is_settled and self.draws > 1:
            reasons.append(unsettled(self.draws))
        summary = replace(
            self.summary,
            rule=selection.rule,
            is_settled=is_settled,
            posthoc_level=selection.level,
            remarks=tuple(reasons),
        )
        return replace(
            self,
            indicators=selection.indicators,
            selected=selection.selected,
            summary=summary,
            selection=selection,
        )

    def summary_json(self) -> dict[str, Any]:
        kinds = dict(zip(self.variables, self.kinds, strict=True))
        return self.summary.to_json(self.selected_names, kinds, self.promise)

    def without_directions(self, names: Collection[str]) -> Self:
        pairs = zip(self.variables, self.directions, strict=True)
        return replace(self, directions=tuple("" if n in names else sign for n, sign in pairs))

    def labelled(self, path: Path | None) -> Self:
        return replace(self, glossary=read_glossary(path, self.columns))

    @cached_property
    def words(self) -> Glossary:
        return self.summary.data.words | self.glossary

    @property
    def outcome_phrase(self) -> str:
        return self.summary.data.outcome_phrase(self.words)

    @property
    def columns(self) -> set[str]:
        """All that a label could be meant for."""
        data, roles = self.summary.data, self.summary.data.roles
        others = [roles.treatment, roles.event, roles.exposure, roles.entry]
        others += roles.of_sampling.values()
        single = filter(None, [data.outcome.name if data.outcome else None, *others])
        return {*self.variables, *data.dropped, *roles.adjusted, *roles.strata, *single}

    @property
    def promise(self) -> Promise:
        return self.summary.promised(self.draws)

    @property
    def draws(self) -> int:
        return int(self.indicators.shape[1])

    @property
    def copies(self) -> int:
        return self.summary.run.generation.copy_count

    @cached_property
    def groups(self) -> Partition:
        return partition_of(self.variables, self.summary.data.groups)

    @cached_property
    def group_titles(self) -> tuple[str, ...]:
        """Each variable's group by name, or "" in a run without groups."""
        groups = self.summary.data.groups
        title_of = {name: title for title, members in groups.items() for name in members}
        return tuple(title_of.get(name, "") for name in self.variables)

    def members(self, index: int) -> tuple[str, ...]:
        """Those of this variable's group, if it has several."""
        members = self.summary.data.groups.get(self.group_titles[index], ())
        return members if len(members) > 1 else ()

    def title(self, index: int) -> str:
        """What a table with a row for each group calls this variable's."""
        return self.group_titles[index] if self.members(index) else self.variables[index]

    @property
    def unit(self) -> str:
        return unit(self.groups)

    @cached_property
    def representatives(self) -> Ints:
        """One variable for each group, strongest first."""
        return self.order[Partition.of(self.groups.numbers[self.order]).firsts]

    @property
    def factors(self) -> list[str]:
        return [n for n, kind in zip(self.variables, self.kinds, strict=True) if kind == "factor"]

    @property
    def is_predictive(self) -> bool:
        return self.summary.effect == "predictive"

    @cached_property
    def frequency(self) -> Floats:
        return self.indicators.mean(axis=1)

    @cached_property
    def mean_w(self) -> Floats:
        # Contiguous rows, so that the rounding does not depend on how the matrix was put together.
        return np.ascontiguousarray(self.w).mean(axis=1)

    @property
    def is_combined(self) -> bool:
        return self.summary.rule == RuleName.COMBINED

    @property
    def has_earlier_rule(self) -> bool:
        return self.selection is not None and self.selection.rule == EARLIER_RULE

    @cached_property
    def firm(self) -> Bools | None:
        """The selected that would stay at the `firm_level`. Without the tests it is unknown."""
        if self.p_values is None:
            return None
        firsts, fdr = self.groups.firsts, self.summary.run.rule.fdr
        by_group = firm_among(self._selection.take(firsts), self.p_values[firsts], fdr)
        return by_group[self.groups.numbers]

    @property
    def firm_level(self) -> float:
        return self.summary.run.rule.fdr / STRICTER

    def firmness(self, index: int) -> str:
        """Of a selected variable: "firm" or "tentative", if that is known."""
        if self.firm is None or not self.selected[index]:
            return ""
        return "firm" if self.firm[index] else "tentative"

    @cached_property
    def order(self) -> Ints:
        """Strongest first: the selected, then by frequency, then by mean W.

        A variable that the tests select can have any frequency, so there the q-value comes first.
        """
        keys = [self.groups.numbers, -self.mean_w, -self.frequency]
        if self.is_combined:
            keys.append(self._selection.q_values)
        return np.lexsort((*keys, ~self.selected))

    @cached_property
    def q_values(self) -> Floats:
        """The rule's, raised where they would not rise along `order`."""
        return np.maximum.accumulate(self._selection.q_values[self.order])[np.argsort(self.order)]

    @cached_property
    def selectors(self) -> list[str]:
        """What selected each variable: "knockoffs", "test", "both" or nothing."""
        if not self.is_combined:
            return ["knockoffs" if is_selected else "" for is_selected in self.selected]
        selection = self._selection
        assert selection.by_tests is not None
        kinds = selection.by_knockoffs + 2 * selection.by_tests
        return [("", "knockoffs", "test", "both")[kind] for kind in kinds]

    @property
    def missed_sets(self) -> list[CloseSet]:
        selection = replace(self._selection, by_knockoffs=self.selected)
        return clearly_missed(self.summary.close_sets, self.variables, selection)

    def unit_of(self, index: int) -> str:
        """A run that did not record it allowed no candidate to change within a subject."""
        data = self.summary.data
        has_visits = data.roles.subject and not self.summary.run.preparation.keep
        unrecorded = (Unit.SUBJECT if has_visits else Unit.ROW) if data.input else ""
        return data.units.get(self.variables[index], unrecorded)

    def missing_share(self, index: int) -> float:
        shares = self.summary.data.missing
        return np.nan if shares is None else shares.get(self.variables[index], 0.0)

    def p_value(self, index: int) -> float:
        return np.nan if self.p_values is None else float(self.p_values[index])

    @cached_property
    def _selection(self) -> Selection:
        return self.selection or self._select(self.summary.run.rule)

    def _select(self, rule: RuleOptions) -> Selection:
        statistic = self.summary.run.generation.statistic
        return select(self.w, rule, self.copies, self.groups, self.p_values, statistic)

    @property
    def selected_names(self) -> list[str]:
        return [self.variables[index] for index in self.order if self.selected[index]]
