"""W at the solver's usual precision, against W from fits a hundred times as precise."""

from functools import partial

import numpy as np
import pytest

from seqko_cli.cli.console import progress
from seqko_cli.glm.solver.problem import ElasticNet
from seqko_cli.method.knockoffs.sampler import Sampler
from seqko_cli.method.statistics import lasso
from seqko_cli.method.statistics.additive import additive_statistics
from seqko_cli.options import Analysis, FamilyName, KnockoffOptions, Roles
from seqko_cli.pipeline.load import load

OUTCOMES = {
    FamilyName.GAUSSIAN: ("post_das28_change", None),
    FamilyName.BINOMIAL: ("acr20", None),
    FamilyName.MULTINOMIAL: ("smoking", None),
    FamilyName.POISSON: ("tender_joints", None),
    FamilyName.COX: ("post_days", "post_flare"),
}


@pytest.mark.slow
@pytest.mark.parametrize("family", OUTCOMES)
def test_the_solver_moves_w_far_less_than_another_draw_does(sample_data, monkeypatch, family):
    roles = Roles(*OUTCOMES[family], family=family, exclude=("patient_id,post_*,acr*",))
    dataset = load(Analysis(str(sample_data / "trial.csv"), roles), progress).dataset
    draws = list(map(Sampler.fit(dataset, KnockoffOptions(), 0).draw, range(20)))

    def statistics():
        rngs = map(np.random.default_rng, range(20))
        found = map(additive_statistics, draws, [dataset.outcome] * 20, rngs)
        return np.array([each.prognostic.w for each in found])

    usual = statistics()
    monkeypatch.setattr(lasso, "ElasticNet", partial(ElasticNet, slack=ElasticNet.slack / 100))
    tight = statistics()
    ratio = np.sqrt(np.mean((usual - tight) ** 2) / tight.var(axis=0, ddof=1).mean())
    print(f"{family}: {ratio:.2f}")
    assert 0 < ratio < 0.25
