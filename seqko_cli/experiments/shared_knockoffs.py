"""The method on one table of covariates for many outcomes, as a simulation needs it."""

from dataclasses import dataclass, field, replace

from seqko_cli.data import Dataset, Draw, Outcome
from seqko_cli.method.draws import Draws, KnockoffSource
from seqko_cli.method.filter import Filtered, Tested, knockoff_filter
from seqko_cli.method.imputer import Imputer
from seqko_cli.options import Settings
from seqko_cli.runner import Runner

_MOST_KEPT = 50  # draws, for each number of copies


@dataclass(frozen=True, eq=False)
class _Kept:
    source: Draws
    draws: dict[int, Draw] = field(default_factory=dict)

    def draw(self, index: int) -> Draw:
        draw = self.draws.get(index) or self.source.draw(index)
        if len(self.draws) < _MOST_KEPT:
            self.draws[index] = draw
        return draw


class SharedKnockoffs(KnockoffSource):
    """Outcomes share the tuning and the latest draws, which saves time and changes no number."""

    def __init__(
        self, dataset: Dataset, settings: Settings | None = None, imputer: Imputer | None = None
    ) -> None:
        self.settings = settings or Settings()
        super().__init__(dataset, self.settings, imputer)
        self._latest = range(0)
        self._kept: dict[int, _Kept] = {}

    def filter(
        self,
        outcome: Outcome,
        draws: range | None = None,
        settings: Settings | None = None,
        tested: Tested | None = None,
    ) -> Filtered:
        """Other `settings` than the table's may differ in the copies and the rule."""
        settings = replace(settings or self.settings, draws=draws or self.settings.draws)
        if settings.draws != self._latest:
            self._latest, self._kept = settings.draws, {}
        dataset = replace(self.dataset, outcome=outcome)
        return knockoff_filter(dataset, settings, knockoffs=self, tested=tested)

    def draws_for(self, copies: int, imputer: Imputer, runner: Runner) -> Draws:
        source = super().draws_for(copies, imputer, runner)
        if imputer is not self.imputer:  # This outcome fills gaps, so its draws are its own.
            return source
        return self._kept.setdefault(copies, _Kept(source))
