"""The result folder and the other files that seqko writes."""
