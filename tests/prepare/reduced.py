from seqko_cli.checks.redundancy import redundancy
from seqko_cli.prepare.groups import keep_representatives


def reduce_redundancy(dataset, cluster):
    """--cluster if asked for, and the warnings on what is left."""
    dataset = dataset if cluster is None else keep_representatives(dataset, cluster)
    return dataset.with_findings(*redundancy(dataset))
