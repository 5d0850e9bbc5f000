"""Gaps in the covariates, filled by a Gibbs sampler that can take the outcome into account."""
