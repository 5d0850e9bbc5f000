"""Result folders with a selection of the test's choosing, made without drawing knockoffs."""

import dataclasses

import numpy as np
import polars as pl

from seqko_cli.options import PrepareOptions, ReadOptions
from seqko_cli.prepare.build import prepare
from seqko_cli.prepare.roles import assign_roles
from seqko_cli.results.folder import write_result
from seqko_cli.results.result import Result
from seqko_cli.tables.read import read_table


def write_csv(path, **columns):
    pl.DataFrame(columns, nan_to_null=True).write_csv(path)
    return path


def store_run(folder, data, roles, selected, preparation=None, effect="prognostic"):
    preparation = preparation or PrepareOptions()
    table = read_table(str(data), ReadOptions())
    dataset = prepare(table, roles, preparation)
    chosen = np.isin(dataset.names, selected)
    summary = {
        "command": "seqko multi",
        "options": dataclasses.asdict(roles) | dataclasses.asdict(preparation),
        "input": {
            "path": str(data),
            "absolute_path": str(data),
            "sha256": table.sha256,
            "rows_read": table.rows,
            "rows_used": len(dataset.rows),
        },
        "outcome": {"name": dataset.outcome.name, "family": dataset.outcome.family},
        "roles": {
            "factors": sorted(assign_roles(table, roles).factors),
            "adjusted": [variable.name for variable in dataset.adjusted],
            "treatment": roles.treatment,
            "event": roles.event,
        },
        "dropped": dataset.dropped,
        "effect": effect,
    }
    kinds = tuple(variable.kind for variable in dataset.variables)
    draws = chosen[:, None]
    result = Result(dataset.names, kinds, ("",) * len(kinds), draws * 1.0, draws, chosen, summary)
    write_result(folder, result)
    return folder
