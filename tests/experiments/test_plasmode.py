import numpy as np
import pytest

from seqko_cli.experiments.planting import Truth, plasmode
from seqko_cli.glm.families import FAMILIES, Gaussian, response_of
from seqko_cli.prepare.encoding import continuous

ROWS = 400


def study(rng, strength=1.0):
    """Nine independent variables, all of which cause the real outcome."""
    x = rng.normal(size=(9, ROWS))
    variables = [continuous(f"x{j}", column) for j, column in enumerate(x)]
    return x, variables, Gaussian.simulate(strength * x.sum(axis=0), rng)


def z_scores(x, outcome):
    residuals = response_of(outcome).null_residuals()[0]
    return np.sqrt(ROWS) * np.corrcoef(x, residuals)[-1, :-1]


@pytest.mark.parametrize("truth", Truth)
def test_only_the_chosen_variables_act(truth):
    rng, signals, nulls = np.random.default_rng(0), [], []
    for _ in range(12):
        x, variables, real = study(rng)
        planted = plasmode(variables, real, truth, Gaussian, rng)
        assert 3 <= planted.is_true.sum() <= 6
        z = z_scores(x, planted.outcome)
        signals += [*z[planted.is_true]]
        nulls += [*z[~planted.is_true]]
    assert np.mean(signals) > 3
    assert abs(np.mean(nulls)) < 3 / np.sqrt(len(nulls))


def test_trees_fitted_in_sample_carry_over_the_other_causes():
    rng, nulls = np.random.default_rng(0), []
    for _ in range(12):
        x, variables, real = study(rng)
        planted = plasmode(variables, real, Truth.TREES, Gaussian, rng, in_sample=True)
        nulls += [*z_scores(x, planted.outcome)[~planted.is_true]]
    assert np.mean(nulls) > 3 / np.sqrt(len(nulls))


@pytest.mark.parametrize("family", FAMILIES.values())
def test_every_family_is_about_as_strong_as_the_real_outcome(family):
    found = []
    for strength in 1.0, 0.05:
        rng = np.random.default_rng(0)
        x, variables, real = study(rng, strength)
        planted = plasmode(variables, real, Truth.LINEAR, family, rng)
        assert planted.outcome.family == family.name
        found.append((planted.amplitude, np.abs(z_scores(x, planted.outcome))[planted.is_true]))
    (strong, clear), (weak, faint) = found
    assert strong > 3 * weak and clear.mean() > 1.5 * faint.mean()
