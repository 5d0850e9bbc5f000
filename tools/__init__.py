"""Scripts for working on seqko. They are not part of the wheel."""
