"""Work in other processes, with progress and checkpoints."""
