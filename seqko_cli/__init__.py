"""Sequential knockoffs on the command line. These modules are internal: use `seqko`."""

__version__ = "0.4.0"
