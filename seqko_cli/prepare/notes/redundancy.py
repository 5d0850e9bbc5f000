"""Variables that say the same thing: find them, and warn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from seqko_cli.data import Dataset, Variable
from seqko_cli.findings import Finding
from seqko_cli.prepare.columns.covariates import FEW_VALUES
from seqko_cli.prepare.relations.association import associations, by_name, too_wide
from seqko_cli.prepare.relations.dependence import Ranked, determines, exact_sums, is_correlated
from seqko_cli.wording import listing, quoted_list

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


def redundancy_findings(
    dataset: Dataset, close_sets: Sequence[Sequence[str]] = ()
) -> list[Finding]:
    """What one group holds hides nothing, and the `close_sets` have a warning of their own."""
    if problem := too_wide(dataset.covariates):
        return [Finding(f"Near-duplicates were not looked for: {problem}.")]
    group_of = dict(zip(dataset.names, dataset.groups.numbers, strict=True))

    def hides(names: Iterable[str]) -> bool:
        return len({group_of.get(name) for name in names}) > 1

    pairs = [p for p in near_duplicates(by_name(dataset.covariates)) if hides((p.first, p.second))]
    sums = [names for names in exact_sums(dataset.covariates) if hides(names)]
    equal, nested, close = ([p for p in pairs if p.relation == kind] for kind in Relation)
    close = [p for p in close if not any({p.first, p.second} <= {*each} for each in close_sets)]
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
        can_group = any({p.first, p.second} <= group_of.keys() for p in pairs)
        texts[-1] += " Such variables can hide each other: --exclude one of each set"
        texts[-1] += ", or pass --groups auto." if can_group and not dataset.named_groups else "."
    return [Finding(text, is_warning=True) for text in texts]


def near_duplicates(variables: Sequence[Variable]) -> list[Pair]:
    """The pairs too close to tell apart, closest first.

    Each variable is compared with its few nearest, so that a block of copies stays a short list.
    """
    matrix = associations(variables)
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
