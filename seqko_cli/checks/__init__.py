"""What may be wrong with a prepared data set. `run.py` lists the checks."""
