"""Result folders with a selection of the test's choosing, made without drawing knockoffs."""

from dataclasses import replace

import numpy as np
import polars as pl

from seqko_cli.cli.console import progress
from seqko_cli.options import Analysis, Job, PrepareOptions, RuleName, RuleOptions
from seqko_cli.pipeline.load import load
from seqko_cli.results.folder import write_result
from seqko_cli.results.result import Result
from seqko_cli.results.summary import RunRecord, Summary


def write_csv(path, **columns):
    pl.DataFrame(columns, nan_to_null=True).write_csv(path)
    return path


def store_run(folder, data, roles, selected, preparation=None, effect="prognostic"):
    rule = RuleOptions(rule=RuleName.STABLE)
    analysis = Analysis(
        str(data), roles, preparation=preparation or PrepareOptions(missing=None), rule=rule
    )
    loaded = load(analysis, progress)
    dataset, run = loaded.dataset, RunRecord.of(Job(analysis, 1, 0, folder, progress))
    chosen = np.isin(dataset.names, selected)
    summary = Summary(command="seqko multi", run=run, data=loaded.summary(), effect=effect)
    kinds = tuple(variable.kind for variable in dataset.variables)
    bare = Result.unselected(dataset.names, chosen[:, None] * 1.0, summary)
    write_result(folder, replace(bare, kinds=kinds, indicators=chosen[:, None], selected=chosen))
    return folder
