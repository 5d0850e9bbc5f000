"""One self-contained HTML page of everything in a result folder."""
