"""The table of variables by outcomes, with which a page of several results opens."""

from collections.abc import Sequence

from seqko_cli.report import answer
from seqko_cli.results.result import Result
from seqko_cli.wording import q_text


def headings(results: Sequence[Result], folders: Sequence[str]) -> list[str]:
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


def rows(results: Sequence[Result]) -> list[tuple[str, list[tuple[bool, str, str]]]]:
    """Each variable that any result selects, and for each result: whether, in words, and its q."""
    names = [*dict.fromkeys(name for result in results for name in result.selected_names)]
    names.sort(key=lambda name: -sum(name in result.selected_names for result in results))
    shown = {name: r.words.name(name) for r in results[::-1] for name in r.variables}
    return [(shown[name], [_cell(result, name) for result in results]) for name in names]


def _cell(result: Result, name: str) -> tuple[bool, str, str]:
    if name not in result.variables:
        return False, "not a candidate", ""
    j = result.variables.index(name)
    if not result.selected[j]:
        return False, "not selected", q_text(result.q_values[j])
    text = f"as part of {result.title(j)}" if result.members(j) else answer.direction(result, j)
    return True, text or "selected", q_text(result.q_values[j])
