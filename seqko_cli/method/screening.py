"""Split-sample screening with recycled rows (Barber and Candès, 2019)."""

from dataclasses import replace

import numpy as np

from seqko_cli.data import Dataset, DropCode, Dropped, Floats, Ints, Partition, Variable
from seqko_cli.data.arrays import standardised
from seqko_cli.data.draw import canonical_order
from seqko_cli.data.variable import encoded, interactions, unpenalised_columns
from seqko_cli.findings import Finding
from seqko_cli.glm.families import response_of
from seqko_cli.glm.solver.problem import ElasticNet, Problem
from seqko_cli.glm.solver.response import dealing_order, unit_strata
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import fit_at, largest_penalty
from seqko_cli.method.random_intercepts import with_intercepts

_SCREENED_OUT = Dropped(DropCode.SCREENED_OUT, "screened out")
_PENALTY_RATIOS = np.geomspace(0.9, 0.02, 30)  # to the largest λ


def screen(dataset: Dataset, keep: int, rng: np.random.Generator) -> Dataset:
    """Keep the variables with the largest coefficients in a lasso on half of the rows."""
    assert dataset.outcome is not None
    if keep >= len(dataset.variables):
        return dataset.with_findings(Finding(f"--screen {keep} keeps every variable."))
    response = response_of(dataset.outcome)
    rows = _half(response.fold_strata, dataset.units.clusters, rng)

    order = canonical_order(dataset)
    variables = [_on_rows(dataset.variables[j], rows) for j in order]
    fixed = unpenalised_columns([_on_rows(each, rows) for each in dataset.confounders], len(rows))
    treatment = _on_rows(dataset.treatment, rows) if dataset.treatment else None
    main = standardised(encoded(variables))
    design = np.concatenate([fixed, main, *interactions(main, treatment)], dtype=np.float32)
    response = response.take(rows)
    if dataset.units.related:  # Else what differs between the sites would come first.
        outcome = with_intercepts(replace(dataset.take(rows), variables=(), adjusted=()))
        design, response = standardised(outcome.centred(design)), response_of(outcome)
    problem = RowProblem(design, response, ElasticNet(free=len(fixed)))
    by_variable = Partition.consecutive([variable.width for variable in variables])
    kept = set(order[_ranking(problem, by_variable, keep)[:keep]].tolist())

    note = Finding(
        f"A lasso on {len(rows):,} of the rows kept {keep:,} of {len(order):,} variables. "
        "The selection says what matters given these alone."
    )
    dropped = {name: _SCREENED_OUT for j, name in enumerate(dataset.names) if j not in kept}
    return replace(
        dataset.with_findings(note),
        variables=tuple(dataset.variables[j] for j in sorted(kept)),
        dropped={**dataset.dropped, **dropped},
        screening_rows=rows,
    )


def fresh_rows(dataset: Dataset) -> Dataset:
    """Without the rows of a screening, which favour what it kept."""
    if dataset.screening_rows is None:
        return dataset
    return dataset.take(np.setdiff1d(np.arange(len(dataset.rows)), dataset.screening_rows))


def _half(strata: Ints, units: Partition, rng: np.random.Generator) -> Ints:
    """The rows of every other unit in each stratum."""
    is_chosen = np.zeros(units.count, bool)
    is_chosen[dealing_order(unit_strata(strata, units), rng)[::2]] = True
    return np.flatnonzero(units.spread(is_chosen))


def _ranking(problem: Problem, by_variable: Partition, keep: int) -> Ints:
    """By coefficient once `keep` variables are in the lasso; the rest by how near they are."""

    def largest(by_column: Floats) -> Floats:
        """Over each variable's columns, in the main effects and in any interactions."""
        by_term = by_column[problem.net.free :].reshape(-1, len(by_variable.numbers))
        return np.maximum.reduceat(by_term.max(axis=0), by_variable.firsts)

    fit = None
    sizes: Floats = np.zeros(by_variable.count)
    for penalty in largest_penalty(problem) * _PENALTY_RATIOS:
        if np.count_nonzero(sizes) >= keep:
            break
        deeper = fit_at(problem, penalty, fit)
        if deeper is None:
            break
        fit = deeper
        sizes = largest(np.abs(fit.dense(problem.size)[0]).max(axis=0))
    gradients = largest(problem.gradient(fit)[0])
    return np.lexsort((-gradients, -sizes))


def _on_rows(variable: Variable, rows: Ints) -> Variable:
    """For ranking, the mean is a good enough stand-in for a missing value."""
    values = np.nan_to_num(variable.values[rows], nan=float(np.nanmean(variable.values)))
    return replace(variable, values=values)
