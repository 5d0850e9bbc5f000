"""Apply a study's methods to its data sets, and score each selection against the truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from seqko_cli.analysis import Sampler
from seqko_cli.arrays import Bools, Floats
from seqko_cli.competitors.methods import METHODS, Competitors
from seqko_cli.dataset import Outcome
from seqko_cli.options import GeneratorName, KnockoffOptions, RuleOptions
from seqko_cli.seeds import Stream, rng_for
from seqko_cli.selection.rules import select
from seqko_cli.selection.statistic import statistics
from seqko_cli.simulation.designs import as_dataset, draw_covariates, draw_response
from seqko_cli.simulation.scoring import score
from seqko_cli.simulation.studies import Batch

_PERMUTATIONS = 20


@dataclass(frozen=True)
class Experiment:
    """The task of batch i: scores (data set, design, method, 3), as `score` gives them."""

    batches: Sequence[Batch]
    methods: tuple[str, ...]
    fdr: float
    draws: int
    seed: int

    def __call__(self, index: int) -> Floats:
        batch = self.batches[index]
        rng = rng_for(self.seed, Stream.PLANTING, batch.group, batch.table)
        x = draw_covariates(batch.designs[0], rng)
        dataset = as_dataset(x)
        samplers = {
            str(name): Sampler.fit(dataset, KnockoffOptions(name), int(rng.integers(2**63)))
            for name in GeneratorName
            if name in self.methods
        }
        competitors = Competitors(dataset.variables, permutations=_PERMUTATIONS)
        competing = [method for method in self.methods if method in METHODS]
        scores = np.empty((len(batch.datasets), len(batch.designs), len(self.methods), 3))
        for turn, by_design in enumerate(scores):
            responses = [draw_response(x, design, rng) for design in batch.designs]
            knockoffs = self._knockoffs(samplers, [outcome for outcome, _ in responses], turn, rng)
            for point, (outcome, truth) in enumerate(responses):
                others = competitors.run(outcome, self.fdr, rng, competing).selected
                selected = {**knockoffs[point], **others}
                by_design[point] = [score(selected.get(method), truth) for method in self.methods]
        return scores

    def _knockoffs(
        self,
        samplers: Mapping[str, Sampler],
        outcomes: Sequence[Outcome],
        turn: int,
        rng: np.random.Generator,
    ) -> list[dict[str, Bools]]:
        """Each outcome's selections by method. They share the draws, which are new in each turn."""
        count = self.draws if "stable" in self.methods else 1
        rule = RuleOptions(self.fdr)
        selections: list[dict[str, Bools]] = [{} for _ in outcomes]
        for name, sampler in samplers.items():
            draws = map(sampler.draw, range(turn * count, (turn + 1) * count))
            w = np.array([[statistics(draw, y, rng).w for y in outcomes] for draw in draws])
            for selected, own in zip(selections, w.transpose(1, 2, 0), strict=True):
                selection = select(own, rule)
                selected.update({name: selection.indicators[:, 0], "stable": selection.selected})
        return selections
