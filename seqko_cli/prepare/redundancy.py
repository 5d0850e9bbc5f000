"""Variables that say the same thing: warn of them, or keep one of each cluster."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from seqko_cli.data.arrays import Floats, Ints
from seqko_cli.data.dataset import Dataset, Variable
from seqko_cli.data.notes import Note
from seqko_cli.errors import InputError
from seqko_cli.limits import MAX_COMPARED_COLUMNS
from seqko_cli.prepare.dependence import (
    Ranked,
    exact_sums,
)
from seqko_cli.prepare.pairs import CLOSE, Pair, Relation, associations, near_duplicates
from seqko_cli.wording import listing, quoted_list

ROUNDING = 1e-9


def reduce_redundancy(dataset: Dataset, cluster: float | None) -> Dataset:
    """Keep a representative of each cluster if asked to, and warn of what is still redundant."""
    if cluster is not None and not 0 < cluster <= 1:
        raise InputError(
            f"--cluster is an association above 0 and up to 1, not {cluster:g}.\nTry --cluster 0.9."
        )
    variables = _by_name([*dataset.variables, *dataset.fixed])
    width = sum(variable.width for variable in variables)
    if width > MAX_COMPARED_COLUMNS:
        problem = (
            f"{width:,} columns are too many to compare; the limit is {MAX_COMPARED_COLUMNS:,}"
        )
        if cluster is not None:
            raise InputError(f"--cluster: {problem}.\nNarrow them with --screen or --columns.")
        return _noting(dataset, [Note(f"Near-duplicates were not looked for: {problem}.")])
    matrix = associations(variables)
    if cluster is not None:
        dataset = _keep_representatives(dataset, variables, matrix, cluster)
        stay = [j for j, variable in enumerate(variables) if variable.name not in dataset.dropped]
        variables, matrix = [variables[j] for j in stay], matrix[np.ix_(stay, stay)]
    return _noting(dataset, _warnings(dataset, near_duplicates(variables, matrix)))


def _warnings(dataset: Dataset, pairs: Sequence[Pair]) -> list[Note]:
    candidates = set(dataset.names)
    pairs = [pair for pair in pairs if candidates & {pair.first, pair.second}]
    sums = [g for g in exact_sums([*dataset.variables, *dataset.fixed]) if candidates & set(g)]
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
    dropped = {name: f"represented by '{r}'" for r, names in stands_for.items() for name in names}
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
        _noting(dataset, [Note(f"--cluster {threshold:g} {summary}.")]),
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


def _noting(dataset: Dataset, notes: Iterable[Note]) -> Dataset:
    return replace(dataset, notes=(*dataset.notes, *notes))
