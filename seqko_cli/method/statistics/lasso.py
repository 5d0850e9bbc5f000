"""The lasso of the outcome on the fixed covariates, on [X, X̃], and on that times each arm.

Every statistic starts from it. --statistic lasso is the paper's, which needs nothing more.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from seqko_cli.data import Draw, Floats, Outcome, Variable
from seqko_cli.data.arrays import standardised
from seqko_cli.data.variable import interactions
from seqko_cli.glm.families import response_of
from seqko_cli.glm.solver.gram import for_cross_validation
from seqko_cli.glm.solver.problem import ElasticNet, Path
from seqko_cli.glm.solver.response import Response
from seqko_cli.glm.solver.rows import RowProblem
from seqko_cli.glm.solver.tuning import cross_validate, scaled_lasso
from seqko_cli.method.statistics.augmented import Augmented
from seqko_cli.method.statistics.statistic import DrawStatistics, Effect, contrast, of_originals
from seqko_cli.method.statistics.surface import Surface

_SIMILAR = 0.2  # one minus the correlation with its knockoffs at which a variable's W shrinks


@dataclass(frozen=True, eq=False)
class Term:
    """The columns (slot, column, n) of the main effects, or of the interactions with one arm.

    The term's part of the linear predictor is the sum of `coefficients` (class, slot, column) times
    `columns`. Only a multinomial outcome has several classes.
    """

    columns: Floats
    coefficients: Floats

    def part_of(self, columns: slice) -> Floats:
        """What these columns add (class, n), over all slots."""
        coefficients = self.coefficients[:, :, columns].astype(np.float32)
        return np.einsum("ksc,scn->kn", coefficients, self.columns[:, columns])


@dataclass(frozen=True, eq=False)
class EffectFit:
    """What the lasso says of one kind of effect.

    The prognostic kind has one term, the main effects. The predictive kind has the `treatment`,
    and a term for each of its columns.

    `eta` (class, n) is the whole fit's linear predictor. `residuals` r and `curvatures` h are the
    log likelihood's first derivative in it, and minus the second. For least squares r = y − ŷ and
    h = 1. Both include any sampling weights.

    `surface_parts` has, for each group that is in a surface, what it adds to `eta` through that.
    """

    augmented: Augmented
    terms: Sequence[Term]
    treatment: Variable | None
    eta: Floats
    residuals: Floats
    curvatures: Floats
    response: Response
    path: Path  # the whole fit, on the lasso's design
    surface_parts: Mapping[int, Floats] = field(default_factory=dict)

    @cached_property
    def acting_groups(self) -> set[int]:
        """Those whose η_j is not 0."""
        is_in_lasso = np.any([term.coefficients.any(axis=(0, 1)) for term in self.terms], axis=0)
        return {*self.augmented.layout.by_group.numbers[is_in_lasso].tolist(), *self.surface_parts}

    def part_of(self, g: int) -> Floats:
        """η_j (class, n): what group g adds to `eta`, over all slots and terms, and any surface."""
        columns = self.augmented.layout.columns_of_group(g)
        first, *others = (term.part_of(columns) for term in self.terms)
        if g in self.surface_parts:
            others.append(self.surface_parts[g])
        return sum(others, start=first)

    def without_surface_part(self, g: int) -> tuple[Floats, Floats]:
        """r and h with η_j taken out: the lasso's part to first order, and the surface's exactly.

        A surface can fit single rows, and h would then weigh only those that it raised.
        """
        of_surface = self.surface_parts[g]
        r, h = self.response.score_terms((self.eta - of_surface)[None])
        return r + h * (self.part_of(g) - of_surface), h

    @property
    def orientation(self) -> int:
        """±1, or 0 with several classes or over two arms, where no one slope tells a direction."""
        if len(self.residuals) > 1:
            return 0
        return self.treatment.orientation if self.treatment else 1

    def effect(self, w: Floats, coefficients: Floats) -> Effect:
        """W (group,) with the slopes that the originals' `coefficients` (slot, column) give."""
        augmented = self.augmented
        layout = augmented.layout
        draw = augmented.draw
        variables = [draw.dataset.variables[j] for j in draw.order.tolist()]
        beta = of_originals(coefficients, layout.by_group.spread(augmented.original_slots))

        slopes = beta[layout.first_columns] * [variable.orientation for variable in variables]
        low_slopes = np.zeros(len(variables))
        low_slopes[layout.curved] = slopes[layout.curved]
        high_slopes = low_slopes.copy()
        if lines := augmented.originals.lines:
            of_squares = np.transpose([line.slopes_of_square for line in lines])
            at_low, at_high = of_squares * beta[layout.is_square]
            low_slopes[layout.curved] += at_low
            high_slopes[layout.curved] += at_high

        # A group's W does not say which member acts, so none has a direction.
        sign = self.orientation * layout.groups.spread(layout.groups.sizes == 1)
        file_order = np.argsort(draw.order)
        return Effect(
            w=layout.groups.spread(w)[file_order],
            slopes=(sign * slopes)[file_order],
            low_slopes=(sign * low_slopes)[file_order],
            high_slopes=(sign * high_slopes)[file_order],
        )


