"""A second rank test, for a few bins in a row that are each far from their expected depth.

A normal score stops growing at the highest rank, so where noise is low the scan of their sums
needs many bins however plain an event is. Here the statistic of some bins is the rank of the least
extreme of them. If a fraction q of all bins is as extreme, k in a row are so with a chance of q^k.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rankscan.model._bins import Bins
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._robust import level_of
from rankscan.stats._runs import runs
from rankscan.stats._selection import Selection

_FAR = 0.5  # copies: nearer to another copy number than to the expected one
_QUIET = 0.25  # copies of noise in a bin; with more, chance makes many bins far
RUN_LENGTHS = np.arange(2, 9)  # bins; the scan of sums finds what is longer
_WEIGHTS = 0.5 ** (RUN_LENGTHS - 1)  # each length's share of the level
_WIDEST_GAP = 4  # masked bins; the repeats on the two sides of a wider gap are no run


def is_quiet(bins: Bins) -> bool:
    """Whether the test can add anything to the scan of sums."""
    variance = bins.facts.dispersion * bins.facts.ploidy / level_of(bins.per_copy)
    return bool(np.sqrt(variance) < _QUIET)


class FarRuns(NamedTuple):
    starts: Ints
    ends: Ints
    p_values: Floats  # family-wise


class FarRunTest:
    def __init__(self, bins: Bins, changes: Floats, alpha: float) -> None:
        """``changes`` has each callable bin's, in copies."""
        self._alpha = alpha
        self._sizes = np.abs(changes)
        wide_gaps = np.flatnonzero(np.diff(bins.indices) > _WIDEST_GAP) + 1
        bounds = np.union1d(bins.bounds, wide_gaps)
        losses = runs(changes <= -_FAR, bounds)
        gains = runs(changes >= _FAR, bounds)
        starts, ends = np.sort(np.concatenate([losses, gains], axis=1))
        is_lone = ends - starts == 1
        self._starts = starts[~is_lone]
        self._ends = ends[~is_lone]
        # Ranks are among the bins that lie in no run, so that events do not take them from each
        # other. The lone far bins then show the tails of the noise.
        self._lone_sizes = np.sort(self._sizes[starts[is_lone]])
        self._ranked = len(changes) - int((self._ends - self._starts).sum())

    def runs(self) -> FarRuns:
        """Every run of two far bins or more, in order."""
        spans = zip(self._starts.tolist(), self._ends.tolist(), strict=True)
        p_values = [self._p_value(self._sizes[start:end]) for start, end in spans]
        return FarRuns(self._starts, self._ends, np.array(p_values))

    def bins_until_significant(self, trials: Floats) -> Floats:
        """For each row of changes, its bins up to the end of its first significant run."""
        fractions = (self._alpha * _WEIGHTS / len(self._sizes)) ** (1 / RUN_LENGTHS)
        worst_ranks = np.floor(fractions * (self._ranked + 1)).astype(int)
        by_rank = np.concatenate([[np.inf], self._lone_sizes[::-1], [_FAR]])
        needed_changes = by_rank[np.minimum(worst_ranks, len(by_rank) - 1)]
        until = np.full(len(trials), np.inf)
        for length, needed in zip(RUN_LENGTHS[: trials.shape[1] - 1], needed_changes, strict=False):
            windows = sliding_window_view(trials >= needed, length, axis=1)
            is_run = np.asarray(windows.all(axis=2))
            ends = np.where(is_run.any(axis=1), is_run.argmax(axis=1) + length, np.inf)
            until = np.minimum(until, ends)
        return until

    def _p_value(self, sizes: Floats) -> float:
        fits = len(sizes) >= RUN_LENGTHS
        least = [
            sliding_window_view(sizes, length).min(axis=1).max() for length in RUN_LENGTHS[fits]
        ]
        ranks = 1 + len(self._lone_sizes) - self._lone_sizes.searchsorted(least)
        chances = (ranks / (self._ranked + 1)) ** RUN_LENGTHS[fits]
        return min(float((len(self._sizes) * chances / _WEIGHTS[fits]).min()), 1.0)


def with_far_runs(
    windows: Selection, p_values: Floats, far_runs: FarRuns, alpha: float
) -> tuple[Selection, Floats]:
    """A significant run lends its p-value to the windows that it touches, or else is one itself."""
    is_significant = far_runs.p_values <= alpha
    starts, ends, run_p_values = (column[is_significant] for column in far_runs)
    firsts = windows.ends.searchsorted(starts, "right")
    lasts = windows.starts.searchsorted(ends)
    p_values = p_values.copy()
    for first, last, p_value in zip(firsts, lasts, run_p_values, strict=True):
        p_values[first:last] = np.minimum(p_values[first:last], p_value)

    is_new = firsts == lasts
    places = firsts[is_new]
    joined = Selection(
        starts=np.insert(windows.starts, places, starts[is_new]),
        ends=np.insert(windows.ends, places, ends[is_new]),
        statistics=np.insert(windows.statistics, places, np.nan),
    )
    return joined, np.insert(p_values, places, run_p_values[is_new])
