"""Many independent tasks: workers and checkpoints."""
