"""How well a model predicts for patients that it has not seen."""
