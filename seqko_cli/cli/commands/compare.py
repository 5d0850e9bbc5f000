"""seqko compare"""

from seqko_cli.cli import flags
from seqko_cli.options import KnockoffOptions, PrepareOptions, ReadOptions, Roles, WorkerOptions


def compare(
    data: flags.DataArgument,
    roles: Roles,
    preparation: PrepareOptions,
    generation: KnockoffOptions,
    read: ReadOptions,
    workers: WorkerOptions,
    fdr: float = 0.2,
    draws: flags.Draws = 100,
    out: flags.OptionalOut = None,
    seed: flags.Seed = 0,
) -> None:
    """Put knockoffs beside the usual alternatives, on your own file.

    The alternatives are the paper's: Benjamini–Hochberg and Benjamini–Yekutieli on the full
    regression, the permutation lasso, and post-selection inference for forward stepwise, LAR and
    the lasso. A method that does not apply is shown with the reason. Without --out, the whole
    table goes to standard output as CSV, unless that is a terminal.

    Examples:
        seqko compare sample_data/trial.csv -y acr20 -x 'patient_id,post_*' -o results

    Files:
        OUT/comparison.csv      which method selects which variable, and the partial test's p-value
        OUT/not_applicable.csv  the methods whose column is empty, and why
    """
    from seqko_cli.cli.commands import comparing
    from seqko_cli.cli.commands.loading import load
    from seqko_cli.results.files import check_outputs

    if out:
        check_outputs(out, comparing.FILES, [data])
    dataset = load(data, read, roles, preparation, seed).dataset
    comparison = comparing.run_methods(dataset, generation, workers, fdr, draws, seed)
    comparing.present(dataset.names, comparison, fdr, out)
