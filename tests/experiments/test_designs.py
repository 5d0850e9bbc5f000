from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel

from seqko_cli.errors import InputError
from seqko_cli.experiments.designs import as_dataset, draw_covariates, draw_response
from seqko_cli.glm.families import FineGray
from seqko_cli.options import Covariance, Design, FamilyName

LAGS = np.abs(np.subtract.outer(np.arange(5), np.arange(5)))


@pytest.mark.parametrize("rho", [0.5, -0.2])
@pytest.mark.parametrize(
    ("covariance", "sigma"),
    [
        (Covariance.INDEPENDENT, lambda rho: np.eye(5)),
        (Covariance.EQUICORRELATED, lambda rho: rho ** (LAGS > 0)),
        (Covariance.AR1, lambda rho: rho**LAGS),
    ],
)
def test_rows_have_covariance_sigma_over_n(covariance, sigma, rho):
    design = Design(50_000, 5, signals=0, covariance=covariance, rho=rho)
    x = draw_covariates(design, np.random.default_rng(0))
    assert x.T @ x == pytest.approx(sigma(rho), abs=0.025)


def test_binary_columns_keep_the_variance_and_become_factors():
    x = draw_covariates(Design(5000, 10, binary=4, signals=0), np.random.default_rng(0))
    is_binary = [len(np.unique(column)) == 2 for column in x.T]
    assert sum(is_binary) == 4
    assert 5000 * x.var(axis=0) == pytest.approx(1, abs=0.08)
    assert [variable.is_factor for variable in as_dataset(x).variables] == is_binary


def as_statsmodels(maximum):
    return SimpleNamespace(params=maximum.parameters, bse=np.linalg.norm(maximum.root, axis=1))


@pytest.mark.parametrize("family", [family for family in FamilyName if family != FamilyName.AUTO])
def test_the_family_model_recovers_the_amplitude(family):
    rng = np.random.default_rng(0)
    design = Design(3000, 4, binary=2, signals=2, amplitude=30, family=family)
    x = draw_covariates(design, rng)
    outcome, truth = draw_response(x, design, rng)
    y, with_constant = outcome.values, sm.add_constant(x, prepend=False)
    fit = {
        FamilyName.GAUSSIAN: lambda: sm.OLS(y, with_constant).fit(),
        FamilyName.BINOMIAL: lambda: sm.Logit(y, with_constant).fit(disp=0),
        FamilyName.MULTINOMIAL: lambda: sm.MNLogit(y, with_constant).fit(disp=0),
        FamilyName.FINEGRAY: lambda: as_statsmodels(FineGray.refit(x, outcome)),
        FamilyName.POISSON: lambda: sm.Poisson(y, with_constant).fit(disp=0),
        FamilyName.ORDINAL: lambda: OrderedModel(y, x, distr="logit").fit(method="newton", disp=0),
        FamilyName.NEGBIN: lambda: sm.NegativeBinomial(y, with_constant).fit(maxiter=200, disp=0),
        FamilyName.COX: lambda: sm.PHReg(y, x, outcome.event).fit(),
    }[family]()
    estimates, errors = (np.reshape(part[:4], (4, -1))[:, 0] for part in (fit.params, fit.bse))
    assert truth.sum() == 2
    assert (errors < 5).all()
    assert (np.abs(estimates - 30 * truth) < 4 * errors).all()


def test_no_variable_is_true_at_amplitude_zero():
    rng, design = np.random.default_rng(0), Design(20, 5, signals=3, amplitude=0)
    assert not draw_response(draw_covariates(design, rng), design, rng)[1].any()


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (Design(variables=20), "--signals is 50, but there are 20"),
        (Design(binary=201), "--binary is 201"),
        (Design(rho=1), "above -1 and below 1"),
        (Design(covariance=Covariance.EQUICORRELATED, rho=-0.1), "above -0.00503"),
    ],
)
def test_impossible_designs_are_refused(design, message):
    with pytest.raises(InputError, match=message):
        draw_covariates(design, np.random.default_rng(0))
