"""Depth in coarse bins, on a scale where waves add to events and noise is much the same at any copy number."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rankscan.model._bins import Bins
from rankscan.stats._arrays import Floats, Ints

_FEWEST_BINS = (
    8  # to a coarse bin: the mean of as many is near enough to normal, whatever their noise
)
_MOST_COARSE_BINS = 2**19  # more would only add time, since short events are not sought here
_SHARE_OF_A_READ = (
    0.75  # to a coarse bin: depth can slope over a read's length, and that is then about one bin
)
_OFFSET = 0.25  # of the expected depth: with it, the logarithm of a Poisson count has one variance from 0.1 to 2
_OUTLIER = 2.0  # times the median of its coarse bin, and three copies more; a collapsed repeat counts for no more


def to_log(ratios: Any) -> Any:
    return np.log((ratios + _OFFSET) / (1 + _OFFSET))


def to_ratio(logs: Any) -> Any:
    return np.maximum(np.exp(logs) * (1 + _OFFSET) - _OFFSET, 0)


def coarse_size(profile: Bins) -> int:
    """Under long reads, narrower ones would demand sharp edges, which an event need not have."""
    of_a_read = min(
        int(_SHARE_OF_A_READ * profile.facts.read_span / profile.layout.width),
        len(profile.counts) // 200,
    )
    return max(_FEWEST_BINS, -(-len(profile.counts) // _MOST_COARSE_BINS), of_a_read)


@dataclass(frozen=True)
class Coarse:
    """The few bins that are left at the end of a run count as part of its last coarse bin; a shorter run has none."""

    size: int  # in bins
    starts: Ints  # among the judged bins
    ends: Ints
    bounds: Ints  # of the runs, among the coarse bins
    means: Floats  # of count over expected
    peaks: Floats  # the same for the highest quarter of its bins

    @classmethod
    def of(cls, profile: Bins) -> Self:
        size = coarse_size(profile)
        per_run = np.diff(profile.bounds) // size
        bounds = np.append(0, np.cumsum(per_run))
        starts = np.repeat(profile.bounds[:-1] - size * bounds[:-1], per_run) + size * np.arange(
            bounds[-1]
        )
        ends = starts + size
        ends[bounds[1:][per_run > 0] - 1] = profile.bounds[1:][per_run > 0]
        ratios = profile.counts / profile.expected
        rows = np.lib.stride_tricks.sliding_window_view(ratios, size)[starts]
        rows.sort(axis=1)
        np.minimum(
            rows,
            (_OUTLIER * rows[:, size // 2] + 3 / profile.expected_copies[starts])[:, None],
            out=rows,
        )
        means, peaks = (
            part.mean(axis=1, dtype=np.float64) for part in (rows, rows[:, -(size // 4) :])
        )
        return cls(size, starts, ends, np.unique(bounds), means, peaks)
