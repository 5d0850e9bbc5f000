"""The default model and its tests, against R's in splines.json."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from seqko_cli.data import Partition, Units
from seqko_cli.glm.families import FAMILIES
from seqko_cli.glm.inference import Fit, fit, pooled
from seqko_cli.model.assumptions import brant_test, p_proportional
from seqko_cli.model.effects import main_effects
from seqko_cli.model.frozen import FrozenModel
from seqko_cli.options import FamilyName
from tests.model.reference import OUTCOMES, R, model_of


@pytest.mark.parametrize("case", OUTCOMES)
def test_knots_estimates_and_the_joint_test(case):
    model = model_of(case)
    curve, levels = model.variables
    assert curve.knots == pytest.approx(R["knots"])
    model = replace(model, variables=(replace(curve, points=(15, 20, 30)), levels))
    row = main_effects(model).rows[1]
    found = [row.estimate, row.lower, row.upper]
    assert (row.at, row.at_reference) == (30, 15)
    expected = R["fits"][case]
    assert (found if case == "gaussian" else np.log(found)) == pytest.approx(
        expected["interval"], abs=1e-6
    )
    assert row.p_variable == pytest.approx(expected["p"], rel=1e-4)


@pytest.mark.parametrize("case", R["zph"])
def test_proportional_hazards_as_cox_zph(case):
    assert [*p_proportional(model_of(case)).values()] == pytest.approx(R["zph"][case], rel=1e-4)


def test_a_frozen_cox_model_gives_the_risks_of_survfit():
    model = model_of("cox")
    frozen = FrozenModel.of(model)
    eta = frozen.predictor(model.observed, frozen.rows)
    risks = frozen.intercepts.predictions(eta, model.outcome, model.outcome.values.max() / 10)
    assert risks[0, :3] == pytest.approx(R["risks"], rel=1e-5)


def test_rubins_rules_as_in_mice():
    own = R["pooled"]
    pairs = zip(own["estimates"], own["variances"], strict=True)
    shapes = (1, 1), (1, 1, 1, 1)
    together = pooled([Fit(*map(np.full, shapes, pair), np.empty((1, 0)), 30) for pair in pairs])
    found = together.estimate(np.ones(1), 0)
    half = stats.t.ppf(0.975, own["df"]) * np.sqrt(own["t"])
    assert [found.value, found.upper] == pytest.approx([own["qbar"], own["qbar"] + half])
    assert found.missing_information == pytest.approx(own["fmi"])
    assert together.joint_p_value(np.arange(1)) == pytest.approx(found.p_value)


def test_the_pooled_test_has_the_freedom_of_the_few_subjects_that_carry_it():
    rng = np.random.default_rng(0)
    subjects = Partition.of(np.repeat(np.arange(40), 5))
    x = (subjects.numbers < 4)[:, None] + rng.normal(0, 0.01, (5, 200, 1))
    outcome = FAMILIES[FamilyName.GAUSSIAN].simulate(x[0, :, 0], rng)
    together = pooled([fit(each, outcome, Units(subjects)) for each in x])
    assert together.freedom(np.ones(1), 0) < 5
    p_value = together.estimate(np.ones(1), 0).p_value
    assert together.joint_p_value(np.arange(1)) == pytest.approx(p_value)


@pytest.mark.parametrize("copies", [1, 2])
def test_brants_test_holds_its_level_and_finds_odds_that_differ(copies):
    """The second column makes the middle classes rarer. Rows given twice must add nothing."""
    rng = np.random.default_rng(0)
    rows = np.repeat(np.arange(500), copies)
    p_values = []
    for _ in range(100):
        x = np.column_stack([rng.normal(size=500), rng.integers(2, size=500)])
        null = FAMILIES[FamilyName.ORDINAL].simulate(0.7 * x[:, 0], rng)
        spread = np.where(x[:, 1] * rng.random(500) > 0.4, 3 * (null.values > 1), null.values)
        tests = (
            brant_test(x[rows], each.take(rows), Units(Partition(rows)))(np.array([column]))
            for each, column in ((null, 0), (replace(null, values=spread), 1))
        )
        p_values.append([stats.chi2.sf(*each) for each in tests])
    size, power = (np.array(p_values) < 0.05).mean(axis=0)
    assert size <= 0.11 and power >= 0.9  # 0.05 and three standard errors
