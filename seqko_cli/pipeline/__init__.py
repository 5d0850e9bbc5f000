"""The jobs. The main one is `select`, which calls `load` and then `draw`.

They print nothing: notes go to `logging` and progress to a callback, and `cli` shows both.
"""
