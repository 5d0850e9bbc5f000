"""Variables that say the same thing: find them, and warn or keep one of each cluster."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from seqko_cli.data import Dataset, DropCode, Dropped, Floats, Ints, Note, Variable
from seqko_cli.errors import InputError
from seqko_cli.limits import MAX_COMPARED_COLUMNS
from seqko_cli.prepare.covariates import FEW_VALUES
from seqko_cli.prepare.dependence import Ranked, determines, exact_sums, is_correlated
from seqko_cli.wording import listing, quoted_list

ROUNDING = 1e-9
CLOSE = 0.95
RELATED = 0.4
PARTNERS = 3


class Relation(StrEnum):
    EQUAL = "equal"  # Each determines the other.
    NESTED = "nested"  # The first determines the second.
    CLOSE = "close"


@dataclass(frozen=True)
class Pair:
    first: str
    second: str
    association: float
    relation: Relation


def reduce_redundancy(dataset: Dataset, cluster: float | None) -> Dataset:
    """Keep a representative of each cluster if asked to, and warn of what is still redundant."""
    variables = _by_name(dataset.covariates)
    width = sum(variable.width for variable in variables)
    if width > MAX_COMPARED_COLUMNS:
        problem = (
            f"{width:,} columns are too many to compare; the limit is {MAX_COMPARED_COLUMNS:,}"
        )
        if cluster is not None:
            raise InputError(f"--cluster: {problem}.\nNarrow them with --screen or --columns.")
        return dataset.noting(Note(f"Near-duplicates were not looked for: {problem}."))
    matrix = associations(variables)
    if cluster is not None:
        dataset = _keep_representatives(dataset, variables, matrix, cluster)
        stay = [j for j, variable in enumerate(variables) if variable.name not in dataset.dropped]
        variables, matrix = [variables[j] for j in stay], matrix[np.ix_(stay, stay)]
    return dataset.noting(*_warnings(dataset, near_duplicates(variables, matrix)))


def _warnings(dataset: Dataset, pairs: Sequence[Pair]) -> list[Note]:
    candidates = set(dataset.names)
    pairs = [pair for pair in pairs if candidates & {pair.first, pair.second}]
    sums = [g for g in exact_sums(dataset.covariates) if candidates & set(g)]
    equal, nested, close = ([p for p in pairs if p.relation == kind] for kind in Relation)
    findings = {
        "Equal but for units or labels": [f"'{p.first}' and '{p.second}'" for p in equal],
        "Nested": [f"'{p.first}' determines '{p.second}'" for p in nested],
        "Exact sums or differences": [quoted_list(group) for group in sums],
        "Too close to tell apart": [
            f"'{p.first}' and '{p.second}' ({p.association:.3f})" for p in close
        ],
    }
    texts = [f"{title}: {listing(found, '; ')}." for title, found in findings.items() if found]
    if texts:
        can_cluster = any(
            p.association > CLOSE and {p.first, p.second} <= candidates for p in pairs
        )
        texts[-1] += " Such variables can hide each other: --exclude one of each group"
        texts[-1] += f", or pass --cluster {CLOSE}." if can_cluster else "."
    return [Note(text, is_warning=True) for text in texts]


def _keep_representatives(
    dataset: Dataset, variables: Sequence[Variable], matrix: Floats, threshold: float
) -> Dataset:
    candidates = set(dataset.names)
    members = np.flatnonzero([variable.name in candidates for variable in variables])
    stands_for = {}
    for cluster in _clusters(matrix, members, threshold):
        centrality = matrix[np.ix_(cluster, cluster)].sum(axis=1).round(9)
        best = min(cluster[centrality == centrality.max()], key=lambda j: _tie_break(variables[j]))
        stands_for[variables[best].name] = tuple(variables[j].name for j in cluster if j != best)
    dropped = {
        name: Dropped(DropCode.CLUSTERED, f"represented by '{r}'")
        for r, names in stands_for.items()
        for name in names
    }
    kept = tuple(variable for variable in dataset.variables if variable.name not in dropped)
    if len(kept) < 2:
        raise InputError(
            f"--cluster {threshold:g} leaves one candidate, '{kept[0].name}', and selection "
            "needs two or more.\nRaise --cluster, or leave it out."
        )
    groups = (
        f"'{name}' (for {quoted_list(group, width=40)})" for name, group in stands_for.items()
    )
    summary = f"kept {listing(groups)}" if stands_for else "found nothing to merge"
    return replace(
        dataset.noting(Note(f"--cluster {threshold:g} {summary}.")),
        variables=kept,
        dropped={**dataset.dropped, **dropped},
        stands_for={**dataset.stands_for, **stands_for},
        pooled={name: pool for name, pool in dataset.pooled.items() if name not in dropped},
    )


def _clusters(matrix: Floats, members: Ints, threshold: float) -> list[Ints]:
    """Complete linkage: within a cluster, every pair is associated at `threshold` or above."""
    from scipy.cluster.hierarchy import fcluster, linkage  # Slow to load, and seldom needed.
    from scipy.spatial.distance import squareform

    if len(members) < 2:
        return []
    distances = 1 - squareform(matrix[np.ix_(members, members)], checks=False).round(9)
    labels = fcluster(linkage(distances, "complete"), 1 - threshold + ROUNDING, "distance")
    return [members[labels == label] for label in np.flatnonzero(np.bincount(labels) > 1)]


def _tie_break(variable: Variable) -> tuple[int, int, str]:
    """Among equally central members, prefer fewer gaps, then more distinct values."""
    ranked = Ranked.of(variable)
    return -len(ranked.order), -len(ranked.counts), variable.name


def _by_name(variables: Iterable[Variable]) -> list[Variable]:
    """So that no tie is broken by the order of the file's columns."""
    return sorted(variables, key=lambda variable: variable.name)


