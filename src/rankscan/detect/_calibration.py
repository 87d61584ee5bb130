"""Null distributions, computed once for each size and cached."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from rankscan._cache import cache_file
from rankscan._errors import InputError
from rankscan.formats import _store
from rankscan.stats import _multiscale
from rankscan.stats._arrays import Floats

_KIND = "calibration"
# Part of each cache key: raise it when the scores, the family of intervals or the weights change.
_METHOD = 1


def multiscale_null(bins: int, threads: int = 1) -> Floats:
    """The null of the rank scan for this many bins; empty if they are too many to permute."""
    size = _multiscale.shared_size(bins)
    if size > _multiscale.LARGEST_PERMUTED:
        return np.empty(0)
    strata = _multiscale.strata_for(size)
    draws = _multiscale.DRAWS

    def permute() -> Floats:
        return _multiscale.permuted_null(size, strata, draws, threads)

    return cached(f"fine-n{size}-strata{strata}-draws{draws}", permute)


def cached(key: str, compute: Callable[[], Floats]) -> Floats:
    """The null that is cached under this key, or else a new one, which is then cached.

    Writers that race compute the same values and rename whole files, so no lock is needed.
    """
    path = cache_file(f"calibrations/{key}.v{_METHOD}.zip")
    with suppress(InputError, OSError):
        return load_null(path)
    null = compute()
    with suppress(OSError):  # a full cache only costs time
        save_null(null, path)
    return null


def save_null(null: Floats, path: Path) -> None:
    _store.save(path, _KIND, None, null=null)


def load_null(path: Path) -> Floats:
    return _store.Store(path, _KIND)["null"]
