"""A regression model of the selected variables, and its validation."""
