"""A local worker's life. A message to it is a task, or a batch of indices for the latest task."""

import importlib
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import suppress
from queue import SimpleQueue
from typing import IO

import cloudpickle

from seqko_cli.runs.batch import Batch, run_batch, traced


def send(pipe: IO[bytes], message: bytes) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def messages(pipe: IO[bytes]) -> Iterator[bytes]:
    """Until the other side goes, perhaps in the middle of one."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)


def serve(from_parent: IO[bytes], to_parent: IO[bytes], *modules: str) -> None:
    """`modules` are imported while the parent is still tuning."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(from_parent, inbox), daemon=True).start()
    for name in modules:
        importlib.import_module(name)
    with suppress(OSError), to_parent:  # The parent may have gone.
        for reply in _replies(inbox):
            send(to_parent, cloudpickle.dumps(reply))


def _replies(inbox: SimpleQueue[bytes]) -> Iterator[Batch | Exception]:
    try:
        task = pickle.loads(inbox.get())
        while True:
            if callable(message := pickle.loads(inbox.get())):
                task = message
            else:
                yield run_batch(task, message)
    except Exception as error:
        yield traced(error)


def _listen(from_parent: IO[bytes], inbox: SimpleQueue[bytes]) -> None:
    """Ends the process when the parent goes, even by kill -9 and in the middle of a task."""
    for message in messages(from_parent):
        inbox.put(message)
    os._exit(0)
