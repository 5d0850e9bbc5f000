"""Where the data lie in a file: its separator, its header, its columns and its last row."""
