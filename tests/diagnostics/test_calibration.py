import numpy as np
import pytest

from seqko_cli.diagnostics.calibration import Calibration, Plan
from seqko_cli.errors import InputError
from seqko_cli.families.gaussian import Gaussian


def plan(candidates=30, copies=1, signals=()):
    return Plan.of(candidates, copies, signals, (5.0,), Gaussian, 0.2)


def test_the_plan_fits_the_table_and_includes_the_chosen_copies():
    assert (plan().signals, plan(6).signals, plan(2).signals) == ((3, 9), (3, 4), (1,))
    assert plan(copies=3).copies == (1, 2, 3, 5)
    with pytest.raises(InputError, match="30 candidates"):
        plan(signals=(31,))


@pytest.mark.parametrize(
    ("fdr", "power", "copies"),
    [
        ([0.1, 0.1, 0.1], [0.2, 0.5, 0.8], 5),
        ([0.1, 0.1, 0.1], [0.2, 0.79, 0.8], 2),
        ([0.1, 0.1, 0.3], [0.2, 0.5, 0.8], 2),
        ([0.3, 0.3, 0.3], [0.2, 0.5, 0.8], None),
    ],
)
def test_the_fewest_copies_that_hold_the_fdr_with_the_best_power_are_recommended(
    fdr, power, copies
):
    by_method = np.transpose([[*fdr, 0.1], [*power, 1.0]])
    scores = np.broadcast_to(by_method[:, None], (4, 4, len(plan().scenarios), 2))
    assert Calibration(plan(), scores).recommended_copies() == copies
