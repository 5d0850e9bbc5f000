import numpy as np
import pytest
from sklearn.linear_model import lasso_path

from seqko_cli.data import Dataset
from seqko_cli.experiments.comparison import METHODS, Competitors, compare_on, permutation_lasso
from seqko_cli.experiments.designs import as_dataset, draw_covariates, draw_response
from seqko_cli.experiments.partial_tests import Regressors
from seqko_cli.experiments.planting import score
from seqko_cli.glm.families import FAMILIES, Gaussian
from seqko_cli.options import Covariance, Design, FamilyName

POST_SELECTION = {"forward_stepwise", "lar", "lasso"}


@pytest.mark.ci
@pytest.mark.parametrize("signals", [0, 8])
def test_every_method_holds_the_fdr_on_independent_covariates(signals):
    rng = np.random.default_rng(0)
    design = Design(200, 30, 10, signals, 5, Covariance.INDEPENDENT)
    x = draw_covariates(design, rng)
    competitors = Competitors(as_dataset(x).variables, permutations=20)
    scores = []
    for _ in range(60):
        outcome, truth = draw_response(x, design, rng)
        selected = competitors.run(outcome, 0.2, rng).selected
        scores.append([score(selected[method], truth) for method in METHODS])
    fdp, tpp, _ = np.transpose(scores)
    assert (fdp.mean(axis=1) <= 0.2 + 3 * fdp.std(axis=1) / np.sqrt(60)).all()
    if signals:
        assert (tpp.mean(axis=1) > [0.2 if m in POST_SELECTION else 0.8 for m in METHODS]).all()


def test_the_permutation_lasso_is_its_definition_on_a_fine_grid(variables_of):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((150, 40))
    outcome = Gaussian.simulate(x[:, :15] @ np.linspace(0.1, 0.6, 15), rng)
    regressors = Regressors(variables_of(x))

    selected = permutation_lasso(regressors, outcome, 0.2, np.random.default_rng(1), 10)

    shuffler, y = np.random.default_rng(1), outcome.values - outcome.values.mean()
    ys = [y, *(y[shuffler.permutation(150)] for _ in range(10))]
    grid = np.geomspace(0.1, 0.005, 200)
    real, *permuted = (lasso_path(regressors.columns.T, y, alphas=grid)[1] != 0 for y in ys)
    estimates = np.sum(permuted, axis=1).mean(axis=0) / np.maximum(real.sum(axis=0), 1)
    expected = real[:, np.flatnonzero(estimates <= 0.2)[-1]]
    assert expected.sum() >= 5
    assert (selected != expected).sum() <= 1


@pytest.mark.parametrize("family", [family for family in FamilyName if family != FamilyName.AUTO])
def test_a_confounder_is_adjusted_for(family, variables_of):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((400, 9))
    x[:, 1:8] += 2 * x[:, [8]]
    outcome = FAMILIES[family].simulate(0.8 * x[:, 0] + x[:, 8], rng)
    *variables, confounder = variables_of(x)

    result = Competitors(variables, [confounder], permutations=10).run(outcome, 0.05, rng)

    assert set(result.not_applicable) == (
        set() if family == FamilyName.GAUSSIAN else POST_SELECTION
    )
    assert all(family in reason for reason in result.not_applicable.values())
    for selected in result.selected.values():
        assert selected[0]
        assert selected[1:].sum() <= 1
    assert result.p_values[0] < 1e-4 * result.p_values[1:].min()
    unadjusted = Competitors(variables, permutations=10).run(outcome, 0.05, rng)
    assert unadjusted.selected["permutation_lasso"][1:].sum() >= 3


def test_only_the_partial_tests_need_more_rows_than_variables(variables_of):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((60, 80))
    outcome = Gaussian.simulate(5 * x[:, 7], rng)
    result = Competitors(variables_of(x), permutations=10).run(outcome, 0.2, rng)
    assert set(result.not_applicable) == {"bh", "by"}
    assert np.isnan(result.p_values).all()
    assert [selected[7] for selected in result.selected.values()] == [True] * 4


def test_rows_spent_on_screening_are_left_out(variables_of):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 4))
    spent = np.arange(200) < 100
    outcome = Gaussian.simulate(np.where(spent, 5 * x[:, 0], x[:, 1]), rng)
    dataset = Dataset(variables_of(x), np.arange(200), outcome, screening_rows=np.arange(100))
    p_values = compare_on(dataset, 0.2, rng).p_values
    assert p_values[0] > 1e-3 > p_values[1]
