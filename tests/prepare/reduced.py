from seqko_cli.prepare.clusters import keep_representatives
from seqko_cli.prepare.redundancy import redundancy_notes


def reduce_redundancy(dataset, cluster):
    """--cluster if asked for, and the warnings on what is left."""
    dataset = dataset if cluster is None else keep_representatives(dataset, cluster)
    return dataset.noting(*redundancy_notes(dataset))
