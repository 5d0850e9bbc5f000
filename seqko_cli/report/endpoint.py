"""All that the page shows of one result folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import numpy as np

from seqko_cli.glossary import Glossary
from seqko_cli.model.refit.baseline import read_baseline
from seqko_cli.model.refit.frozen import FrozenModel, read_model
from seqko_cli.model.refit.table import Refit, read_refit
from seqko_cli.model.validation.record import Validation, read_validation
from seqko_cli.model.validation.tables import table_of
from seqko_cli.report import answer, events
from seqko_cli.report.cohort import CohortTable
from seqko_cli.report.diagnostics import Diagnostics
from seqko_cli.report.figures.curves import curves_bytes
from seqko_cli.report.figures.event_curves import event_curves_bytes
from seqko_cli.report.figures.forest import forest_bytes
from seqko_cli.report.figures.heatmap import heatmap_bytes
from seqko_cli.report.figures.validation import validation_bytes
from seqko_cli.report.methods import Methods
from seqko_cli.results import names
from seqko_cli.results.folder import read_predictive
from seqko_cli.results.result import Result
from seqko_cli.wording import q_text

RUNNERS_UP = 10
FEWEST_ROWS = 10
MOST_HEATMAP_ROWS = 80


@dataclass(frozen=True)
class Part:
    """The prognostic or the predictive result, with its refit. The pictures are PNG."""

    result: Result
    heatmap: bytes
    leading: list[dict[str, Any]]
    rest: list[dict[str, Any]]
    refit: Refit | None

    @classmethod
    def of(cls, result: Result, refit: Refit | None) -> Self:
        result = result.without_directions(refit.opposed if refit else ())
        runners_up = min(int((result.frequency[~result.selected] > 0).sum()), RUNNERS_UP)
        shown = max(int(result.selected.sum()) + runners_up, FEWEST_ROWS)
        ranked = result.representatives
        listed = int(np.isin(ranked, result.order[:shown]).sum())
        rows = [_row(result, index) for index in ranked]
        heatmap = heatmap_bytes(result, top=min(shown, MOST_HEATMAP_ROWS), has_figures=False)
        refit = refit and refit.in_words(result.glossary)
        return cls(result, heatmap, rows[:listed], rows[listed:], refit)

    @property
    def forest(self) -> bytes | None:
        return forest_bytes(self.refit, has_caption=False) if self.refit else None

    @property
    def curves(self) -> bytes | None:
        return curves_bytes(self.refit) if self.refit and self.refit.curves else None


@dataclass(frozen=True)
class Endpoint:
    parts: list[Part]
    cohort: CohortTable | None
    validation: Validation | None
    validation_doubt: str
    diagnostics: Diagnostics
    withholds_counts: bool = False

    @classmethod
    def of(cls, result: Result, folder: Path, glossary: Glossary) -> Self:
        """The labels of a refit hold for the whole page, unless `glossary` has others."""
        refit = read_refit(folder)
        glossary = refit.glossary | glossary if refit else glossary
        result = replace(result, glossary=glossary)
        parts = [Part.of(result, refit)]
        if predictive := read_predictive(folder):
            subgroups = read_refit(folder / names.PREDICTIVE)
            # With no modifier, its refit is the treatment's effect, which the main one has too.
            if refit and subgroups and not subgroups.is_predictive:
                subgroups = None
            parts.append(Part.of(replace(predictive, glossary=glossary), subgroups))
        cells = read_baseline(folder) if refit else []
        validation = read_validation(folder)
        return cls(
            parts,
            cohort=CohortTable.of(cells, result) if cells else None,
            validation=validation,
            validation_doubt=_doubt(validation, read_model(folder), refit) if validation else "",
            diagnostics=Diagnostics.of(result, folder),
        )

    def after(self, earlier: Sequence[Self]) -> Self:
        """As it may stand on one page with those."""
        tables = [each.cohort for each in earlier if each.cohort]
        if not (self.cohort and any(map(self.cohort.nearly_equals, tables))):
            return self
        parts = [replace(p, refit=p.refit and p.refit.without_counts()) for p in self.parts]
        return replace(self, parts=parts, cohort=None, withholds_counts=True)

    @property
    def result(self) -> Result:
        return self.parts[0].result

    @property
    def file_name(self) -> str:
        source = self.result.summary.data.input
        if source is None:
            return ""
        return "Standard input" if source.path == "-" else PureWindowsPath(source.path).name

    @property
    def excluded(self) -> tuple[str, ...]:
        """As they were typed, if their names were not recorded."""
        return self.result.summary.data.excluded or self.result.summary.run.roles.exclude

    @property
    def events(self) -> list[str]:
        return events.section(self.result)

    @property
    def events_picture(self) -> bytes | None:
        return event_curves_bytes(self.result)

    @property
    def validation_picture(self) -> bytes | None:
        found = self.validation
        return validation_bytes(found, self.result.words) if found and found.calibration else None

    @property
    def validation_table(self) -> list[list[str]]:
        return [*table_of(self.validation, self.result.words)] if self.validation else []

    @property
    def commands(self) -> list[str]:
        later = (*(part.refit for part in self.parts), self.validation)
        lines = (self.result.summary.command, *(each.command for each in later if each))
        return [line for line in lines if line]

    @property
    def methods(self) -> Methods:
        refits = [part.refit for part in self.parts if part.refit]
        return Methods(self.result, refits, None if self.validation_doubt else self.validation)


def _doubt(validation: Validation, frozen: FrozenModel | None, refit: Refit | None) -> str:
    """Why it may not be of the model that the page shows."""
    if refit and refit.other_cohort:
        return "This validation is of the first cohort's model, and not of the estimates above."
    if not frozen:
        return ""
    if not refit:
        return "This validation is of an earlier refit, which the page no longer shows."
    if validation.folds and frozen.has_own_variables:
        return "This is of the selected variables. The model above has variables chosen by hand."
    if validation.model != (frozen.recipe if validation.folds else frozen.digest):
        return (
            "This validation is of an earlier refit than the one above. Run seqko validate again."
        )
    return ""


def _row(result: Result, index: int) -> dict[str, Any]:
    name = result.words.name
    stands_for = result.summary.data.stands_for.get(result.variables[index], ())
    return {
        "name": name(result.title(index)),
        "members": [*map(name, result.members(index))],
        "selected": result.selected[index],
        "selected_by": result.selectors[index] if result.is_combined else "",
        "p_value": result.p_value(index),
        "frequency": result.frequency[index],
        "q_value": q_text(result.q_values[index]),
        "direction": answer.direction(result, index),
        "stands_for": [*map(name, stands_for)],
    }
