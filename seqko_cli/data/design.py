# SHIM
from seqko_cli.data.arrays import knots_of, normal_scores, restricted_cubic, standardised, z_scores
from seqko_cli.data.variable import column_starts, encoded, interactions, unpenalised_columns

__all__ = [
    "column_starts",
    "encoded",
    "interactions",
    "knots_of",
    "normal_scores",
    "restricted_cubic",
    "standardised",
    "unpenalised_columns",
    "z_scores",
]
