"""For each command: its flags and help, then a call of its job and of its view."""
