import tracemalloc

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from seqko_cli.data import Outcome, Partition
from seqko_cli.experiments.partial_tests import (
    NotApplicable,
    PartialTests,
    Regressors,
    benjamini_hochberg,
    benjamini_yekutieli,
)
from seqko_cli.glm.families import FAMILIES
from seqko_cli.options import FamilyName
from seqko_cli.prepare.encoding import factor

ROWS = 240


def log_likelihood(outcome, x):
    y, with_constant = outcome.values, sm.add_constant(x)
    if outcome.family == FamilyName.COX:
        return sm.PHReg(y, x, outcome.event, ties="efron").fit().llf
    if outcome.family == FamilyName.NEGBIN:  # Selection takes θ from the outcome's own moments.
        alpha = np.sum((y - y.mean()) ** 2 - y) / (len(y) * y.mean() ** 2)
        return sm.GLM(y, with_constant, sm.families.NegativeBinomial(alpha=alpha)).fit().llf
    model = {
        FamilyName.BINOMIAL: sm.Logit,
        FamilyName.POISSON: sm.Poisson,
        FamilyName.MULTINOMIAL: sm.MNLogit,
    }
    return model[outcome.family](y, with_constant).fit(disp=0).llf


# statsmodels has no Fine–Gray model.
@pytest.mark.parametrize("family", sorted({*FamilyName} - {FamilyName.AUTO, FamilyName.FINEGRAY}))
def test_p_values_match_statsmodels_with_a_factor_and_a_fixed_covariate(family, variables_of):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((ROWS, 3)) + rng.standard_normal((ROWS, 1))
    codes = rng.integers(4, size=ROWS)
    outcome = FAMILIES[family].simulate(0.3 * x[:, 0] + 0.4 * x[:, 2] + 0.5 * (codes == 1), rng)
    first, second, fixed = variables_of(x)
    regressors = Regressors([first, second, factor("f", codes, "abcd")], [fixed])

    design = np.column_stack([x, np.eye(4)[codes][:, 1:]])
    expected = []
    for block in [0], [1], [3, 4, 5]:
        reduced = np.delete(design, block, axis=1)
        if family in (FamilyName.GAUSSIAN, FamilyName.ORDINAL):
            y = stats.rankdata(outcome.values) if family == FamilyName.ORDINAL else outcome.values
            full, less = (sm.OLS(y, sm.add_constant(d)).fit() for d in (design, reduced))
            expected.append(full.compare_f_test(less)[1])
        else:
            ratio = 2 * (log_likelihood(outcome, design) - log_likelihood(outcome, reduced))
            expected.append(
                stats.chi2.sf(ratio, len(block) * (1 + (family == FamilyName.MULTINOMIAL)))
            )
    assert PartialTests(regressors).p_values(outcome) == pytest.approx(expected, rel=1e-4)


def test_many_classes_need_no_hessian(variables_of):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1500, 115))
    y = (0.3 * x[:, :1] * rng.standard_normal(10) + rng.gumbel(size=(1500, 10))).argmax(axis=1)
    outcome = Outcome("y", FamilyName.MULTINOMIAL, 1.0 * y)
    tests = PartialTests(Regressors(variables_of(x)), Partition.consecutive([1, 114]))
    tracemalloc.start()
    p_values = tests.p_values(outcome)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    full = log_likelihood(outcome, x)
    ratios = [2 * (full - log_likelihood(outcome, rest)) for rest in (x[:, 1:], x[:, :1])]
    assert p_values == pytest.approx(stats.chi2.sf(ratios, [9, 9 * 114]), rel=1e-4)
    assert peak < 8 * (9 * 116) ** 2


def test_a_function_of_a_factor_is_untested_and_the_factor_keeps_what_it_adds(variables_of):
    rng = np.random.default_rng(0)
    x, arm = rng.standard_normal((ROWS, 1)), rng.integers(4, size=ROWS)
    treated = (arm > 0).astype(int)
    y = x[:, 0] + 0.2 * arm + rng.standard_normal(ROWS)
    variables = [*variables_of(x), factor("arm", arm, "abcd"), factor("treated", treated, "ny")]

    p_values = PartialTests(Regressors(variables)).p_values(Outcome("y", FamilyName.GAUSSIAN, y))

    full = sm.OLS(y, np.column_stack([x, np.eye(4)[arm]])).fit()
    less = sm.OLS(y, np.column_stack([x, np.eye(2)[treated]])).fit()
    assert p_values[:2] == pytest.approx([full.pvalues[0], full.compare_f_test(less)[1]], rel=1e-6)
    assert np.isnan(p_values[2])


def test_a_level_with_only_events_is_significant(variables_of):
    rng = np.random.default_rng(0)
    x, rare = rng.standard_normal((ROWS, 1)), np.arange(ROWS) < 20
    y = np.where(rare, 1.0, rng.random(ROWS) < 0.3)
    variables = [*variables_of(x), factor("rare", rare.astype(int), "ny")]

    p_values = PartialTests(Regressors(variables)).p_values(Outcome("y", FamilyName.BINOMIAL, y))

    # In the limit the separated rows are fitted exactly, and say nothing about x.
    on_the_rest = sm.Logit(y[~rare], sm.add_constant(x[~rare])).fit(disp=0)
    assert p_values[0] == pytest.approx(on_the_rest.llr_pvalue, rel=1e-3)
    assert p_values[1] < 1e-8


def test_impossible_regressions_give_their_reason(variables_of):
    x = np.random.default_rng(0).standard_normal((30, 29))
    narrow, wide = (PartialTests(Regressors(variables_of(part))) for part in (x[:, :3], x))
    with pytest.raises(NotApplicable, match="each of the 30 rows"):
        wide.p_values(Outcome("y", FamilyName.GAUSSIAN, np.arange(30.0)))
    with pytest.raises(NotApplicable, match="separate"):
        narrow.p_values(Outcome("y", FamilyName.BINOMIAL, (x[:, 0] > 0) * 1.0))
    with pytest.raises(NotApplicable, match="exact linear function"):
        narrow.p_values(Outcome("y", FamilyName.GAUSSIAN, x[:, 0] - x[:, 1]))


def test_step_up_rules_by_hand():
    p_values = np.array([0.115, 0.01, np.nan, 0.09, 0.5])
    # Benjamini–Hochberg's bounds are 0.04, 0.08, 0.12, ...; Yekutieli's are those over 2.28.
    assert benjamini_hochberg(p_values, 0.2).tolist() == [True, True, False, True, False]
    assert benjamini_yekutieli(p_values, 0.2).tolist() == [False, True, False, False, False]
    assert benjamini_hochberg(np.array([0.1]), 0.2).tolist() == [True]
