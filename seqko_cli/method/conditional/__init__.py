"""A test of each variable given all the others. It needs no knockoffs, and no seed."""
