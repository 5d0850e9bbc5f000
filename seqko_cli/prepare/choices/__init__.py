"""What the user typed, matched to the table's columns and labels."""
