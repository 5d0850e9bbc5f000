"""From the user's choices of variables, cuts and references to a model."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np

from seqko_cli.data import Bools, Dataset, Floats, Note, Outcome, Partition, Variable
from seqko_cli.errors import InputError
from seqko_cli.families import Scale, family_of
from seqko_cli.matching import assignments, match
from seqko_cli.options import RefitOptions
from seqko_cli.prepare.columns.covariates import FEW_VALUES
from seqko_cli.prepare.columns.outcome import restrict
from seqko_cli.prepare.columns.variables import RARE_BELOW
from seqko_cli.refit.effects import Model
from seqko_cli.refit.terms import (
    Term,
    cut,
    find_level,
    levelled,
    scored,
    terciles,
    with_exact_levels,
    with_reference,
)
from seqko_cli.wording import counted, quoted_list


def build_model(
    dataset: Dataset, names: Sequence[str], options: RefitOptions
) -> tuple[Model, list[Note]]:
    """`names` are the variables to report; the data set's fixed columns join them."""
    assert dataset.outcome is not None
    candidates = dict(zip(dataset.names, dataset.variables, strict=True))
    variables = [*(candidates[name] for name in names if name in candidates), *dataset.regressors]
    rows, notes = _complete_rows(variables)
    outcome = dataset.outcome if rows.all() else restrict(dataset.outcome, np.flatnonzero(rows))
    styles = _Styles(variables, outcome, options, dataset)
    terms = {variable.name: styles.term(variable, rows) for variable in variables}
    model = Model(
        outcome=_with_reference_class(outcome, styles),
        variables=tuple(terms[name] for name in names if name in candidates),
        adjusted=tuple(
            terms[variable.name] for variable in dataset.adjusted if variable.is_regressor
        ),
        treatment=terms[dataset.treatment.name] if dataset.treatment else None,
        subjects=Partition.of(dataset.subjects.numbers[rows]),
    )
    return model, [*notes, *styles.notes]


class _Styles:
    """How each variable enters. Adjusted ones stay whole: cutting would leave confounding."""

    def __init__(
        self,
        variables: Sequence[Variable],
        outcome: Outcome,
        options: RefitOptions,
        dataset: Dataset,
    ) -> None:
        names = [variable.name for variable in variables]
        classes = [outcome.name] if family_of(outcome).scale is Scale.NOMINAL else []
        self.references = _by_name(options.reference, names + classes, "--reference")
        self.value_labels = dataset.value_labels
        cuts = _by_name(options.cuts, names, "--cuts")
        self.cuts = {name: _cut_points(name, text) for name, text in cuts.items()}
        linear = _in_model(options.linear, names)
        if both := [name for name in linear if name in self.cuts]:
            raise InputError(
                f"{quoted_list(both)} is given to both --cuts and --linear. Choose one."
            )
        self.linear = {*linear, *(v.name for v in dataset.adjusted)} - set(self.cuts)
        factors = [v.name for v in variables if v.name in linear and len(v.labels) > 2]
        self.notes = (
            [Note(f"--linear passes over factors: {quoted_list(factors)}.")] if factors else []
        )

    def term(self, variable: Variable, rows: Bools) -> Term:
        name = variable.name
        values = variable.observed[rows]
        if values.min() == values.max():
            raise InputError(
                f"'{name}' has one value in the rows that are complete for this model.\n"
                "Leave it, or the variables with gaps, out with --variables."
            )
        term = self._factor(variable, values) if variable.is_factor else self._number(name, values)
        if name not in self.references:
            return term
        if not term.levels:
            raise InputError(
                f"--reference: '{name}' is linear in this model, so it has no levels.\n"
                "Cut it with --cuts, or leave it out of --reference."
            )
        return with_reference(term, self.references[name], self.value_labels.get(name))

    def _factor(self, variable: Variable, codes: Floats) -> Term:
        if variable.name in self.cuts:
            raise InputError(
                f"--cuts: '{variable.name}' is a factor, with levels "
                f"{quoted_list(variable.labels)}.\n"
                "Only a continuous variable can be cut."
            )
        term = levelled(variable.name, codes, variable.labels)
        return dataclasses.replace(term, reference=0) if variable.is_listed else term

    def _number(self, name: str, values: Floats) -> Term:
        if name in self.linear:
            return Term(name, values)
        if name in self.cuts:
            return cut(name, values, self.cuts[name])
        if len(np.unique(values)) <= min(FEW_VALUES, len(values) / RARE_BELOW):
            return scored(name, values)
        if len(points := terciles(values)) < 2:
            text = (
                f"'{name}' has too many tied values for terciles, so it is cut in two at "
                f"{points[0]:g}. --cuts or --linear choose otherwise."
            )
            self.notes.append(Note(text))
        return with_exact_levels(cut(name, values, points), values)


def _complete_rows(variables: Sequence[Variable]) -> tuple[Bools, list[Note]]:
    gaps = {variable.name: np.isnan(variable.observed) for variable in variables}
    rows = ~np.any(list(gaps.values()), axis=0)
    if rows.all():
        return rows, []
    text = (
        f"The run imputed missing values, but the refit does not: it leaves out "
        f"{counted(int((~rows).sum()), 'row')} of {len(rows):,} with gaps in "
        f"{quoted_list(name for name, missing in gaps.items() if missing.any())}."
    )
    if not rows.any():
        raise InputError(f"no row is complete. {text}\nName fewer variables with --variables.")
    return rows, [Note(text, is_warning=True)]


def _in_model(items: Iterable[str], names: Sequence[str]) -> list[str]:
    try:
        return list(match(items, names, "--linear"))
    except InputError as error:
        raise _not_in_model(error) from error


def _by_name(items: Iterable[str], names: Sequence[str], flag: str) -> dict[str, str]:
    values: dict[str, str] = {}
    try:
        pairs = list(assignments(items, names, flag))
    except InputError as error:
        raise _not_in_model(error) from error
    for name, value in pairs:
        if values.setdefault(name, value) != value:
            advice = "Put its cuts together, as in age=44,55." if flag == "--cuts" else "Keep one."
            raise InputError(f"{flag} names '{name}' more than once.\n{advice}")
    return values


def _not_in_model(error: InputError) -> InputError:
    return InputError(f"{error}\nOnly the model's variables count here; --variables sets them.")


def _cut_points(name: str, text: str) -> list[float]:
    try:
        points = sorted({float(piece) for piece in text.split(",")})
    except ValueError:
        points = [math.nan]
    if not all(map(math.isfinite, points)):
        raise InputError(
            f"--cuts for '{name}' must be numbers with commas between them, not '{text}'.\n"
            "Write it like --cuts age=44,55."
        )
    return points


def _with_reference_class(outcome: Outcome, styles: _Styles) -> Outcome:
    """Renumber a multinomial outcome's classes so that the reference is 0."""
    if (label := styles.references.get(outcome.name)) is None:
        return outcome
    first = find_level(label, outcome.labels, outcome.name, styles.value_labels.get(outcome.name))
    order = sorted(range(len(outcome.labels)), key=lambda code: code != first)
    values = np.argsort(order)[outcome.values.astype(np.intp)].astype(np.float64)
    labels = tuple(outcome.labels[code] for code in order)
    return dataclasses.replace(outcome, values=values, labels=labels)
