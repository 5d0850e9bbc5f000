"""The comparisons that a refit reports: of levels with a reference, or of arms within levels."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from seqko_cli.data import Bools, Floats, Ints, Outcome, Partition
from seqko_cli.families import Scale, family_of
from seqko_cli.refit.models import Estimate, Fit, fit
from seqko_cli.refit.table import PER_UNIT, Row
from seqko_cli.refit.terms import Term


@dataclass(frozen=True, eq=False)
class Model:
    """Terms and outcome on the same rows. A multinomial outcome's class 0 is its reference."""

    outcome: Outcome
    subjects: Partition
    variables: tuple[Term, ...]
    adjusted: tuple[Term, ...] = ()
    treatment: Term | None = None

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*([self.treatment] if self.treatment else []), *self.variables, *self.adjusted)

    def columns_of(self, names: Collection[str]) -> Ints:
        """In the design of `main_effects`."""
        widths = [term.columns().shape[1] for term in self.terms]
        return np.flatnonzero(np.repeat([term.name in names for term in self.terms], widths))

    def role(self, term: Term) -> str:
        if term is self.treatment:
            return "treatment"
        return "adjusted" if term in self.adjusted else "variable"


def main_effects(model: Model) -> tuple[list[Row], Fit]:
    """One model of all terms; each level is compared with its variable's reference."""
    design, slices = _stack([term.columns() for term in model.terms])
    fitted = fit(design, model.outcome, model.subjects)
    identity = np.eye(design.shape[1])
    rows = [
        row
        for equation in range(len(fitted.values))
        for term, columns in zip(model.terms, slices, strict=True)
        for row in _level_rows(_Reporter(model, term, equation), fitted, identity[columns])
    ]
    return rows, fitted


def treatment_effects(model: Model, treatment: Term) -> tuple[list[Row], list[Fit]]:
    """A model for each variable, with its interaction with treatment: the usual subgroup table."""
    rows: list[Row] = []
    fits = []
    for term in model.variables:
        arms = treatment.columns()
        levels = term.columns()
        products = (arms[:, :, None] * levels[:, None, :]).reshape(len(arms), -1)
        design, slices = _stack([arms, products, levels, *(a.columns() for a in model.adjusted)])
        fits.append(fit(design, model.outcome, model.subjects))
        for equation in range(len(fits[-1].values)):
            rows += _arm_rows(_Reporter(model, term, equation), treatment, fits[-1], slices[1])
    sections = list(dict.fromkeys((row.outcome_level, row.arm) for row in rows))
    return sorted(rows, key=lambda row: sections.index((row.outcome_level, row.arm))), fits


@dataclass(frozen=True)
class _Reporter:
    """Makes the rows of one term in one equation."""

    model: Model
    term: Term
    equation: int

    def row(
        self,
        names: tuple[str, str],
        groups: tuple[Bools, Bools | None],
        estimate: Estimate,
        arm: str = "",
        p_interaction: float = np.nan,
    ) -> Row:
        outcome = self.model.outcome
        group, reference = groups
        family = family_of(outcome)
        is_nominal = family.scale is Scale.NOMINAL
        return Row(
            self.term.name,
            *names,
            n=int(group.sum()),
            estimate=estimate.value,
            lower=estimate.lower,
            upper=estimate.upper,
            p_value=estimate.p_value,
            measure=family.measure_of(outcome),
            role=self.model.role(self.term),
            events=self._events(group),
            n_reference=None if reference is None else int(reference.sum()),
            events_reference=None if reference is None else self._events(reference),
            outcome_level=outcome.labels[self.equation + 1] if is_nominal else "",
            arm=arm,
            p_interaction=p_interaction,
            problem=estimate.problem,
        )

    def _events(self, group: Bools) -> int | None:
        outcome = self.model.outcome
        if not outcome.labels or family_of(outcome).scale is Scale.ORDINAL:
            return None
        status = outcome.values if outcome.event is None else outcome.event
        return int(np.sum(status[group] == self.equation + 1))


def _level_rows(reporter: _Reporter, fitted: Fit, contrasts: Floats) -> Iterator[Row]:
    term = reporter.term
    if not term.levels:
        estimate = fitted.estimate(contrasts[0], reporter.equation, term.unit)
        yield reporter.row((PER_UNIT, ""), (np.ones(len(term.values), bool), None), estimate)
        return
    for level, contrast in zip(term.compared, contrasts, strict=True):
        yield reporter.row(
            (term.levels[level], term.levels[term.reference]),
            (term.values == level, term.values == term.reference),
            fitted.estimate(contrast, reporter.equation),
        )


def _arm_rows(reporter: _Reporter, treatment: Term, fitted: Fit, products: slice) -> Iterator[Row]:
    """The design starts with the arms' columns; `products` has each arm's interactions in turn."""
    term = reporter.term
    identity = np.eye(fitted.values.shape[1])
    interactions = identity[products].reshape(len(treatment.compared), -1, len(identity))
    p_interaction = fitted.joint_p_value(products)
    is_control = treatment.values == treatment.reference
    for (at, arm), level in product(enumerate(treatment.compared), range(len(term.levels) or 1)):
        if term.levels:
            name = term.levels[level]
            within = term.values == level
            unit = 1.0
            contrast = identity[at] + np.equal(term.compared, level) @ interactions[at]
        else:
            name = f"change {PER_UNIT}"
            within = np.ones_like(is_control)
            unit = term.unit
            contrast = interactions[at, 0]
        yield reporter.row(
            (name, treatment.levels[treatment.reference]),
            (within & (treatment.values == arm), within & is_control),
            fitted.estimate(contrast, reporter.equation, unit),
            treatment.levels[arm],
            p_interaction,
        )


def _stack(blocks: Sequence[Floats]) -> tuple[Floats, list[slice]]:
    ends = np.cumsum([block.shape[1] for block in blocks])
    slices = [slice(end - block.shape[1], end) for block, end in zip(blocks, ends, strict=True)]
    return np.hstack(blocks), slices
