"""Which draws share their fits. Draws count from 0 here, and from 1 for users."""

from seqko_cli.options import KnockoffOptions

_BLOCK = 25
_EARLY_STARTS = (0, 1, 4, 10)  # The first blocks are short, for runs of few draws.


def fitting_draw(options: KnockoffOptions, index: int) -> int:
    """The draw that makes the fits which this one uses: the first of its block."""
    if not options.reuses_fits:
        return index
    if index >= _BLOCK:
        return index - index % _BLOCK
    return max(start for start in _EARLY_STARTS if start <= index)
