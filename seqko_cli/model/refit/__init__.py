"""Unpenalised regression on the selected variables."""
