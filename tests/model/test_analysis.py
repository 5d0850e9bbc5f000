"""With one factor, every family's estimates and standard errors have a closed form."""

import numpy as np
import pytest
from scipy import stats

from seqko_cli.data import Dataset, Outcome, Partition, Units
from seqko_cli.errors import InputError
from seqko_cli.options import FamilyName, RefitOptions
from seqko_cli.prepare.encoding import continuous, factor
from seqko_cli.results.rows import Row
from tests.model.fitting import refit_variables

N = 600
Z = stats.norm.ppf(0.975)
RNG = np.random.default_rng(0)
GROUP, ARM = RNG.integers(3, size=N), RNG.integers(2, size=N)
X, NOISE, UNIFORM = RNG.normal(50, 10, N), RNG.normal(size=N), RNG.random(N)
EVENT = (0.3 + 0.15 * GROUP > UNIFORM) * 1.0
VARIABLES = {
    "group": factor("group", GROUP, "abc"),
    "x": continuous("x", X),
    "twice_x": continuous("twice_x", 2 * X + 1),
    "is_c": factor("is_c", (GROUP == 2) * 1, ("no", "yes")),
    "overlap": factor("overlap", np.where(GROUP == 2, 2, ARM), "pqr"),
}
TREATMENT = factor("arm", ARM, ("Active", "Placebo"))


def refit(family, y, names, event=None, labels=("no", "yes"), predictive=False, **options):
    outcome = Outcome("y", FamilyName(family), y * 1.0, event, labels)
    treatment = TREATMENT if predictive else None
    dataset = Dataset(tuple(VARIABLES.values()), np.arange(N) + 1, outcome, treatment=treatment)
    return refit_variables(dataset, names, RefitOptions(**options), predictive=predictive)


def interval(row):
    return pytest.approx([row.estimate, row.lower, row.upper], rel=1e-6)


def odds_ratio(case, control, group, reference):
    """Woolf's interval."""
    a, b, c, d = (np.sum(y & g) for g in (group, reference) for y in (case, control))
    error = np.sqrt(1 / a + 1 / b + 1 / c + 1 / d)
    return list(a * d / (b * c) * np.exp([0, -Z * error, Z * error]))


def test_odds_ratios_and_counts():
    a, c = refit("binomial", EVENT, ["group"], reference=("group=B",)).rows
    assert (a.level, c.level, c.reference, c.measure) == ("a", "c", "b", "odds ratio")
    assert odds_ratio(EVENT == 1, EVENT == 0, GROUP == 2, GROUP == 1) == interval(c)
    assert (c.n, c.events) == (np.sum(GROUP == 2), EVENT[GROUP == 2].sum())
    assert (c.n_reference, c.events_reference) == (np.sum(GROUP == 1), EVENT[GROUP == 1].sum())


@pytest.mark.parametrize(("reference", "base"), [((), 0), (("y=high",), 2)])
def test_multinomial_odds_ratios(reference, base):
    y, labels = np.digitize(NOISE + GROUP / 2, [0, 1]), ("low", "mid", "high")
    fitted = refit("multinomial", y, ["group"], labels=labels, reference=reference)
    assert fitted.outcome_reference == labels[base]
    assert len(fitted.rows) == 4
    for row in fitted.rows:
        case, group = y == labels.index(row.outcome_level), "abc".index(row.level) == GROUP
        assert odds_ratio(case, y == base, group, GROUP == 0) == interval(row)
        assert row.events == np.sum(case & group)


@pytest.mark.parametrize("scale", [1, 100_000])
def test_rate_ratios_and_overdispersion(scale):
    y = scale * stats.poisson.ppf(UNIFORM, 2 + GROUP)
    fitted = refit("poisson", y, ["group"])
    b, a = y[GROUP == 1], y[GROUP == 0]
    error = np.sqrt(1 / b.sum() + 1 / a.sum())
    half = Z * error
    if scale > 1:  # Then it is Welch's standard error, by the delta method.
        error = np.sqrt(sum(each.var(ddof=1) / each.mean() ** 2 / len(each) for each in (a, b)))
        parts = 1 / np.array([a.sum(), b.sum()])  # of the variance, under the Poisson model
        freedom = parts.sum() ** 2 / np.sum(parts**2 / [len(a) - 1, len(b) - 1])
        half = stats.t.ppf(0.975, freedom) * error
    assert list(b.mean() / a.mean() * np.exp([0, -half, half])) == interval(fitted.rows[0])
    assert any("robust" in note.text for note in fitted.notes) == (scale > 1)


def test_a_linear_term_is_per_original_unit_with_a_t_interval():
    y = 0.01 * X + NOISE
    (row,) = refit("gaussian", y, ["x"], linear=("x",)).rows
    line = stats.linregress(X, y)
    half = stats.t.ppf(0.975, N - 2) * line.stderr
    assert [line.slope, line.slope - half, line.slope + half] == interval(row)
    assert row.p_value == pytest.approx(line.pvalue)


def test_several_cuts_in_one_option():
    rows = refit(
        "gaussian", NOISE, ["x", "group"], cuts=("X=55,45",), reference=("x=50,group=c",)
    ).rows
    assert [(row.level, row.reference) for row in rows[1:3]] == [
        ("over 55", "over 45 to 55"),
        ("a", "c"),
    ]


