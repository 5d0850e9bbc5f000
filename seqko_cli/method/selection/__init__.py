"""Selections from W, and what each rule promises."""
