"""Fill the page with one result folder, or with several."""

import base64
from collections.abc import Callable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from seqko_cli import __version__
from seqko_cli.glossary import read_glossary
from seqko_cli.model.refit.table import p_text
from seqko_cli.report import answer, overview
from seqko_cli.report.endpoint import Endpoint
from seqko_cli.results.result import Result
from seqko_cli.wording import percent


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
        headings=overview.headings(mains, [*map(str, results)]),
        overview=overview.rows(mains),
        version=__version__,
    )
    return page.encode(errors="replace")


def _template(is_one: bool) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(
            lambda name: (resources.files(__package__) / name).read_text(encoding="utf-8")
        ),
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
