import numpy as np
import pytest

from seqko_cli.experiments.planting import Shape, plant
from seqko_cli.glm.families import Gaussian
from seqko_cli.prepare.encoding import continuous, factor

ROWS = 400
# The effect then has standard deviation 1e6, beside which the unit noise vanishes.
LOUD = 1e6 * np.sqrt(ROWS)


def planted(variable, shape):
    outcome, _ = plant([variable], 1, LOUD, shape, Gaussian, np.random.default_rng(0))
    return outcome.values / 1e6


@pytest.mark.parametrize("shape", Shape)
def test_each_shape_is_a_standardised_function_of_the_variable(shape):
    raw = np.random.default_rng(0).lognormal(size=ROWS)
    variable = continuous("x", raw)
    form = {Shape.RAW: raw, Shape.STEP: raw > np.median(raw), Shape.U_SHAPED: variable.values**2}
    y = planted(variable, shape)
    assert abs(np.corrcoef(y, form.get(shape, variable.values))[0, 1]) == pytest.approx(1)
    assert (y.mean(), y.std()) == pytest.approx((0, 1), abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_step_exists_when_most_values_tie_at_either_end(sign):
    counts = sign * np.maximum(np.arange(ROWS) - 300.0, 0)
    assert planted(continuous("x", counts), Shape.STEP).std() == pytest.approx(1, abs=1e-5)


def test_each_level_has_its_own_effect_and_a_missing_value_has_none():
    codes = np.arange(ROWS) % 4 - 1
    y = planted(factor("f", codes, "abc"), Shape.RAW).round(4)
    assert len(set(zip(codes, y, strict=True))) == len(set(y)) == 4
    assert (y[codes < 0] == 0).all()


@pytest.mark.parametrize(("shape", "signs"), [(Shape.SCORES, {-1, 1}), (Shape.ONE_SIGN, {1})])
def test_the_truth_names_the_variables_that_act(shape, signs):
    rng = np.random.default_rng(0)
    variables = [continuous(f"x{j}", rng.standard_normal(ROWS)) for j in range(30)]
    outcome, truth = plant(variables, 12, LOUD, shape, Gaussian, rng)
    x = np.column_stack([variable.values for variable in variables])
    coefs = np.linalg.lstsq(x, outcome.values / 1e6)[0].round(3)
    assert truth.sum() == 12
    assert (np.abs(coefs) == truth).all()
    assert set(coefs[truth]) == signs
