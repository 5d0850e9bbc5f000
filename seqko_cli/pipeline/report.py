"""The job of `report`."""

from collections.abc import Sequence
from pathlib import Path

from seqko_cli.errors import InputError
from seqko_cli.results import names
from seqko_cli.results.files import check_output, read_file, unchanging, write_file
from seqko_cli.results.folder import read_result

_FOOTER = b'<p class="quiet">Page made by seqko '


def write_report(
    folders: Sequence[Path], out: Path | None, labels: Path | None, title: str | None
) -> Path:
    with unchanging(*folders):
        results = {folder: read_result(folder) for folder in folders}
        if len(results) > 1 and out is None:
            raise InputError(
                "a page of several results belongs in none of their folders.\nName it with --out."
            )
        page = out or folders[0] / names.REPORT
        sources = (each.summary.data.input for each in results.values())
        check_output(page, [labels, *(source.absolute_path for source in sources if source)])
        _require_a_page(page)

        from seqko_cli.report.page import report_html

        write_file(page, report_html(results, labels, title))
    return page


def _require_a_page(path: Path) -> None:
    """A page replaces only a page, so that a slip in --out costs no table."""
    if not path.is_file() or path.suffix.lower() in (".html", ".htm"):
        return
    content = read_file(path)
    if content and _FOOTER not in content:
        raise InputError(
            f"{path} exists and is no web page, so the report will not replace it.\n"
            "Give --out a name that ends in .html."
        )
