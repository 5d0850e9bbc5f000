"""Where every further process starts: `python -m seqko_cli.system.child MODULE ARGUMENT...`.

It takes the two pipes to its parent off the standard streams, and only then imports MODULE and
calls its `serve`. On Windows, loading numpy or scipy inspects standard input, and so waits for as
long as another thread is reading from that pipe. Import no library here.
"""

import importlib
import os
import sys

_STDIN, _STDOUT, _STDERR = range(3)


def main(module: str, *arguments: str) -> None:
    from_parent = os.fdopen(os.dup(_STDIN), "rb")
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, _STDIN)
    os.close(null)

    to_parent = os.fdopen(os.dup(_STDOUT), "wb")  # for `serve` to close
    os.dup2(_STDERR, _STDOUT)  # What a library prints must not get into a message.

    importlib.import_module(module).serve(from_parent, to_parent, *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
