"""What the user is told about the prepared data."""
