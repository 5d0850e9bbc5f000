from dataclasses import replace

import numpy as np
import pytest

from seqko_cli.data import Dataset, Partition, Units
from seqko_cli.data.draw import canonical_order
from seqko_cli.experiments.shared_knockoffs import SharedKnockoffs
from seqko_cli.glm.families import FAMILIES, Gaussian, response_of
from seqko_cli.method.imputer import Imputer, given_outcome
from seqko_cli.options import KnockoffOptions, Settings
from seqko_cli.prepare.encoding import continuous

ROWS = 1500


def study(family):
    """x0 acts and x1 does not. Both lack their first 600 values, and x2 goes with x0."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4, ROWS))
    x[2] = 0.6 * x[0] + 0.8 * x[2]
    outcome = family.simulate(x[0], rng)
    holed = np.where((np.arange(ROWS) < 600) & (np.arange(4) < 2)[:, None], np.nan, x)
    variables = tuple(continuous(f"x{j}", column) for j, column in enumerate(holed))
    return Dataset(variables, np.arange(ROWS) + 1, outcome), x


@pytest.mark.parametrize("family", FAMILIES.values())
def test_only_what_acts_is_imputed_given_the_outcome(family):
    """A correlation over 600 rows has a standard error of 0.04."""
    dataset, x = study(family)
    blind = Imputer.learn(dataset)
    informed = given_outcome(blind, dataset, canonical_order(dataset))
    y = response_of(dataset.outcome).null_residuals()[-1, :600]

    def with_y(values):
        return np.corrcoef(values[:600], y)[0, 1]

    acting, null, *_ = informed.fill(dataset).variables
    assert with_y(acting.values) == pytest.approx(with_y(x[0]), abs=0.12)
    assert abs(with_y(null.values)) < 0.12
    assert abs(with_y(blind.fill(dataset).variables[0].values)) < 0.65 * abs(with_y(x[0]))
    np.testing.assert_array_equal(acting.values[600:], dataset.variables[0].values[600:])


def test_an_imputed_value_is_no_evidence():
    """The null's gaps are filled with the outcome itself."""
    dataset, _ = study(Gaussian)
    null = dataset.variables[1]
    leaked = replace(null, values=np.where(null.gaps, dataset.outcome.values / 1.4, null.values))
    learnt = Imputer.learn(dataset)
    fixed = Imputer([leaked if each.name == "x1" else each for each in learnt.covariates])
    settings = Settings(KnockoffOptions(copies=1), draws=range(3))
    found = SharedKnockoffs(dataset, settings, imputer=fixed).filter(dataset.outcome)
    (verdicts,) = found.tested.by_effect
    assert verdicts.p_values[0] < 1e-10 and verdicts.p_values[1] > 0.001
    w = found.w()
    assert w[0].min() > 20 and w[1].max() < 3


def test_a_subject_gets_one_value():
    dataset, _ = study(Gaussian)
    rows = np.repeat(np.arange(ROWS), 2)
    dataset = replace(dataset.take(rows), sampling=Units(Partition(rows)))
    imputer = given_outcome(Imputer.learn(dataset), dataset, canonical_order(dataset))
    values = imputer.fill(dataset).variables[0].values
    assert np.isfinite(values).all() and not Partition(rows).varies(values)
