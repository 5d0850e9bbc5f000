"""Every route to a fit against R's glmnet, and against glmstar's public classes."""

import json
from pathlib import Path

import numpy as np
import pytest

from seqko_cli.glm.families import Binomial, Cox, Gaussian, Poisson, categorical
from seqko_cli.glm.solver.gram import Covariances, GramProblem
from seqko_cli.glm.solver.problem import ElasticNet
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import fit_path

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
X, LAMBDAS = np.array(REFERENCE["x"]), np.array(REFERENCE["lambdas"])
RESPONSES = {
    "gaussian": Gaussian,
    "binomial": Binomial,
    "multinomial": categorical,
    "poisson": lambda y: Poisson(np.vstack([y, np.zeros(X.shape[1])])),  # no offset
    "cox": lambda y: Cox(
        np.vstack([y, np.zeros((2, X.shape[1])), np.ones(X.shape[1])])
    ),  # one stratum, no late entry
}
EXACT = 1e-5


def outcome(family):
    return np.array(REFERENCE["outcomes"][family], dtype=float).T


def problems(family, alpha, free):
    net = ElasticNet(alpha, free, slack=EXACT)
    yield RowProblem(X, RESPONSES[family](outcome(family)), net)
    if family == "gaussian":
        covariances = Covariances(np.vstack([X, outcome(family)]))
        covariances.extend(len(X) + 1)
        yield GramProblem(covariances, len(X), net)


def contrasts(path):
    """Multinomial coefficients are defined only up to a shift that all classes share."""
    coefs = path if isinstance(path, np.ndarray) else path.dense(len(X))
    return coefs[:, 1:] - coefs[:, :1] if coefs.shape[1] > 1 else coefs


@pytest.mark.parametrize(
    "fit", REFERENCE["fits"], ids=lambda fit: "{family}-{alpha}-{free}".format(**fit)
)
def test_paths_and_warm_refits_match_r(fit):
    expected = contrasts(np.array(fit["coefs"], dtype=float).transpose(2, 0, 1))
    assert np.abs(expected[-1]).max() > 0.3
    for problem in problems(fit["family"], fit["alpha"], fit["free"]):
        path = fit_path(problem, LAMBDAS)
        np.testing.assert_allclose(contrasts(path), expected, atol=2e-4)
        warm = problem.refit(LAMBDAS[2], path[1:2])
        np.testing.assert_allclose(contrasts(warm), expected[2:3], atol=2e-4)


@pytest.mark.parametrize("family", list(RESPONSES))
def test_paths_match_the_public_classes(family):
    import glmnet
    import pandas as pd
    from glmnet.cox import CoxFamily
    from glmnet.paths.fastnet import FastNetControl

    y, extra = outcome(family), {}
    if family == "cox":
        y[0] = np.ceil(y[0] / 4)  # Ties, which R's glmnet cannot check.
        extra = {"family": CoxFamily(event_id="time", status_id="event", tie_breaking="efron")}
    estimator = {
        "gaussian": glmnet.GaussNet,
        "binomial": glmnet.LogNet,
        "multinomial": glmnet.MultiClassNet,
        "poisson": glmnet.FishNet,
        "cox": glmnet.CoxNet,
    }[family](
        alpha=0.5,
        lambda_values=LAMBDAS,
        standardize=False,
        control=FastNetControl(thresh=1e-14),
        **extra,
    )
    estimator.fit(X.T.copy(), pd.DataFrame({"time": y[0], "event": y[1]}) if extra else y.copy())
    expected = estimator.coefs_.reshape(len(LAMBDAS), len(X), -1).transpose(0, 2, 1)
    assert np.abs(expected[-1]).max() > 0.3

    problem = RowProblem(X, RESPONSES[family](y), ElasticNet(0.5, slack=EXACT))
    path = fit_path(problem, LAMBDAS)
    np.testing.assert_allclose(path.dense(len(X)), expected, atol=2e-4)
    warm = problem.refit(LAMBDAS[3], path[2:3])
    np.testing.assert_allclose(warm.dense(len(X)), expected[3:], atol=2e-4)
