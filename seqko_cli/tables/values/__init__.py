"""What the cells mean: numbers, labels, dates and missing values."""
