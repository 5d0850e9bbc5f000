"""Which variables must be tested together, since the others leave too little of them.

A knockoff can differ from its variable only in the share of variance that the variables outside its
group leave unexplained. The outcome has no part in this.
"""

from collections.abc import Iterator

import numpy as np

from seqko_cli.data import Dataset, Floats, Ints
from seqko_cli.data.groups import members_of
from seqko_cli.knockoffs.distances import BLOCK, chained, nearness, residuals_of, whitened

# Shares of a variance left. Below the first a knockoff is useless. Up to the second a merger
# must be worth it, or a variable that many others explain a little would gather them all.
TOO_LITTLE, ENOUGH = 0.1, 0.25
_WORTHWHILE = 0.5  # a partner's squared correlation, or the gain as a share of what was left
_RIDGE = 1e-6


def merge_until(dataset: Dataset, least: float) -> list[Ints]:
    """Merge a complete data set's groups until `least` of every variable's variance is left."""
    groups, bases = members_of(dataset.group_numbers), [*map(whitened, dataset.variables)]
    by_group = np.concatenate(groups)
    columns = residuals_of(np.concatenate([bases[j] for j in by_group]), dataset.fixed)[0]
    owners = np.repeat(by_group, [len(bases[j]) for j in by_group])
    starts = np.searchsorted(dataset.group_numbers[owners], np.arange(len(groups)))
    spans, rows = np.split(np.arange(len(columns)), starts[1:]), len(dataset.rows)
    near = nearness(columns)
    near = np.maximum.reduceat(np.maximum.reduceat(near, starts, axis=0), starts, axis=1)
    found = []
    for block in _blocks(*chained(near), np.array([*map(len, spans)]), min(BLOCK, rows // 2)):
        inside = np.concatenate([spans[g] for g in block])
        parts = members_of(np.repeat(np.arange(len(block)), [len(spans[g]) for g in block]))
        parts = _merged(columns[inside], owners[inside], parts, least)
        found += [np.unique(owners[inside][part]) for part in parts]
    return found


def _blocks(order: Ints, links: Floats, widths: Ints, most: int) -> Iterator[Ints]:
    """Cut the chain at weak links, until there are rows enough to regress on a whole piece."""
    if len(order) == 1 or widths[order].sum() <= most:
        yield order
        return
    margin = max(len(order) // 4, 1)
    cut = margin + int(links[margin : len(order) - margin + 1].argmin())
    yield from _blocks(order[:cut], links[:cut], widths, most)
    yield from _blocks(order[cut:], links[cut:], widths, most)


def _merged(columns: Floats, owners: Ints, parts: list[Ints], least: float) -> list[Ints]:
    """`parts` are the groups' columns. The one with the least left takes a partner, and so on."""
    if len(parts) == 1:
        return parts
    size, rows = columns.shape
    sigma = columns @ columns.T / rows
    precision = np.linalg.inv(sigma + _RIDGE * np.eye(size))

    def weakest(part: Ints) -> tuple[float, Ints]:
        """The least share left of any member, and that member's columns."""
        left = np.diag(np.linalg.inv(precision[np.ix_(part, part)]))
        members = np.unique(owners[part], return_inverse=True)[1]
        shares = np.bincount(members, left) / np.bincount(members)
        return shares.min() * rows / (rows - size + len(part)), part[members == shares.argmin()]

    states = [weakest(part) for part in parts]
    while len(parts) > 1:
        worst = int(np.argmin([share for share, _ in states]))
        if states[worst][0] >= least:
            break
        part, (share, member) = parts.pop(worst), states.pop(worst)
        # Within a large family one more member frees little, and chance could pick a stranger.
        related = [np.square(sigma[np.ix_(member, other)]).max() + 1 / rows for other in parts]
        freed = _freed(precision, part, member, parts) / len(member)
        partner = int(np.argmax(freed * related))
        if share < TOO_LITTLE or max(related[partner], freed[partner] / share) >= _WORTHWHILE:
            parts[partner] = np.union1d(part, parts[partner])
            states[partner] = weakest(parts[partner])
        else:
            parts.append(part)
            states.append((np.inf, member))
    return parts


def _freed(precision: Floats, part: Ints, member: Ints, others: list[Ints]) -> Floats:
    """How much more of the member's variance would be left, were each other group merged in."""
    slopes = np.linalg.solve(precision[np.ix_(part, part)], precision[part])
    outside, own = precision - precision[:, part] @ slopes, slopes[np.isin(part, member)].T
    return np.array([np.vdot(own[o], np.linalg.solve(outside[o][:, o], own[o])) for o in others])
