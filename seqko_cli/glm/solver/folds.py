"""Rows dealt to folds, with every class spread evenly and every subject kept whole."""

import numpy as np

from seqko_cli.data import Ints, Partition
from seqko_cli.limits import FOLDS


def assign_folds(strata: Ints, subjects: Partition, rng: np.random.Generator) -> Ints:
    """Each row's fold. The subjects are dealt out in turn, like cards.

    A stratum's only subject gets −1 and is never held out, so every training set has every class.
    """
    strata = subject_strata(strata, subjects)
    folds = np.empty(subjects.count, np.intp)
    folds[dealing_order(strata, rng)] = np.arange(subjects.count) % FOLDS
    folds[np.bincount(strata)[strata] == 1] = -1
    return subjects.spread(folds)


def dealing_order(strata: Ints, rng: np.random.Generator) -> Ints:
    """One stratum after another, and at random within each."""
    shuffled = rng.permutation(len(strata))
    return shuffled[np.argsort(strata[shuffled], kind="stable")]


def subject_strata(strata: Ints, subjects: Partition) -> Ints:
    """A subject with several rows counts in the rarest stratum that any of them is in."""
    if subjects.is_trivial:
        return strata
    commonest_first = np.argsort(-np.bincount(strata), kind="stable")
    rarity = np.argsort(commonest_first)
    rarest = np.zeros(subjects.count, np.intp)
    np.maximum.at(rarest, subjects.numbers, rarity[strata])
    return rarest
