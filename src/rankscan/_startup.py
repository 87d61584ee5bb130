"""What a process needs as it starts: quick imports, and the number of its cores."""

import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_imports() -> Iterator[None]:
    """Import with the garbage collector off. For our own processes only.

    Imports leave no garbage, and searching them for it takes a fifth of a short run.
    """
    atexit.register(gc.freeze)  # nor is it worth a search at exit
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def available_cores() -> int:
    """The cores that this process may use, which on a cluster are fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
