"""The flexible adjustment is the same under any swap, and takes a curve from the nulls."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from seqko_cli.data import Dataset, Draw, Partition, Units
from seqko_cli.errors import RunError
from seqko_cli.glm.families import FAMILIES, Binomial, Gaussian, Poisson
from seqko_cli.method.knockoffs.sampler import Sampler, as_observed
from seqko_cli.method.statistics.additive import AdjustedModel, additive_statistics
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.lasso import fit_lasso
from seqko_cli.method.statistics.surface import _cosine_basis
from seqko_cli.options import KnockoffOptions
from seqko_cli.prepare.encoding import continuous, factor

ROWS = 500
DESIGNS = ("groups", "subjects", "treatment", "adjusted")


def curved_study(family, design, rng):
    """x0, x1, x2 and the site act, with a wave and a product."""
    x, site, arm = rng.normal(size=(6, ROWS)), *rng.integers([[3], [2]], size=(2, ROWS))
    variables = [continuous(f"x{j}", np.exp(column / 2)) for j, column in enumerate(x)]
    dataset = Dataset((*variables, factor("site", site, "abc")), np.arange(ROWS))
    predictor = x[0] + x[1] + x[0] * x[1] + x[2] + np.sin(3 * x[2]) + 2 * (site == 1)
    if design == "groups":
        dataset = replace(dataset, named_groups={"g": ("x0", "x3")})
    if design == "treatment":
        dataset = replace(dataset, treatment=factor("arm", arm, "ab"))
        predictor += 2 * arm * x[4]
    if design == "adjusted":
        dataset = replace(dataset, variables=dataset.variables[1:], adjusted=dataset.variables[:1])
    if design == "subjects":
        rows = np.repeat(np.arange(ROWS), 2)
        dataset, predictor = (
            replace(dataset.take(rows), sampling=Units(Partition(rows))),
            predictor[rows],
        )
    if issubclass(family, Poisson):  # Else a few huge counts are all that there is to fit.
        predictor = 1 + predictor / 3
    return dataset, family.simulate(predictor, rng)


def with_the_same_values(draw):
    """The statistic gives knockoffs the originals' values, and a swap must find them so."""
    draw = replace(draw, knockoffs=draw.knockoffs.astype(float))
    for copy in draw.knockoffs:
        for knockoff, variable in zip(copy, draw.dataset.variables, strict=True):
            if not variable.is_factor:
                knockoff[np.argsort(knockoff, kind="stable")] = np.sort(variable.values)
    return draw


def swapped(draw, members, copy, rng):
    variables, knockoffs = list(draw.dataset.variables), draw.knockoffs.copy()
    for j in members:
        values = draw.knockoffs[copy, j]
        observed = as_observed(variables[j], values, rng)
        knockoffs[copy, j] = variables[j].values
        variables[j] = replace(variables[j], values=values, observed=observed)
    return Draw(replace(draw.dataset, variables=tuple(variables)), knockoffs, draw.order)


@pytest.mark.parametrize(
    ("family", "design"),
    [*((name, "") for name in FAMILIES), *((Gaussian.name, design) for design in DESIGNS)],
)
def test_the_surface_and_the_size_of_w_are_the_same_under_any_swap(family, design):
    rng = np.random.default_rng(0)
    dataset, outcome = curved_study(FAMILIES[family], design, rng)
    draw = with_the_same_values(Sampler.fit(dataset, KnockoffOptions(copies=2), 0).draw(0))

    def surface(each):
        return AdjustedModel.fit(Augmented.of(each, rng, with_squares=True), outcome, rng).surface

    before, w = surface(draw), additive_statistics(draw, outcome, rng).prognostic.w
    assert before.values.std() > 0
    groups = dataset.groups
    for share in 0.3, 0.6, 1:
        is_swapped = groups.spread(rng.random(groups.count) < share)
        other = swapped(draw, np.flatnonzero(is_swapped), rng.integers(2), rng)
        np.testing.assert_allclose(surface(other).values, before.values, atol=1e-3)
        after = additive_statistics(other, outcome, rng).prognostic.w
        slack = 0.02 * w.max()  # the solver's
        np.testing.assert_allclose(np.abs(after), np.abs(w), atol=slack)
        is_clear = w > slack
        assert (after[is_clear] < 0).tolist() == is_swapped[is_clear].tolist()


def test_a_null_that_follows_a_strong_curve_gains_nothing_from_it():
    """Its knockoff follows only the straight part, so without a surface it wins every time.

    In a fair contest it wins half of the time, and 0.65 is three standard errors above that.
    """
    rng, found = np.random.default_rng(0), []
    for seed in range(100):
        x = rng.normal(size=(5, ROWS))
        curve = np.sin(2.5 * x[0])
        x[1] += curve
        dataset = Dataset(
            tuple(continuous(f"x{j}", each) for j, each in enumerate(x)), np.arange(ROWS)
        )
        draw = Sampler.fit(dataset, KnockoffOptions(copies=1), seed).draw(0)
        outcome = Gaussian.simulate(x[0] + 2 * curve, rng)
        found.append(additive_statistics(draw, outcome, rng).prognostic.w)
    cause, follower = np.transpose(found)[:2]
    assert cause.min() > 20
    assert np.mean(follower > 0) < 0.65


def adjusted_model(family):
    rng = np.random.default_rng(0)
    dataset, outcome = curved_study(family, "plain", rng)
    augmented = Augmented.without_knockoffs(dataset, np.arange(len(dataset.variables)))
    return AdjustedModel.fit(augmented, outcome, rng), outcome


def test_a_surfaces_part_is_taken_out_of_a_logistic_fit_exactly():
    model, outcome = adjusted_model(Binomial)
    (fit,) = model.fits
    chance = expit(fit.eta - fit.surface_parts[2])
    curvatures = chance * (1 - chance)
    residuals = outcome.values - chance + curvatures * (fit.part_of(2) - fit.surface_parts[2])
    assert np.abs(curvatures - fit.curvatures).max() > 0.05
    np.testing.assert_allclose(fit.without_surface_part(2), (residuals, curvatures), atol=1e-4)


def test_the_first_lasso_stands_if_none_converges_beside_the_surface(monkeypatch):
    def failing(*arguments, surface=None, **options):
        if surface:
            raise RunError("glmnet did not converge")
        return fit_lasso(*arguments, **options)

    monkeypatch.setattr("seqko_cli.method.statistics.additive.fit_lasso", failing)
    model, _ = adjusted_model(Binomial)
    assert model.surface and not model.fits[0].surface_parts
    assert (model.evidence[0].log_factors[0, :3] > 4).all()


@pytest.mark.parametrize("available", [(256,), (1, 1), (40, 2, 9), (5, 1, 1, 4, 6)])
def test_the_basis_has_the_largest_products_and_all_of_each_size(available):
    is_factor = tuple(k == 1 for k in available)
    basis = _cosine_basis(available, is_factor, 30)
    by_size = {}
    for each in itertools.product(*(range(k + 1) for k in available)):
        used = np.flatnonzero(each)
        if len(used) > 1 or (len(used) and not is_factor[used[0]]):
            by_size.setdefault(math.prod(k + 1 for k in each), set()).add(each)
    nested = itertools.accumulate((by_size[size] for size in sorted(by_size)), set.union)
    assert set(map(tuple, basis.tolist())) == [each for each in nested if len(each) <= 30][-1]