def fit_lasso(
    augmented: Augmented,
    outcome: Outcome,
    rng: np.random.Generator,
    *,
    cross_validated: bool,
    surface: Surface | None = None,
    start: Path | None = None,
) -> list[EffectFit]:
    """One lasso, as its prognostic part and, with a treatment, its predictive part.

    A `surface` enters as one more fixed covariate for each class. The fit then begins at `start`,
    the `path` of the lasso without it.
    """
    dataset = augmented.draw.dataset
    fixed = outcome.centred(augmented.fixed_columns(dataset.confounders))
    if surface:
        fixed = np.concatenate([surface.values, fixed])
        start = start and replace(start, columns=start.columns + len(surface.values))
    blocks = [augmented.columns, *interactions(augmented.columns, dataset.treatment)]
    blocks = [*map(outcome.centred, blocks)]
    if outcome.centring:  # It leaves little of a site's variables, which λ would then shut out.
        blocks = [*map(standardised, blocks)]
    scales = augmented.layout.scales
    design = _design(fixed, blocks, scales)
    response = response_of(outcome)
    problem = RowProblem(design, response, ElasticNet(free=len(fixed)), repeated=dataset.subjects)
    if cross_validated:
        fit = cross_validate(for_cross_validation(problem, rng), rng).fit
    else:
        fit = scaled_lasso(problem, rng, start)

    beta = fit.dense(len(design))[0]  # (class, column of the design)
    by_block = np.split(beta[:, len(fixed) :], len(blocks), axis=1)
    main, *with_arms = (
        Term(columns, coefficients.reshape(-1, *columns.shape[:2]) * scales)
        for columns, coefficients in zip(blocks, by_block, strict=True)
    )
    eta = fit.predict(design)
    residuals, curvatures = response.score_terms(eta)
    fits = [EffectFit(augmented, [main], None, eta[0], residuals, curvatures, response, fit)]
    if dataset.treatment:
        fits.append(replace(fits[0], terms=with_arms, treatment=dataset.treatment))
    if surface:
        of_surface = beta[:, : len(surface.values)]
        parts = {g: of_surface @ part for g, part in surface.parts.items()}
        fits[0] = replace(fits[0], surface_parts=parts)
    return fits


def _design(fixed: Floats, blocks: list[Floats], scales: Floats) -> Floats:
    """(column, n), written in place: on a long table a further copy costs as much as the lasso."""
    slots, width, rows = blocks[0].shape
    design = np.empty((len(fixed) + len(blocks) * slots * width, rows), np.float32)
    design[: len(fixed)] = fixed
    places = design[len(fixed) :].reshape(len(blocks), slots, width, rows)
    for columns, place in zip(blocks, places, strict=True):
        np.multiply(columns, scales[:, None], out=place)
    return design


def lasso_statistics(draw: Draw, outcome: Outcome, rng: np.random.Generator) -> DrawStatistics:
    """W_j = |β_j| − |β̃_j| at the cross-validated λ (Kormaksson et al., 2021, Section 2.1)."""
    augmented = Augmented.of(draw, rng, with_squares=False)
    effects = [
        fit.effect(coefficient_difference(fit), fit.terms[0].coefficients[0])
        for fit in fit_lasso(augmented, outcome, rng, cross_validated=True)
    ]
    return DrawStatistics(*effects)


def coefficient_difference(fit: EffectFit) -> Floats:
    """W (group,) from the importance ‖β_j‖, the norm over a variable's columns, classes and arms.

    The lasso shares an effect out among a group's members, so their norms add up.
    """
    layout = fit.augmented.layout
    beta = np.concatenate([term.coefficients for term in fit.terms])
    by_column = np.square(beta).sum(axis=0)  # over classes and arms
    norms = np.sqrt(layout.by_variable.totals(by_column))  # (slot, variable)
    w = contrast(layout.groups.totals(norms), fit.augmented.original_slots)
    return w * _closeness_factor(fit.augmented)


def _closeness_factor(augmented: Augmented) -> Floats:
    """min(1, √((1 − ρ)/0.2)) (group,), where ρ is a variable's correlation with its knockoffs.

    The lasso takes any one of near-equal columns, and so large a W of random sign would block the
    whole selection. The factor ignores which slot is the original, so the sign stays fair.
    """
    layout = augmented.layout
    slots, _, rows = augmented.columns.shape
    # For standardised columns, the variance between the slots is 1 − ρ.
    deviations = augmented.columns - augmented.columns.mean(axis=0)
    by_column = np.vecdot(deviations, deviations).sum(axis=0) / ((slots - 1) * rows)
    by_variable = layout.by_variable.means(by_column)  # over a factor's levels
    return np.sqrt(np.minimum(layout.groups.means(by_variable) / _SIMILAR, 1.0))
