"""A table and roles to a frozen numeric data set. `build.py` has the steps in order.

It reports only what it decided itself. What may be wrong with the data is for `checks/`.
"""
