"""The methods that the paper compares knockoffs with."""
