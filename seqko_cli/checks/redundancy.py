"""Variables that say the same thing, and so can hide each other."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack, solve_triangular

from seqko_cli.data import Dataset, Floats, Ints, Variable
from seqko_cli.data.arrays import z_scores
from seqko_cli.findings import Finding
from seqko_cli.method.imputer import Imputer
from seqko_cli.method.knockoffs.grouping import TOO_LITTLE
from seqko_cli.prepare.association import Relation, by_name, near_duplicates, too_wide
from seqko_cli.prepare.encoding import RARE_BELOW
from seqko_cli.prepare.groups import inseparable
from seqko_cli.wording import listing, quoted_list

_SUM_RESIDUAL = 1e-4  # Share of the variance: a total is often stored rounded.
_SUM_MIN_WEIGHT = 0.005
_SUM_MAX_TERMS = 12
_SUM_MAX_COLUMNS = 1000


def find_close_sets(dataset: Dataset, imputer: Imputer) -> list[list[str]]:
    """The sets whose knockoffs can only be nearly their originals, but for the tested groups."""
    if too_wide(dataset.variables):
        return []
    tested = {frozenset(members) for members in dataset.named_groups.values()}
    sets = inseparable(imputer.fill(dataset), TOO_LITTLE)
    return [each for each in sets if frozenset(each) not in tested]


def redundancy(dataset: Dataset, close: Sequence[Sequence[str]] = ()) -> list[Finding]:
    """Of a data set that has its groups, and of its `close_sets`."""
    findings = _exact_or_close_pairs(dataset, close)
    text = (
        "Hard to select, since the others in their set nearly determine them, and their "
        f"knockoffs can hardly differ: {listing(map(quoted_list, close), '; ', 300)}. "
        "--groups auto tests each set as a whole."
    )
    return [*findings, _note("close-set", text, close)] if close else findings


def _exact_or_close_pairs(dataset: Dataset, close_sets: Sequence[Sequence[str]]) -> list[Finding]:
    """What one group holds hides nothing, and the close sets have a note of their own."""
    if problem := too_wide(dataset.covariates):
        return [Finding(f"Near-duplicates were not looked for: {problem}.", code="too-wide")]
    group_of = dict(zip(dataset.names, dataset.groups.numbers, strict=True))

    def hides(names: Iterable[str]) -> bool:
        return len({group_of.get(name) for name in names}) > 1

    pairs = [pair for pair in near_duplicates(by_name(dataset.covariates)) if hides(pair.names)]
    equal, nested, close = ([p for p in pairs if p.relation == kind] for kind in Relation)
    close = [p for p in close if not any({*p.names} <= {*each} for each in close_sets)]
    kinds: dict[tuple[str, str], dict[tuple[str, ...], str]] = {
        ("equal-columns", "Equal but for units or labels"): {
            p.names: f"'{p.first}' and '{p.second}'" for p in equal
        },
        ("nested-columns", "Nested"): {
            p.names: f"'{p.first}' determines '{p.second}'" for p in nested
        },
        ("exact-sum", "Exact sums or differences"): {
            names: quoted_list(names) for names in exact_sums(dataset.covariates) if hides(names)
        },
        ("close-pair", "Too close to tell apart"): {
            p.names: f"'{p.first}' and '{p.second}' ({p.association:.3f})" for p in close
        },
    }
    findings = [
        _note(code, f"{title}: {listing(found.values(), '; ')}.", found)
        for (code, title), found in kinds.items()
        if found
    ]
    if findings:
        can_group = any({*pair.names} <= group_of.keys() for pair in pairs)
        advice = " Such variables can hide each other: --exclude one of each set"
        advice += ", or pass --groups auto." if can_group and not dataset.named_groups else "."
        findings[-1] = replace(findings[-1], text=findings[-1].text + advice)
    return findings


def _note(code: str, text: str, sets: Iterable[Sequence[str]]) -> Finding:
    columns = tuple(dict.fromkeys(name for names in sets for name in names))
    return Finding(text, code=code, columns=columns)


def exact_sums(variables: Sequence[Variable]) -> list[tuple[str, ...]]:
    """Groups of three or more variables, each a weighted sum of the others in its own units."""
    numeric = [variable for variable in variables if len(variable.labels) <= 2]
    if len(numeric) < 3 or len(numeric) > min(_SUM_MAX_COLUMNS, len(numeric[0].values) - 2):
        return []
    columns = _complete_block(sorted(numeric, key=lambda variable: variable.name))
    if len(columns) < 3:
        return []
    names = list(columns)
    block = np.array(list(columns.values()))
    correlation = block @ block.T / block.shape[1]
    groups = [{names[i] for i in group} for group in _dependent_groups(correlation, block.shape[1])]
    return [tuple(v.name for v in numeric if v.name in group) for group in groups]


def _complete_block(variables: Sequence[Variable]) -> dict[str, Floats]:
    """Standardised columns on the rows that they share, without the gappy and the sparse."""
    rows = np.ones(len(variables[0].observed), dtype=bool)
    kept = []
    for variable in sorted(variables, key=lambda variable: np.isnan(variable.observed).sum()):
        remaining = rows & ~np.isnan(variable.observed)
        if remaining.mean() >= 0.5:
            rows = remaining
            kept.append(variable)
    columns = {variable.name: variable.observed[rows] for variable in kept}
    return {name: z_scores(x) for name, x in columns.items() if _varies_enough(x)}


def _varies_enough(values: Floats) -> bool:
    commonest = max((values == values.min()).sum(), (values == values.max()).sum())
    return bool(len(values) - commonest >= RARE_BELOW)


def _dependent_groups(correlation: Floats, rows: int) -> list[Ints]:
    """Pivoted Cholesky leaves over the columns that others explain. Keep the short relations."""
    upper, pivots, rank, _ = lapack.dpstrf(correlation, tol=_SUM_RESIDUAL)
    basis = pivots[:rank] - 1
    rest = pivots[rank:] - 1
    if not len(rest):
        return []
    weights = solve_triangular(upper[:rank, :rank], upper[:rank, rank:])
    groups = []
    for column, weight in zip(rest, weights.T, strict=True):
        terms = basis[np.abs(weight) > _SUM_MIN_WEIGHT]
        if not 2 <= len(terms) <= min(_SUM_MAX_TERMS, rows // 5):
            continue
        shared = correlation[terms, column]
        explained = shared @ np.linalg.solve(correlation[np.ix_(terms, terms)], shared)
        if min(1 - shared**2) > _SUM_RESIDUAL > 1 - explained:
            groups.append(np.append(terms, column))
    return groups
