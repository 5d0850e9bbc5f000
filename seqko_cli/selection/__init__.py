"""W from data and knockoffs; selections from W."""
