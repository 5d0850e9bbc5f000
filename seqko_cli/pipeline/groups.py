"""--groups: from a file, by association, or by what knockoffs can tell apart."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count

from seqko_cli.data import Dataset
from seqko_cli.data.dataset import by_subject
from seqko_cli.data.draw import canonical_order
from seqko_cli.data.partition import NamedGroups, with_several_members
from seqko_cli.errors import InputError
from seqko_cli.findings import Finding
from seqko_cli.method.imputation.imputer import Imputer
from seqko_cli.method.knockoffs.grouping import ENOUGH, merge_until
from seqko_cli.prepare.choices.group_file import read_groups
from seqko_cli.prepare.notes.redundancy import Relation, near_duplicates
from seqko_cli.prepare.relations.association import by_name, require_comparable
from seqko_cli.prepare.relations.clusters import associated_above
from seqko_cli.wording import counted, listing, quoted_list


def grouped(dataset: Dataset, choice: str, columns: Iterable[str], imputer: Imputer) -> Dataset:
    """`choice` is as typed, and `columns` are all of the table's."""
    threshold = _threshold(choice)
    if choice != "auto" and threshold is None:
        return with_groups(dataset, read_groups(choice, columns))
    require_comparable(dataset.variables, "--groups")
    if threshold:
        sets = associated_above(dataset, threshold)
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
    note = Finding(f"{text}{listing(several, '; ', 600) or 'none'}.")
    return replace(dataset.with_findings(note), named_groups=groups)


def _threshold(choice: str) -> float | None:
    try:
        threshold = float(choice)
    except ValueError:
        return None
    if not 0 < threshold < 1:
        raise InputError(f"--groups {choice}: an association is above 0 and below 1, such as 0.8.")
    return threshold


def _nested(dataset: Dataset) -> NamedGroups:
    """A variable and its own categories, whose tie is exact but not linear."""
    from scipy.cluster.hierarchy import DisjointSet

    linked = DisjointSet(dataset.names)
    for pair in near_duplicates(by_name(by_subject(dataset).variables)):
        if pair.relation is not Relation.CLOSE:
            linked.merge(pair.first, pair.second)
    return {min(members): tuple(members) for members in linked.subsets()}


def inseparable(dataset: Dataset, least: float) -> list[list[str]]:
    """The sets that leave `least` of every variance, in the order of `dataset`, which is filled."""
    complete = by_subject(dataset).reordered(canonical_order(dataset))
    names = complete.names
    found = [{names[j] for j in group} for group in merge_until(complete, least) if len(group) > 1]
    sets = [[name for name in dataset.names if name in members] for members in found]
    return sorted(sets, key=lambda members: dataset.names.index(members[0]))
