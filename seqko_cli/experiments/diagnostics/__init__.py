"""Whether knockoffs can be trusted on a given table."""
