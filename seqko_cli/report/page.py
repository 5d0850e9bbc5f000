"""The page: all that one result folder holds, or several, put into the templates."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import jinja2
import numpy as np

from seqko_cli import __version__
from seqko_cli.findings import Finding
from seqko_cli.glossary import Glossary, read_glossary
from seqko_cli.model.baseline import read_baseline
from seqko_cli.model.frozen import FrozenModel, read_model
from seqko_cli.model.refit import Refit, read_refit
from seqko_cli.model.validation import Validation, read_validation
from seqko_cli.model.validation_tables import sites_table, table_of
from seqko_cli.report import answer
from seqko_cli.report.cohort import CohortTable
from seqko_cli.report.diagnostics import Diagnostics
from seqko_cli.report.figures.curves import curves_bytes, event_curves_bytes, validation_bytes
from seqko_cli.report.figures.forest import forest_bytes
from seqko_cli.report.figures.heatmap import heatmap_bytes
from seqko_cli.report.methods import Methods
from seqko_cli.results import names
from seqko_cli.results.folder import read_predictive
from seqko_cli.results.result import Result
from seqko_cli.results.rows import p_text
from seqko_cli.wording import percent, q_text

RUNNERS_UP = 10
FEWEST_ROWS = 10
MOST_HEATMAP_ROWS = 80


def report_html(
    results: Mapping[Path, Result], labels: Path | None = None, title: str | None = None
) -> bytes:
    glossary = read_glossary(labels, {name for each in results.values() for name in each.columns})
    endpoints: list[Endpoint] = []
    for folder, result in results.items():
        endpoints.append(Endpoint.of(result, folder, glossary).after(endpoints))
    mains = [endpoint.result for endpoint in endpoints]
    default = f"Variable selection for {len(mains)} outcomes"
    if len(mains) == 1:
        has_outcome = mains[0].summary.data.outcome
        default = "Variable selection" + (f" for {mains[0].outcome_phrase}" if has_outcome else "")
    page = _template(is_one=len(endpoints) == 1).render(
        title=title or default,
        endpoints=endpoints,
        headings=_headings(mains, [*map(str, results)]),
        overview=_overview(mains),
        version=__version__,
    )
    return page.encode(errors="replace")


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
    def remarks(self) -> list[Finding]:
        return [*map(Finding, self.result.summary.remarks)]

    @property
    def forest(self) -> bytes | None:
        return forest_bytes(self.refit, has_caption=False) if self.refit else None

    @property
    def curves(self) -> bytes | None:
        return curves_bytes(self.refit) if self.refit and self.refit.curves else None


@dataclass(frozen=True)
class Endpoint:
    """All that the page shows of one result folder."""

    parts: list[Part]
    cohort: CohortTable | None
    validation: Validation | None
    why_no_validation: str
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
        doubt = _doubt(validation, read_model(folder), refit) if validation else ""
        validation = None if doubt else validation
        has_table = cells or (validation and validation.cohorts)
        return cls(
            parts,
            cohort=CohortTable.of(cells, result, validation) if has_table else None,
            validation=validation,
            why_no_validation=doubt,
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
    def warnings(self) -> list[Finding]:
        return [Finding(text, is_warning=True) for text in self.result.summary.data.warnings]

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
    def sites_table(self) -> list[list[str]]:
        column, found = self.result.summary.data.roles.site or "", self.validation
        return [*sites_table(found, column, self.result.words)] if found else []

    @property
    def commands(self) -> list[str]:
        later = (*(part.refit for part in self.parts), self.validation)
        lines = (self.result.summary.command, *(each.command for each in later if each))
        return [line for line in lines if line]

    @property
    def methods(self) -> Methods:
        refits = [part.refit for part in self.parts if part.refit]
        return Methods(self.result, refits, self.validation)


def _doubt(validation: Validation, frozen: FrozenModel | None, refit: Refit | None) -> str:
    """Why the page leaves it out, if it is not of the model that the page shows."""
    validated = [row.estimate for row in frozen.effects] if frozen else []
    if refit and not np.array_equal([r.estimate for r in refit.rows], validated, equal_nan=True):
        return "It is not of the model shown. Run seqko refit and seqko validate again."
    if not frozen:
        return ""
    if not refit or validation.model != (frozen.recipe if validation.folds else frozen.digest):
        return "It is of an earlier refit. Run seqko validate again."
    if validation.folds and frozen.has_own_variables:
        return "It is of the selected variables, and the model above has variables chosen by hand."
    return ""


def _row(result: Result, index: int) -> dict[str, Any]:
    name = result.words.name
    stands_for = result.summary.data.stands_for.get(result.variables[index], ())
    return {
        "name": name(result.title(index)),
        "members": [*map(name, result.members(index))],
        "selected": result.selected[index],
        "firmness": result.firmness(index),
        "selected_by": result.selectors[index] if result.is_combined else "",
        "p_value": result.p_value(index),
        "frequency": result.frequency[index],
        "q_value": q_text(result.q_values[index]),
        "direction": answer.direction(result, index),
        "stands_for": [*map(name, stands_for)],
    }


def _headings(results: Sequence[Result], folders: Sequence[str]) -> list[str]:
    """The outcomes, with the folders' names where those alone tell them apart."""
    phrases = [result.outcome_phrase for result in results]
    phrases = [
        f"modifiers of the treatment's effect on {phrase}" if result.is_predictive else phrase
        for result, phrase in zip(results, phrases, strict=True)
    ]
    return [
        phrase if phrases.count(phrase) == 1 else f"{phrase} [{folder}]"
        for phrase, folder in zip(phrases, folders, strict=True)
    ]


def _overview(results: Sequence[Result]) -> list[tuple[str, list[tuple[bool, str, str]]]]:
    """Each variable that any result selects, and for each result: whether, in words, and its q."""
    chosen = [*dict.fromkeys(name for result in results for name in result.selected_names)]
    chosen.sort(key=lambda name: -sum(name in result.selected_names for result in results))
    shown = {name: r.words.name(name) for r in results[::-1] for name in r.variables}
    return [(shown[name], [_overview_cell(result, name) for result in results]) for name in chosen]


def _overview_cell(result: Result, name: str) -> tuple[bool, str, str]:
    if name not in result.variables:
        return False, "not a candidate", ""
    j = result.variables.index(name)
    if not result.selected[j]:
        return False, "not selected", q_text(result.q_values[j])
    text = f"as part of {result.title(j)}" if result.members(j) else answer.direction(result, j)
    text = text or "selected"
    return (
        True,
        f"{text}; tentative" if result.firmness(j) == "tentative" else text,
        q_text(result.q_values[j]),
    )


def _template(is_one: bool) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals |= {"answer": answer, "is_one": is_one, "is_new": _first_mentions()}
    environment.filters |= {"percent": percent, "p": p_text, "number": _number, "url": _data_url}
    return environment.get_template("page.html.jinja")


def _first_mentions() -> Callable[[str], bool]:
    """By which a page says each caveat once."""
    said = {""}

    def is_new(text: str) -> bool:
        was_said = text in said
        said.add(text)
        return not was_said

    return is_new


def _data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _number(value: Any, spec: str = ",.0f") -> str:
    try:
        return format(float(value), spec)
    except ValueError:
        return ""
