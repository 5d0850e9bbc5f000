"""Gather what a result folder holds, and fill the page with it."""

import base64
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path, PureWindowsPath
from typing import Any

import jinja2
import numpy as np

from seqko_cli import __version__
from seqko_cli.figures.event_curves import event_curves_bytes
from seqko_cli.figures.heatmap import heatmap_bytes
from seqko_cli.refit.table import Refit, p_text, read_refit
from seqko_cli.report import answer, events
from seqko_cli.report.methods import Methods
from seqko_cli.report.origin import doubt_about
from seqko_cli.results import names, older
from seqko_cli.results.folder import read_predictive
from seqko_cli.results.result import Result
from seqko_cli.results.text_files import parsed, read_json, read_records
from seqko_cli.wording import percent, q_text

RUNNERS_UP = 10
FEWEST_ROWS = 10
MOST_HEATMAP_ROWS = 80
NOT_METHODS = ("variable", "p_value")
_RECORDS = {
    "check": names.CHECK,
    "calibrate": names.CALIBRATION_DATA,
    "compare": names.COMPARISON_DATA,
}


@dataclass(frozen=True)
class Part:
    """The prognostic or the predictive result, with what was derived from it."""

    result: Result
    heatmap: str
    leading: list[dict[str, Any]]
    rest: list[dict[str, Any]]
    refit: Refit | None
    forest: str | None


@dataclass(frozen=True)
class CheckFile:
    """The keys of check.json that the page shows."""

    passed: bool
    verdict: str
    advice: tuple[str, ...]
    swap_accuracy: float
    flagged: tuple[str, ...]


def report_html(result: Result, folder: Path) -> bytes:
    parts = [_part(result, folder)]
    if predictive := read_predictive(folder):
        part = _part(predictive, folder / names.PREDICTIVE)
        # With no modifier, its refit is the treatment's effect, which the main one has too.
        is_repeated = parts[0].refit and part.refit and not part.refit.is_predictive
        parts.append(replace(part, refit=None) if is_repeated else part)
    check = folder / names.CHECK
    page = _template().render(
        parts=parts,
        summary=result.summary,
        data=result.summary.data,
        excluded=older.excluded_columns(result.summary),
        file_name=PureWindowsPath(source.path).name
        if (source := result.summary.data.input)
        else "",
        events=events.section(result),
        events_picture=_data_url(event_curves_bytes(result)) if result.life_tables else None,
        seed=result.summary.run.drawing.seed,
        limits=dict.fromkeys(text for part in parts for text in answer.limits(part.result)),
        commands=_commands(parts),
        check=parsed(CheckFile, read_json(check), names.CHECK) if check.is_file() else None,
        check_picture=_picture(folder / names.CHECK_FIGURE),
        calibration=_records(folder / names.CALIBRATION, names.CALIBRATION_COLUMNS),
        calibration_picture=_picture(folder / names.CALIBRATION_FIGURE),
        comparison=_comparison(_records(folder / names.COMPARISON, NOT_METHODS)),
        doubts={name: doubt_about(folder / file, result, name) for name, file in _RECORDS.items()},
        methods=Methods(result, [part.refit for part in parts if part.refit]),
        version=__version__,
    )
    return page.encode(errors="replace")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(
            lambda name: (resources.files(__package__) / name).read_text(encoding="utf-8")
        ),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals["answer"] = answer
    environment.filters |= {"percent": percent, "p": p_text, "number": _number}
    return environment.get_template("page.html.jinja")


def _part(result: Result, folder: Path) -> Part:
    runners_up = min(int((result.frequency[~result.selected] > 0).sum()), RUNNERS_UP)
    shown = max(int(result.selected.sum()) + runners_up, FEWEST_ROWS)
    stands_for = result.summary.data.stands_for
    ranked = result.representatives
    listed = int(np.isin(ranked, result.order[:shown]).sum())
    rows = [
        {
            "name": result.summary.data.shown(result.title(index)),
            "members": [*map(result.summary.data.shown, result.members(index))],
            "selected": result.selected[index],
            "selected_by": result.selectors[index] if result.is_combined else "",
            "p_value": result.p_value(index),
            "frequency": result.frequency[index],
            "q_value": q_text(result.q_values[index]),
            "direction": answer.direction(result, index),
            "stands_for": stands_for.get(result.variables[index], ()),
        }
        for index in ranked
    ]
    heatmap = _data_url(heatmap_bytes(result, top=min(shown, MOST_HEATMAP_ROWS)))
    forest = _picture(folder / names.FOREST)
    return Part(result, heatmap, rows[:listed], rows[listed:], read_refit(folder), forest)


def _commands(parts: list[Part]) -> list[str]:
    summary = parts[0].result.summary
    refits = (part.refit.command for part in parts if part.refit)
    return [line for line in (summary.command, *refits) if line]


def _comparison(records: list[dict[str, str]]) -> dict[str, Any] | None:
    """The variables that some method selects."""
    if not records:
        return None
    methods = [name for name, cell in records[0].items() if cell.lower() in ("true", "false")]
    methods = [name for name in methods if name not in NOT_METHODS]
    marks = [[record[name].lower() == "true" for name in methods] for record in records]
    rows = [(record, row) for record, row in zip(records, marks, strict=True) if any(row)]
    return {
        "methods": methods,
        "rows": rows,
        "totals": [sum(column) for column in zip(*marks, strict=True)],
    }


def _records(path: Path, required: tuple[str, ...]) -> list[dict[str, str]]:
    return read_records(path, required) if path.is_file() else []


def _picture(path: Path) -> str | None:
    return _data_url(path.read_bytes()) if path.is_file() else None


def _data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _number(value: Any, spec: str = ",.0f") -> str:
    try:
        return format(float(value), spec)
    except ValueError:
        return ""
