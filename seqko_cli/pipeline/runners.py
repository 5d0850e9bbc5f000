# SHIM: use seqko_cli.parallel.workers.Workers.

from seqko_cli.data import Dataset
from seqko_cli.method.imputation.imputer import Imputer
from seqko_cli.options import Analysis, Progress, WorkerOptions
from seqko_cli.parallel.workers import Workers


def local_runner(progress: Progress) -> Workers:
    return Workers(WorkerOptions(jobs=1), progress)


def learn_imputer(dataset: Dataset, analysis: Analysis, progress: Progress) -> Imputer:
    with Workers(analysis.workers, progress) as workers:
        return Imputer.learn(dataset, workers)
