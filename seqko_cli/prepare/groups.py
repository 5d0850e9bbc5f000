"""Which candidates are tested, and which of them together: --screen, --cluster and --groups."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from seqko_cli.data import Dataset, DropCode, Dropped, Floats, Ints, Variable
from seqko_cli.data.draw import canonical_order
from seqko_cli.data.partition import NamedGroups, with_several_members
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.matching import find_column, finite_number
from seqko_cli.method.imputer import Imputer
from seqko_cli.method.knockoffs.grouping import ENOUGH, merge_until
from seqko_cli.method.screening import screen
from seqko_cli.options import PrepareOptions, ReadOptions
from seqko_cli.prepare.association import (
    Ranked,
    Relation,
    associations,
    by_name,
    near_duplicates,
    too_wide,
)
from seqko_cli.tables.read import read_table
from seqko_cli.tables.table import Column
from seqko_cli.wording import by_reason, counted, fold, listing, quoted, quoted_list

_ROUNDING = 1e-9
_USAGE = "--groups takes auto, a number such as 0.8, or a CSV with the columns variable and group."


def narrowed(dataset: Dataset, options: PrepareOptions, rng: np.random.Generator) -> Dataset:
    """After --screen and then --cluster. A run's folds repeat this on their own rows."""
    if options.screen is not None:
        if dataset.outcome is None:
            raise InputError("--screen needs the outcome.\nName it with --outcome.")
        dataset = screen(dataset, options.screen, rng)
    return dataset if options.cluster is None else keep_representatives(dataset, options.cluster)


def keep_representatives(dataset: Dataset, threshold: float) -> Dataset:
    """Of each cluster, only the member that is most associated with the others."""
    _require_comparable(dataset.covariates, "--cluster")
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
    labels = fcluster(linkage(distances, "complete"), 1 - threshold + _ROUNDING, "distance")
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]


def _tie_break(variable: Variable) -> tuple[int, int, str]:
    """Among equally central members, prefer fewer gaps, then more distinct values."""
    ranked = Ranked.of(variable)
    return -len(ranked.order), -len(ranked.counts), variable.name


def _require_comparable(variables: Sequence[Variable], flag: str) -> None:
    if problem := too_wide(variables):
        raise InputError(f"{flag}: {problem}.\nNarrow them with --screen or --columns.")


def grouped(
    dataset: Dataset, choice: str | None, columns: Iterable[str], imputer: Imputer
) -> Dataset:
    """`choice` is --groups as typed: auto, an association or a file. `columns` are the table's."""
    if choice is None:
        return dataset
    threshold = _threshold(choice)
    if choice != "auto" and threshold is None:
        return with_groups(dataset, _read_groups(choice, columns))
    _require_comparable(dataset.variables, "--groups")
    if threshold:
        variables = by_name(dataset.variables)
        clusters = _clusters(associations(variables), threshold)
        sets = [[variables[j].name for j in cluster] for cluster in clusters]
        sets.sort(key=lambda members: min(map(dataset.names.index, members)))
    else:
        sets = inseparable(imputer.fill(replace(dataset, named_groups=_nested(dataset))), ENOUGH)
    numbered = (f"group {number}" for number in count(1))
    titles = (title for title in numbered if title not in dataset.names)
    return with_groups(dataset, dict(zip(titles, sets, strict=False)))


def with_groups(dataset: Dataset, named: Mapping[str, Sequence[str]]) -> Dataset:
    """In the order of the candidates. Any other candidate is a group of its own name."""
    title_of = {member: title for title, members in named.items() for member in members}
    groups: dict[str, tuple[str, ...]] = {}
    for name in dataset.names:
        alone = f"{name} alone" if name in named else name  # A group may have taken its name.
        title = title_of.get(name, alone)
        groups[title] = (*groups.get(title, ()), name)
    several = (
        f"{title} ({quoted_list(members, 70)})"
        for title, members in with_several_members(groups).items()
    )
    text = f"Testing {counted(len(groups), 'group')}. With several members: "
    finding = Finding(f"{text}{listing(several, '; ', 600) or 'none'}.")
    return replace(dataset.with_findings(finding), named_groups=groups)


def _threshold(choice: str) -> float | None:
    threshold = finite_number(choice)
    if threshold is not None and not 0 < threshold < 1:
        raise InputError(f"--groups {choice}: an association is above 0 and below 1, such as 0.8.")
    return threshold


def _nested(dataset: Dataset) -> NamedGroups:
    """A variable and its own categories, whose tie is exact but not linear."""
    from scipy.cluster.hierarchy import DisjointSet

    linked = DisjointSet(dataset.names)
    for pair in near_duplicates(by_name(dataset.variables)):
        if pair.relation is not Relation.CLOSE:
            linked.merge(pair.first, pair.second)
    return {min(members): tuple(members) for members in linked.subsets()}


def inseparable(dataset: Dataset, least: float) -> list[list[str]]:
    """The sets that leave `least` of every variance, in the order of `dataset`, which is filled."""
    complete = dataset.reordered(canonical_order(dataset))
    names = complete.names
    found = [{names[j] for j in group} for group in merge_until(complete, least) if len(group) > 1]
    sets = [[name for name in dataset.names if name in members] for members in found]
    return sorted(sets, key=lambda members: dataset.names.index(members[0]))


def _read_groups(path: str, columns: Iterable[str]) -> dict[str, list[str]]:
    """A variable with no group beside it stays by itself."""
    if not Path(path).exists():
        raise InputError(f"--groups: there is no file {quoted(path)}.\n{_USAGE}")
    headed = {fold(name): each for name, each in read_table(path, ReadOptions()).columns.items()}
    if absent := [name for name in ("variable", "group") if name not in headed]:
        raise InputError(f"{path} has no column '{absent[0]}'.\n{_USAGE}")
    available = set(columns)
    group_of = dict[str, str]()
    for typed, group in zip(_cells(headed["variable"]), _cells(headed["group"]), strict=True):
        if not (typed and group):
            continue
        name = typed if typed in available else find_column(typed, sorted(available), path)
        if group_of.setdefault(name, group) != group:
            raise InputError(
                f"{path} has {quoted(name)} in both {quoted(group_of[name])} and {quoted(group)}.\n"
                "Keep one of those rows."
            )
    return by_reason(group_of)


def _cells(column: Column) -> list[str]:
    labels = column.labels()
    return [labels.names[code] if code >= 0 else "" for code in labels.codes]
