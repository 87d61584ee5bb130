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
    n = _multiscale.shared_size(bins)
    if n > _multiscale.LARGEST_PERMUTED:
        return np.empty(0)
    strata, draws = _multiscale.strata_for(n), _multiscale.DRAWS
    return cached(
        f"fine-n{n}-strata{strata}-draws{draws}",
        lambda: _multiscale.permuted_null(n, strata, draws, threads),
    )


def cached(key: str, compute: Callable[[], Floats]) -> Floats:
    """Writers that race compute the same values and rename whole files, so no lock is needed."""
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
