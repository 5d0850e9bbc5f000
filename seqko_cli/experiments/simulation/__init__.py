"""Data with known truth, and the paper's experiments."""
