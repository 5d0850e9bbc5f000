"""One draw of knockoffs, with the covariates that they imitate."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqko_cli.arrays import Floats, Ints
from seqko_cli.dataset import Dataset, Variable


@dataclass(frozen=True, eq=False)
class Draw:
    """`dataset` has no missing value; `knockoffs` (copy, p, n) are scores or level codes.

    `order` is the `canonical_order` of the variables before any imputation.
    """

    dataset: Dataset
    knockoffs: Floats
    order: Ints


def canonical_order(variables: Sequence[Variable]) -> Ints:
    """An order that depends on the ranks of the values, not on names, units or the file's order.

    Random numbers are spent in this order, so rearranging a file's columns changes no result.
    """
    keys = [(_rank_digest(variable), variable.name) for variable in variables]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.intp)


def _rank_digest(variable: Variable) -> bytes:
    ranks = np.unique(variable.values, return_inverse=True)[1]
    return hashlib.sha256(ranks.astype("<i8").tobytes()).digest()
