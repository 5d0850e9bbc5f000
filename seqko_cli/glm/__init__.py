"""Generalised linear models: the outcome families, the penalised solver and maximum likelihood."""
