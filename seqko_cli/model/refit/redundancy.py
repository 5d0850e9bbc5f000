"""Terms that the others determine exactly, and that no model can hold beside them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.data.design import z_scores
from seqko_cli.findings import Finding
from seqko_cli.model.refit.fits import independent_columns
from seqko_cli.model.refit.model import Model
from seqko_cli.model.refit.terms import Spline, Term
from seqko_cli.wording import quoted_list


def without_redundant(model: Model) -> tuple[Model, list[Finding]]:
    """Leave out each term that the others determine exactly, the weakest first.

    Imputed values hide such a tie, so the complete rows decide if they are many.
    """
    values = model.imputations[0]
    is_complete = model.is_complete
    rows = is_complete if 2 * is_complete.sum() > len(is_complete) else slice(None)
    blocks = {term.name: _lines(term, values[term.name][rows]) for term in model.terms}
    rank = _rank(blocks)
    if rank == sum(block.shape[1] for block in blocks.values()):
        return model, []
    notes = []
    treatment = [model.treatment] if model.treatment else []
    for term in (*reversed(model.variables), *reversed(model.adjusted), *treatment):
        others = {name: block for name, block in blocks.items() if name != term.name}
        if not others or _rank(others) != rank:
            continue
        if causes := _determining(blocks[term.name], others):
            blocks = others
            text = (
                f"'{term.name}' is left out of the model: it follows exactly from "
                f"{quoted_list(causes)}, whose estimates include its effect."
            )
            notes.append(Finding(text, is_warning=True))
    return replace(
        model,
        variables=tuple(term for term in model.variables if term.name in blocks),
        adjusted=tuple(term for term in model.adjusted if term.name in blocks),
        treatment=model.treatment if model.treatment and model.treatment.name in blocks else None,
    ), notes


def _lines(term: Term, values: Floats) -> Floats:
    """Of a curve only its line: if that is a sum of others, the curve has no slope of its own."""
    return z_scores(values)[:, None] if isinstance(term, Spline) else term.columns(values)


def _rank(blocks: Mapping[str, Floats]) -> int:
    design = np.hstack([*blocks.values()])
    return int(independent_columns(design - design.mean(axis=0)).sum())


def _determining(columns: Floats, others: Mapping[str, Floats]) -> list[str]:
    design = np.hstack([*others.values()])
    weights = np.linalg.lstsq(design - design.mean(axis=0), columns, rcond=1e-9)[0]
    owners = np.repeat([*others], [block.shape[1] for block in others.values()])
    return list(dict.fromkeys(owners[np.abs(weights).max(axis=1) > 1e-6].tolist()))
