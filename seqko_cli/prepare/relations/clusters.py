"""Clusters of associated variables, and --cluster, which keeps one of each."""

from dataclasses import replace

import numpy as np

from seqko_cli.data import Dataset, DropCode, Dropped, Floats, Ints, Variable
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.prepare.relations.association import associations, by_name, require_comparable
from seqko_cli.prepare.relations.dependence import Ranked
from seqko_cli.wording import listing, quoted_list

ROUNDING = 1e-9


def associated_above(dataset: Dataset, threshold: float) -> list[list[str]]:
    variables = by_name(dataset.variables)
    clusters = _clusters(associations(variables), threshold)
    return [[variables[j].name for j in cluster] for cluster in clusters]


def keep_representatives(dataset: Dataset, threshold: float) -> Dataset:
    require_comparable(dataset.covariates, "--cluster")
    variables = by_name(dataset.variables)
    matrix = associations(variables)
    stands_for = {}
    for cluster in _clusters(matrix, threshold):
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
        dataset.with_findings(Finding(f"--cluster {threshold:g} {summary}.")),
        variables=kept,
        dropped={**dataset.dropped, **dropped},
        stands_for={**dataset.stands_for, **stands_for},
        pooled={name: pool for name, pool in dataset.pooled.items() if name not in dropped},
    )


def _clusters(matrix: Floats, threshold: float) -> list[Ints]:
    """Complete linkage: within a cluster, every pair is associated at `threshold` or above."""
    from scipy.cluster.hierarchy import fcluster, linkage  # Slow to load, and seldom needed.
    from scipy.spatial.distance import squareform

    distances = 1 - squareform(matrix, checks=False).round(9)
    labels = fcluster(linkage(distances, "complete"), 1 - threshold + ROUNDING, "distance")
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]


def _tie_break(variable: Variable) -> tuple[int, int, str]:
    """Among equally central members, prefer fewer gaps, then more distinct values."""
    ranked = Ranked.of(variable)
    return -len(ranked.order), -len(ranked.counts), variable.name
