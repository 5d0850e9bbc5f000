"""From a path to bytes and text, and the process in which a binary format is read."""
