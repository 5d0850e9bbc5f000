"""The one maximum likelihood fit, on data that are hard for Newton's method."""

import numpy as np
import pytest

from seqko_cli.data import Outcome, Partition
from seqko_cli.glm.inference import fit
from seqko_cli.options import FamilyName

ROWS = 300
INDEPENDENT = Partition.singletons(ROWS)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e15])
def test_least_squares_in_any_units(unit):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(ROWS, 2)) * [1e-4, 1e4]
    y = unit * (1e4 * x[:, 0] + rng.normal(size=ROWS))
    fitted = fit(x, Outcome("y", FamilyName.GAUSSIAN, y), INDEPENDENT)

    x, y = x - x.mean(axis=0), y - y.mean()
    beta, (squares,), *_ = np.linalg.lstsq(x, y)
    np.testing.assert_allclose(fitted.values[0], beta, rtol=1e-6)
    covariance = np.linalg.inv(x.T @ x) * squares / (ROWS - 3)
    np.testing.assert_allclose(fitted.covariance[0, :, 0], covariance, rtol=1e-6)
