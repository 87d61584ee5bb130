"""Starting quickly."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_imports() -> Iterator[None]:
    """For our own processes only. Imports leave no garbage, and searching them for it is a fifth of a short run."""
    atexit.register(gc.freeze)  # nor is it worth a search at the end
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
