"""Knockoff generators: fit once, then draw."""
