"""The default statistic against docs/formulas.md, worked out column by column from densities."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

from seqko_cli.data import Dataset, Partition, Units
from seqko_cli.glm.families import Binomial, Gaussian, Multinomial
from seqko_cli.method.knockoffs.sampler import Sampler
from seqko_cli.method.statistics.augmented import Augmented, ascending_rows, rank_matched
from seqko_cli.method.statistics.bayes_factors import Evidence
from seqko_cli.method.statistics.lasso import fit_lasso
from seqko_cli.options import KnockoffOptions
from seqko_cli.prepare.encoding import continuous, factor

SUBJECTS, COPIES = 150, 2


def fits(family, arms, visits):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4, SUBJECTS)) + rng.normal(size=SUBJECTS) / 2
    variables = [continuous(f"x{j}", column) for j, column in enumerate(x)]
    variables.append(factor("site", rng.integers(3, size=SUBJECTS), "abc"))
    arm = rng.integers(arms, size=SUBJECTS)
    rows = np.repeat(np.arange(SUBJECTS), visits)
    dataset = Dataset(
        tuple(variables),
        np.arange(SUBJECTS),
        treatment=factor("arm", arm, "abc") if arms > 1 else None,
        named_groups={"pair": ("x0", "x1")},
    )
    dataset = replace(dataset.take(rows), sampling=Units(Partition(rows)))
    outcome = family.simulate((x[0] - x[2] ** 2 / 2 + 3 * x[3] * (arm == 1))[rows], rng)
    draw = Sampler.fit(dataset, KnockoffOptions(copies=COPIES), 0).draw(0)
    augmented = Augmented.of(draw, rng, with_squares=True)
    return fit_lasso(augmented, outcome, rng, cross_validated=False)


def z_scores(fit, group, slot):
    """(equation, column) for the group's columns."""
    layout = fit.augmented.layout
    columns = np.flatnonzero(layout.by_group.numbers == group)
    subjects = fit.augmented.draw.dataset.subjects
    equations = []
    for k, (r, h) in enumerate(zip(fit.residuals, fit.curvatures, strict=True)):
        eta = sum(
            term.coefficients[k, s, c] * term.columns[s, c]
            for term in fit.terms
            for s in range(COPIES + 1)
            for c in columns
        )
        for term in fit.terms:
            xs = term.columns[slot, columns]
            variances = [r @ r / h.sum() * (h @ x**2) for x in xs]
            if not subjects.is_trivial:
                sandwiches = [np.sum(np.bincount(subjects.numbers, x * r) ** 2) for x in xs]
                nu = np.array([worth(fit, term.columns[:, c], subjects.numbers) for c in columns])
                variances = (nu * sandwiches + 20 * np.array(variances)) / (nu + 20)
            equations.append(xs @ (r + h * eta) / np.sqrt(variances))
    return np.array(equations), columns


def worth(fit, slots, subjects):
    """ν: the subjects that a column's sandwich rests on."""
    sizes = np.bincount(subjects, np.mean(slots**2, axis=0) * fit.curvatures.sum(axis=0))
    totals = np.array([np.bincount(subjects, r) for r in fit.residuals])
    kurtosis = np.mean(totals**4) / np.mean(totals**2) ** 2
    return sizes.sum() ** 2 / np.sum(sizes**2) * min(2 / (kurtosis - 1), 1)


def log_factor(chance, log_ratio):
    return np.log(1 - chance + chance * np.exp(log_ratio))


def of_component(z, chance):
    with_effect = norm.logpdf(z, scale=np.sqrt(1 + 3.5**2 / z.size))
    return log_factor(chance, np.sum(with_effect - norm.logpdf(z)))


def importance(fit, group, slot):
    z, columns = z_scores(fit, group, slot)
    is_square = fit.augmented.layout.is_square[columns]
    if not is_square.any():
        return of_component(z, 0.1)
    lines = np.flatnonzero(~is_square)
    by_member = [of_component(z[:, c], 0.1) + of_component(z[:, c + 1], 0.01) for c in lines]
    if len(lines) == 1:
        return by_member[0]
    r = np.corrcoef(fit.augmented.columns[slot, columns])
    shares = np.where(is_square, 0.1, 1)
    v = np.diag(3.5**2 * shares / shares.sum() / len(z))
    log_ratio = multivariate_normal(cov=r + r @ v @ r).logpdf(z) - multivariate_normal(
        cov=r
    ).logpdf(z)
    one_acts = logsumexp(by_member) - np.log(len(lines))
    return logsumexp([one_acts, log_factor(0.1, np.sum(log_ratio))]) - np.log(2)


@pytest.mark.parametrize(
    ("family", "arms", "visits"), [(Gaussian, 1, 1), (Binomial, 2, 3), (Multinomial, 3, 1)]
)
def test_the_log_bayes_factors_are_those_of_the_formulas(family, arms, visits):
    for fit in fits(family, arms, visits):
        expected = [[importance(fit, g, slot) for g in range(4)] for slot in range(COPIES + 1)]
        assert np.ptp(expected) > 0.5
        np.testing.assert_allclose(Evidence.of(fit).log_factors, expected, atol=1e-3)


def test_the_quick_sort_by_rank_agrees_with_numpy_and_keeps_ties_together():
    values = np.random.default_rng(0).normal(size=(3, 500)).astype(np.float32)
    values[0] = values[0].round()
    orders = ascending_rows(values)
    assert (np.sort(orders) == np.arange(500)).all()
    assert (np.take_along_axis(values, orders, axis=1) == np.sort(values)).all()


def test_a_matched_knockoff_has_the_originals_values_in_its_own_order():
    original = np.array([0.0, 0.0, 7.0, -2.0])
    assert rank_matched(original, np.array([[9, -1, 0.5, 0]])).tolist() == [[7, -2, 0, 0]]
