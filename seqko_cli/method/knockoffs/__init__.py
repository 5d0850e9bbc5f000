"""Knockoffs of the covariates. Start at `sequential.py`, which is the paper's Algorithm 2."""