def test_treatment_effects_within_levels():
    rows = refit("binomial", EVENT, ["group", "is_c"], predictive=True).rows
    assert [row.level for row in rows] == ["a", "b", "c", "no", "yes"]
    for level, row in enumerate(rows[:3]):
        within = level == GROUP
        expected = odds_ratio(EVENT == 1, EVENT == 0, within & (ARM == 0), within & (ARM == 1))
        assert expected == interval(row)
        assert (row.arm, row.reference, row.n) == ("Active", "Placebo", np.sum(within & (ARM == 0)))
    # Wald's test of interaction is Cochran's Q on the log odds ratios.
    logs = np.log([row.estimate for row in rows[:3]])
    weights = (Z / np.log([row.upper / row.estimate for row in rows[:3]])) ** 2
    q = weights @ (logs - np.average(logs, weights=weights)) ** 2
    assert rows[0].p_interaction == pytest.approx(stats.chi2.sf(q, 2))


def test_a_linear_modifier_gives_the_difference_of_slopes():
    y = 0.1 * X * (ARM == 0) + NOISE
    (row,) = refit("gaussian", y, ["x"], predictive=True, linear=("x",)).rows
    active, placebo = (stats.linregress(X[arm == ARM], y[arm == ARM]).slope for arm in (0, 1))
    assert row.estimate == pytest.approx(active - placebo)
    assert row.p_interaction == pytest.approx(row.p_value, rel=1e-9, abs=0)


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox", "multinomial"])
def test_a_level_without_events_has_no_estimate_and_spoils_no_other(family):
    events = EVENT * (GROUP != 2)
    y = {"cox": X, "multinomial": np.where(events, 2, ARM)}.get(family, events)
    fitted = refit(family, y, ["group"], events if family == "cox" else None, labels="012")
    *_, b, c = fitted.rows
    assert (b.problem, c.problem) == ("", "separation")
    assert np.isnan(c.estimate) and 0.5 < b.lower < b.upper < 5
    assert "Separation: no finite estimate for 'group' (c)" in fitted.notes[0].text
    if family == "binomial":
        assert odds_ratio(y == 1, y == 0, GROUP == 1, GROUP == 0) == interval(b)


@pytest.mark.parametrize(
    ("family", "y", "options"),
    [
        ("binomial", X > 50, {"linear": ("x",)}),
        ("binomial", X > 50, {"cuts": ("x=50",)}),
        ("multinomial", np.digitize(X, [45, 55]), {"linear": ("x",)}),
        ("cox", X, {"linear": ("x",)}),
    ],
)
def test_complete_separation_is_refused(family, y, options):
    with pytest.raises(InputError, match=r"predicted perfectly by 'x' \(separation\)"):
        refit(family, y, ["x"], EVENT if family == "cox" else None, labels="012", **options)


def test_a_variable_that_others_determine_is_left_out_whatever_its_place():
    fitted = refit("binomial", EVENT, ["is_c", "x", "group", "twice_x"], linear=("*x",))
    alone = refit("binomial", EVENT, ["x", "group"], linear=("x",))
    assert [row.estimate for row in fitted.rows] == [row.estimate for row in alone.rows]
    assert "'is_c' is left out of the model: it follows exactly from 'group'," in str(fitted.notes)


def test_levels_that_coincide_get_no_estimate():
    fitted = refit("gaussian", NOISE, ["group", "overlap"])
    assert [row.level for row in fitted.rows if row.problem == "exact dependence"] == ["c", "r"]
    assert [row.level for row in fitted.rows if np.isfinite(row.estimate)] == ["b", "q"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cuts": ("x",)}, "has no '='"),
        ({"cuts": ("x=low",)}, "must be numbers"),
        ({"cuts": ("x=nan",)}, "must be numbers"),
        ({"cuts": ("group=1",)}, "is a factor"),
        ({"cuts": ("z=1",)}, "no column 'z'"),
        ({"cuts": ("x=50",), "linear": ("x",)}, "both --cuts and --linear"),
        ({"reference": ("group=d",)}, "levels are 'a', 'b', 'c'"),
        ({"reference": ("x=50",), "linear": ("x",)}, "is linear"),
    ],
)
def test_mistaken_options(options, message):
    with pytest.raises(InputError, match=message):
        refit("gaussian", NOISE, ["group", "x"], **options)


def test_a_difference_in_the_millions_keeps_its_digits():
    row = Row("x", "b", "a", 9, 14_400_000, 13_900_000, 14_900_000, 0.0, "mean difference", "")
    assert row.interval_text == "1.44e+07 (1.39e+07 to 1.49e+07)"


@pytest.mark.parametrize(
    "options", [{"cuts": ("x=44", "x=55")}, {"reference": ("group=a,GROUP=b",)}]
)
def test_a_second_choice_for_a_variable_does_not_silently_replace_the_first(options):
    with pytest.raises(InputError, match="more than once"):
        refit("gaussian", NOISE, ["x", "group"], **options)


def test_a_class_of_a_few_subjects_has_no_curve():
    rng = np.random.default_rng(0)
    subjects = np.arange(400) // 4
    classes = np.where(subjects < 3, 2.0, rng.integers(2, size=400))
    outcome = Outcome("y", FamilyName.MULTINOMIAL, classes, labels=("a", "b", "rare"))
    variables = (continuous("x", rng.normal(size=400)),)
    dataset = Dataset(variables, np.arange(400) + 1, outcome, sampling=Units(Partition(subjects)))
    refit = refit_variables(dataset, ["x"], RefitOptions())
    assert {row.outcome_level for row in refit.rows if row.problem} == {"rare"}
    assert [curve.outcome_level for curve in refit.curves] == ["b"]
