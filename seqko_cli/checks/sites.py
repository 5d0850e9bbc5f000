"""A column that marks sites, though --site does not name it.

Rows of one site have like outcomes. A candidate that is the same throughout a site then has as many
observations as there are sites, and passes for true if every row counts as one.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from seqko_cli.checks.layers import FULL
from seqko_cli.checks.likeness import (
    MOST_COMPARED,
    RISK,
    TRAIT,
    Unnamed,
    constant_within,
    p_of_like_outcomes,
    rises_and_falls,
)
from seqko_cli.data import Floats, Partition
from seqko_cli.findings import Check, Remedy, stop
from seqko_cli.glm.families import response_of
from seqko_cli.options import OutcomeScale
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.serials import is_named_like_an_identifier
from seqko_cli.prepare.units import FEWEST_SITES
from seqko_cli.tables.table import Kind, comparable
from seqko_cli.wording import flag_with, quoted, quoted_list, words

SITE = re.compile(
    r"^(.* )?(site|\w*[cz]ent(er|re|ro|rum)|h[oô]s?pital|hosp|[ck]l[ií]ni(c|k|que|ca)|ward|practice"
    r"|study|studie|trial|cohorte?|school|schule|class(room)?|teacher|doctor|physician|surgeon"
    r"|cluster|comm(unity)?|village|district|county|country|family|household|litter|herd|farm|batch"
    r"|\w*psu|standort|krankenhaus|sjukhus|ziekenhuis|ospedale) ?(id|no|nr|num|number|code|name)?$"
)
_ARM = re.compile(r"\b(arms?|treat\w*|trt\w*|rx|dose|drug|regimen|therapy)\b")
_LIKE, _CLEARLY_LIKE = 0.01, 1e-4  # p-values
_MOST_ROWS = 5000  # that are looked at


def unnamed_sites(prepared: Prepared) -> Unnamed | None:
    roles = prepared.cohort.roles
    if roles.site:
        return None
    found: dict[bytes, _Column] = {}  # Of columns that mark the same units, the clearest.
    for column in sorted(_Sample(prepared).marks(), key=lambda c: (c.is_clear, c.is_named)):
        found[column.sites.numbers.tobytes()] = column
    if not found:
        return None
    columns = sorted(found.values(), key=lambda each: (not each.is_named, -each.sites.count))
    names = [each.name for each in columns]
    text = (
        f"Rows with one value of {quoted_list(names)} resemble each other, as those of a site do. "
        + RISK
    )
    remedies = (Remedy(f"If {quoted(n)} marks the sites", flag_with("--site", n)) for n in names)
    is_clear = len(columns) == 1 and columns[0].is_clear
    return Unnamed(stop(Check.SHARED_SITES, names, text, *remedies), "site" if is_clear else None)


@dataclass(frozen=True)
class _Column:
    name: str
    sites: Partition
    is_named: bool
    is_clear: bool


class _Sample:
    """Some subjects' first rows, so that visits do not make a site look alike."""

    def __init__(self, prepared: Prepared) -> None:
        self._prepared, dataset = prepared, prepared.dataset
        chosen = np.random.default_rng(0).permutation(dataset.subjects.firsts)[:_MOST_ROWS]
        self._chosen = np.sort(chosen)
        self._variables = {each.name: each for each in dataset.variables}
        self._candidates = {
            name: each.observed[self._chosen]
            for name, each in islice(self._variables.items(), MOST_COMPARED)
        }

    def marks(self) -> Iterator[_Column]:
        """A column that has a role, or that the user named as a variable, stays what it is."""
        cohort, rows = self._prepared.cohort, self._prepared.rows[self._chosen]
        taken = cohort.roles.with_a_role | cohort.roles.named
        for place, (name, column) in enumerate(cohort.table.columns.items()):
            is_named = bool(SITE.search(words(name))) or is_named_like_an_identifier(name)
            if name in taken or column.kind is Kind.DATE or not (is_named or place < MOST_COMPARED):
                continue
            if TRAIT.search(name) or _ARM.search(words(name)):
                continue
            keys = comparable(column)[rows]
            gaps = np.isnan(keys)
            sites = Partition.of(np.where(gaps, np.inf, keys))
            if not 1 < sites.count <= 0.9 * len(rows) or gaps.mean() > 1 - FULL:
                continue
            is_clear = self._verdict(name, keys, sites, is_named)
            if is_clear is not None and not self._is_in_the_model(keys, is_named):
                # As the sites, its gaps would cost their rows.
                yield _Column(name, sites, is_named, is_clear and not gaps.any())

    def _verdict(self, name: str, keys: Floats, sites: Partition, is_named: bool) -> bool | None:
        """True if it clearly marks sites, False if it may, and None if nothing says so."""
        variable, are_few = self._variables.get(name), sites.count < FEWEST_SITES
        is_factor = variable is not None and variable.is_factor  # The model then allows for it.
        is_number = variable is not None and not is_factor
        if not is_named and (is_factor or (are_few and is_number)):
            return None

        others = [x for other, x in self._candidates.items() if other != name]
        values = np.reshape(others, (len(others), len(keys)))
        constant = [x for x in values[constant_within(values, keys)] if not sites.varies(x)]
        if is_number or not is_named:  # A measurement's own categories are constant within it too.
            constant = [x for x in constant if rises_and_falls(x[None], keys).all()]

        if not is_named:
            has_enough = len(constant) >= (3 if are_few else 2) and self._p(sites) < _LIKE
            return not (is_number or are_few) if has_enough else None
        if len(constant) >= 2 or (constant and self._p(sites) < _LIKE):
            return True
        if is_number:  # 'school' may be years of schooling, whose effect is a smooth one.
            return False if self._p(sites, keys) < _CLEARLY_LIKE else None
        return True if not (is_factor and are_few) and self._p(sites) < _LIKE else None

    def _is_in_the_model(self, keys: Floats, is_named: bool) -> bool:
        """By way of a factor that determines it. For a mere guess, a candidate will do."""
        dataset = self._prepared.dataset
        others = dataset.adjusted if is_named else dataset.covariates
        factors = (each.observed for each in others if each.is_factor)
        return any(not Partition.of(each[self._chosen]).varies(keys) for each in factors)

    def _p(self, sites: Partition, trend: Floats | None = None) -> float:
        return 1.0 if self._outcomes is None else p_of_like_outcomes(self._outcomes, sites, trend)

    @cached_property
    def _outcomes(self) -> Floats | None:
        """Each subject's mean residual, with no variable in the model."""
        dataset = self._prepared.dataset
        if dataset.outcome is None:
            return None
        residuals = response_of(dataset.outcome.on_scale(OutcomeScale.RANKS)).null_residuals()[0]
        return dataset.subjects.spread(dataset.subjects.means(residuals))[self._chosen]