def near_duplicates(variables: Sequence[Variable], matrix: Floats | None = None) -> list[Pair]:
    """The pairs too close to tell apart, closest first. `matrix` is their `associations`.

    Each variable is compared with its few nearest, so that a block of copies stays a short list.
    """
    matrix = associations(variables) if matrix is None else matrix
    ranked = [Ranked.of(variable) for variable in variables]
    suspects = set()
    for j, row in enumerate(matrix):
        others = np.flatnonzero(row > RELATED)
        if len(others) > 1:
            others = others[others != j]
            has_levels = variables[j].is_factor or len(ranked[j].counts) <= FEW_VALUES
            nearest = others[np.argsort(-row[others].round(9), kind="stable")[:PARTNERS]].tolist()
            suspects |= {(min(j, k), max(j, k)) for k in nearest if has_levels or row[k] > CLOSE}
    comparisons = len(variables) * (len(variables) - 1) // 2
    pairs = []
    for j, k in sorted(suspects):
        if len(ranked[k].counts) > len(ranked[j].counts):
            j, k = k, j
        if relation := _relation(ranked[j], ranked[k], matrix[j, k], comparisons):
            pairs.append(Pair(variables[j].name, variables[k].name, float(matrix[j, k]), relation))
    return sorted(pairs, key=lambda pair: -round(pair.association, 9))


def _relation(fine: Ranked, coarse: Ranked, association: float, tests: int) -> Relation | None:
    if determines(fine, coarse, tests):
        return Relation.EQUAL if determines(coarse, fine, tests) else Relation.NESTED
    rows = min(len(fine.order), len(coarse.order))
    is_close = association > CLOSE and is_correlated(association, rows, coarse, tests)
    return Relation.CLOSE if is_close else None


def associations(variables: Sequence[Variable]) -> Floats:
    """(p, p) in [0, 1]: |correlation| of scores, the correlation ratio, or Cramér's V.

    With Q_j an orthonormal basis of variable j's centred columns, ‖Q_j Q_kᵀ‖² is r², η² or χ²/n.
    """
    blocks = [_basis(variable) for variable in variables]
    basis = np.concatenate(blocks)
    squared = basis @ basis.T
    squared *= squared
    freedom = np.array([max(variable.levels - 1, 1) for variable in variables])
    if len(basis) > len(variables):
        starts = np.cumsum([0, *map(len, blocks[:-1])])
        squared = np.add.reduceat(np.add.reduceat(squared, starts, axis=0), starts, axis=1)
        squared /= np.minimum.outer(freedom, freedom)
    present = np.array([~np.isnan(variable.values) for variable in variables])
    if not present.all():
        # Count only the rows that a pair shares; the floor keeps a few rows from looking perfect.
        weights = np.array([(block**2).sum(axis=0) for block in blocks]) / freedom[:, None]
        shared = np.maximum(weights @ present.T, 0.5)
        squared /= shared * shared.T
    np.fill_diagonal(squared, 1)
    return np.asarray(np.sqrt(np.minimum(squared, 1, out=squared), out=squared))


def _basis(variable: Variable) -> Floats:
    """(width, n), and 0 where a value is missing."""
    present = ~np.isnan(variable.values)
    columns = variable.encode(variable.values[present])
    centred = columns - columns.mean(axis=1, keepdims=True)
    squares = columns.sum(axis=1) if variable.width > 1 else (centred**2).sum(axis=1)
    basis = np.zeros((variable.width, len(present)))
    basis[:, present] = centred / np.sqrt(np.where(squares > 0, squares, 1))[:, None]
    return basis
