"""Figures, for files and for the terminal."""
