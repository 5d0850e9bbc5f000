"""The swap test: can a classifier tell [X, X̃] from the same rows with variables swapped?

Each variable has features φ: its value and its square, or its level indicators. Swapping variable
j negates φ(X_j) − φ(X̃_j) and leaves the sums φ(X_k) + φ(X̃_k) and the other differences alone.
So a product of the two kinds has mean zero if the knockoffs are valid. The classifier is a nearest
shrunken centroid on all such products. A row and its twin get opposite scores, and share a fold.
"""

import numpy as np

from seqko_cli.arrays import Floats, Ints
from seqko_cli.dataset import Variable
from seqko_cli.draw import Draw
from seqko_cli.limits import FOLDS

_FEATURES_AT_ONCE = 500


def swap_votes(draw: Draw, rng: np.random.Generator) -> Floats:
    """Held-out shares (2, p + 1) of rows classed rightly and wrongly; the rest are undecided.

    The first p are for one variable swapped, and the last for a random half of them.
    """
    variables = draw.dataset.variables
    shuffled = rng.permutation(len(draw.dataset.rows))
    pairs = [
        _features(variable, np.array([variable.values, knockoff])[:, shuffled])
        for variable, knockoff in zip(variables, draw.knockoffs[0], strict=True)
    ]
    owners = np.repeat(np.arange(len(pairs)), [pair.shape[1] for pair in pairs])
    originals, copies = np.concatenate(pairs, axis=1, dtype=np.float32)
    differences, sums = originals - copies, originals + copies
    sums -= sums.mean(axis=1, keepdims=True)
    context = np.concatenate([differences, sums, np.ones_like(sums[:1])])
    halves = rng.permutation(len(pairs)) % 2

    single, halved = np.zeros((len(pairs), len(shuffled))), np.zeros((2, len(shuffled)))
    for start in range(0, len(owners), _FEATURES_AT_ONCE):
        block = slice(start, start + _FEATURES_AT_ONCE)
        for scores, groups in (single, owners), (halved, halves[owners]):
            found = _held_out_scores(differences[block], context, groups[block], groups)
            np.add.at(scores, groups[block], found)
    shares = [np.array([(s > 0).mean(axis=1), (s < 0).mean(axis=1)]) for s in (single, halved)]
    return np.column_stack([shares[0], shares[1].mean(axis=1)])


def similarity(draw: Draw) -> Floats:
    """Each variable's correlation (p,) with its knockoff, over a factor's levels together."""
    values = []
    for variable, knockoff in zip(draw.dataset.variables, draw.knockoffs[0], strict=True):
        pair = variable.encode(np.array([variable.values, knockoff]))
        x, copy = (pair - pair.mean(axis=2, keepdims=True)).reshape(2, -1)
        values.append(x @ copy / max(np.sqrt((x @ x) * (copy @ copy)), 1e-12))
    return np.array(values)


def _features(variable: Variable, pair: Floats) -> Floats:
    """(2, feature, n) for a variable and its knockoff."""
    return variable.encode(pair) if variable.is_factor else np.stack([pair, pair**2], axis=1)


def _held_out_scores(differences: Floats, context: Floats, swapped: Ints, groups: Ints) -> Floats:
    """Each difference's share (feature, n) of the score, learnt without the row's own fold.

    The context starts with all differences; those in the swapped group change too and are no use.
    """
    rows = context.shape[1]
    folds = [slice(f * rows // FOLDS, (f + 1) * rows // FOLDS) for f in range(FOLDS)]
    totals = np.array([differences[:, fold] @ context[:, fold].T for fold in folds])
    squares = np.array([differences[:, fold] ** 2 @ (context[:, fold] ** 2).T for fold in folds])
    totals[:, :, : len(groups)] *= swapped[:, None] != groups
    noise_ceiling = np.sqrt(2 * np.log(len(context)))
    scores = np.empty_like(differences)
    for index, fold in enumerate(folds):
        total = np.delete(totals, index, axis=0).sum(axis=0)
        square = np.delete(squares, index, axis=0).sum(axis=0) + 1e-9
        excess = np.maximum(np.abs(total) - noise_ceiling * np.sqrt(square), 0)
        weights = (np.sign(total) * excess / square).astype(context.dtype)
        scores[:, fold] = differences[:, fold] * (weights @ context[:, fold])
    return scores
