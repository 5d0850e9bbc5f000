from dataclasses import replace

import numpy as np
import pytest
from joblib import Parallel, delayed

from benchmarks.coverage import with_signals
from seqko_cli.data import Dataset, Partition, Units
from seqko_cli.glm.families import FAMILIES
from seqko_cli.model.folds import _inflation, fold_numbers
from seqko_cli.options import FamilyName
from tests.model.reference import TIMED


def test_equal_models_widen_no_interval_and_unstable_ones_do():
    x, z = np.array([[1.0, -1, 1, -1], [1, 1, -1, -1]])
    assert _inflation([x[None] + fold for fold in range(10)]) == 1
    assert _inflation([0 * x[None]] * 10) == 1
    # The jackknife's variance is 9 × 1/4, and that of a model's η is 1 + 1/4.
    unstable = [(x + sign * z / 2)[None] for sign in (1, -1) * 5]
    assert _inflation(unstable) == pytest.approx(1 + 2 * 9 / 5)


@pytest.mark.slow
def test_the_folds_intervals_hold_the_truth_with_weak_signals():
    tables = (delayed(with_signals)(200, 0.25, FamilyName.BINOMIAL, at) for at in range(500, 580))
    auc, auc_width, slope, _ = np.nanmean(Parallel(2)(tables), axis=0)
    assert auc >= 0.9 and slope >= 0.9
    assert auc_width < 0.4


@pytest.mark.parametrize("as_sets", [False, True])
def test_folds_keep_subjects_and_matched_sets_whole(as_sets):
    units = np.arange(len(TIMED.values)) // 3
    dataset = Dataset((), units, replace(TIMED, strata=units if as_sets else None))
    dataset = dataset if as_sets else replace(dataset, sampling=Units(Partition(units)))
    folds = fold_numbers(dataset, np.random.default_rng(0))
    assert not Partition(units).varies(1.0 * folds)
    assert np.bincount(folds).tolist() == [24] * 10


@pytest.mark.parametrize(("sites", "folds"), [(3, 3), (20, 20), (21, 10), (150, 10)])
def test_sites_stay_whole(sites, folds):
    rng = np.random.default_rng(0)
    codes = rng.permutation(np.arange(600) % sites)
    outcome = FAMILIES[FamilyName.BINOMIAL].simulate(np.zeros(600), rng)
    units = Units(Partition.singletons(600), codes, fixed_sites=sites < 10)
    numbers = fold_numbers(Dataset((), np.arange(600), outcome, sampling=units), rng)
    assert not Partition(codes).varies(1.0 * numbers) and len(np.unique(numbers)) == folds
