from dataclasses import replace

import numpy as np
import pytest

from seqko_cli.data.draw import Stream, rng_for
from seqko_cli.experiments.designs import as_dataset, draw_covariates
from seqko_cli.experiments.swap_test import Check, swap_test
from seqko_cli.method.knockoffs.sampler import Sampler
from seqko_cli.options import Covariance, Design, KnockoffOptions

DESIGN = Design(rows=800, variables=16, binary=6, signals=0)


def checked(x, seed=0, spoil=lambda knockoffs, draw: knockoffs):
    sampler = Sampler.fit(as_dataset(x), KnockoffOptions(), seed)

    def spoilt(index):
        draw = sampler.draw(index)
        return replace(draw, knockoffs=spoil(draw.knockoffs.copy(), draw))

    tests = [swap_test(spoilt(b), rng_for(seed, Stream.CHECK, b)) for b in range(3)]
    return Check.of(as_dataset(x).names, tests)


def covariates(seed=0, **changes):
    return draw_covariates(replace(DESIGN, **changes), np.random.default_rng(seed))


@pytest.mark.parametrize("covariance", [Covariance.AR1, Covariance.EQUICORRELATED])
def test_quiet_on_well_specified_data(covariance):
    checks = [checked(covariates(seed, covariance=covariance), seed) for seed in range(10)]
    assert sum(check.passed for check in checks) >= 9
    assert np.mean([check.swap_accuracy for check in checks]) == pytest.approx(0.5, abs=0.02)


def test_a_noisy_square_is_named():
    x = covariates(binary=0) * np.sqrt(DESIGN.rows)
    x[:, 9] = x[:, 2] ** 2 + np.random.default_rng(1).normal(size=len(x)) / 2
    check = checked(x)
    assert not check.passed
    assert {"x3", "x10"} == set(check.flagged[:2])
    assert "'x10'" in check.verdict


def test_knockoffs_from_other_rows_are_reported():
    check = checked(covariates(), spoil=lambda knockoffs, _: knockoffs[:, :, ::-1])
    assert not check.passed
    assert check.swap_accuracy > 0.7


def test_one_knockoff_with_too_much_noise_is_named():
    def spoil(knockoffs, _):
        knockoffs[:, 4] *= 2
        return knockoffs

    assert checked(covariates(binary=0), spoil=spoil).flagged[0] == "x5"


def test_knockoffs_equal_to_the_data_are_valid_but_useless():
    check = checked(
        covariates(), spoil=lambda _, draw: np.array([[v.values for v in draw.dataset.variables]])
    )
    assert (check.flagged, len(check.too_close)) == ([], 16)
    assert check.verdict.startswith("Passed, but most knockoffs are nearly")
    assert not replace(check, is_strict=True).passed
