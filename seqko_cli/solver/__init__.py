"""The only place that calls glmnet: fit a path, cross-validate, detect failure."""
