"""The sets of variables whose knockoffs can only be nearly their originals."""

from collections.abc import Sequence

from seqko_cli.data import Dataset
from seqko_cli.findings import Finding
from seqko_cli.method.imputation.imputer import Imputer
from seqko_cli.method.knockoffs.grouping import TOO_LITTLE
from seqko_cli.pipeline.groups import inseparable
from seqko_cli.prepare.relations.association import too_wide
from seqko_cli.wording import listing, quoted_list


def close_sets(dataset: Dataset, imputer: Imputer) -> list[list[str]]:
    """Those that are no group already."""
    if too_wide(dataset.variables):
        return []
    tested = {frozenset(members) for members in dataset.named_groups.values()}
    sets = inseparable(imputer.fill(dataset), TOO_LITTLE)
    return [each for each in sets if frozenset(each) not in tested]


def close_set_findings(sets: Sequence[Sequence[str]]) -> list[Finding]:
    text = (
        "Hard to select, since the others in their set nearly determine them, and their "
        f"knockoffs can hardly differ: {listing(map(quoted_list, sets), '; ', 300)}. "
        "--groups auto tests each set as a whole."
    )
    return [Finding(text, is_warning=True)] if sets else []
