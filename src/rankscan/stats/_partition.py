"""Cut a sequence into level segments, on several tracks at once, where most of it may have changed.

Each part is split at the interval that differs most from the rest of it, until none does. Then neighbours are merged
that differ by less than the noise and the waves at their lengths.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._jit import kernel
from rankscan.stats._robust import capped_variance, robust_sd

_SUMMED = 8  # values; noise is measured on sums of as many, so that near ones may be correlated
_SPIKE = 3.0  # standard deviations from the median of three; a lone value counts for no more


class Track(NamedTuple):
    values: Floats
    weights: Floats  # inverse variances; 0 where there is no value
    waves: float  # how far the mean of even a long stretch strays

    @classmethod
    def measured(cls, values: Floats, shares: Floats, waves: float) -> Self:
        """``shares`` are in proportion to the inverse variances."""
        from scipy.ndimage import median_filter

        known, weights, held = shares > 0, np.zeros(len(values)), np.zeros(len(values))
        own, scales = values[known], np.sqrt(shares[known])
        if len(own) >= 4:
            sd = max(robust_sd(np.diff(own) / np.hypot(1 / scales[1:], 1 / scales[:-1])), 1e-4)
            smooth = median_filter(own, 3, mode="mirror")
            held[known] = own = np.clip(
                own, smooth - _SPIKE * sd / scales, smooth + _SPIKE * sd / scales
            )
            weights[known] = shares[known] / (sd**2 * _widening(own, shares[known], sd))
        return cls(held, weights, waves)

    def mean(self, start: int, end: int) -> tuple[float, float]:
        """And its variance."""
        total = float(self.weights[start:end].sum())
        return float(self.values[start:end] @ self.weights[start:end]) / (total or 1), 1 / max(
            total, 1e-12
        ) + self.waves**2


def _widening(values: Floats, shares: Floats, sd: float) -> float:
    size = len(values) // _SUMMED * _SUMMED
    if size < 50 * _SUMMED:
        return 1.0
    totals = shares[:size].reshape(-1, _SUMMED).sum(axis=1)
    means = (values * shares)[:size].reshape(-1, _SUMMED).sum(axis=1) / totals
    return max(
        capped_variance(np.diff(means) / np.sqrt(1 / totals[1:] + 1 / totals[:-1])) / sd**2, 1
    )


def partition(tracks: Sequence[Track], bounds: Ints, needed: float) -> Ints:
    """The cuts, with the bounds among them. ``needed`` is the squared statistic that keeps two neighbours apart."""
    sums, weights = (
        np.pad(np.cumsum(rows, axis=1), ((0, 0), (1, 0)))
        for rows in ([one.values * one.weights for one in tracks], [one.weights for one in tracks])
    )
    sides = (sums, weights, np.array([one.waves**2 for one in tracks]))
    cuts = []
    for first, last in pairwise(np.unique(bounds).tolist()):
        found, pending = {first, last}, [(first, last)]
        while pending:
            start, end = pending.pop()
            left, right, square = _best_interval(sums, weights, start, end)
            if square > 0.7 * needed:
                found |= {left, right}
                pending += pairwise(sorted({start, left, right, end}))
        cuts.append(_merged(*sides, np.array(sorted(found)), needed))
    return np.unique(np.concatenate(cuts))


@kernel
def _best_interval(sums: Floats, weights: Floats, first: int, last: int) -> tuple[int, int, float]:
    best, length = (first, last, 0.0), 1
    while length < last - first:
        stride = max(length // 8, 1)
        for step in range(first, last - length + stride, stride):
            start, square = min(step, last - length), 0.0
            for k in range(len(sums)):
                inner, whole = (
                    weights[k, start + length] - weights[k, start],
                    weights[k, last] - weights[k, first],
                )
                if inner > 1e-9 and whole - inner > 1e-6:
                    excess = (
                        sums[k, start + length]
                        - sums[k, start]
                        - (sums[k, last] - sums[k, first]) * inner / whole
                    )
                    square += excess**2 * whole / (inner * (whole - inner))
            if square > best[2]:
                best = (start, start + length, square)
        length += stride
    return best


@kernel
def _apart(sums: Floats, weights: Floats, waves: Floats, start: int, cut: int, end: int) -> float:
    square = 0.0
    for k in range(len(sums)):
        left, right = weights[k, cut] - weights[k, start], weights[k, end] - weights[k, cut]
        if left > 1e-6 and right > 1e-6:
            difference = (sums[k, cut] - sums[k, start]) / left - (
                sums[k, end] - sums[k, cut]
            ) / right
            square += difference**2 / (1 / left + 1 / right + waves[k])
    return square


@kernel
def _merged(sums: Floats, weights: Floats, waves: Floats, cuts: Ints, needed: float) -> Ints:
    """The weakest cut goes first, and those beside it move to their likeliest places."""
    calm, low, high = 0 * waves, 1, len(cuts) - 1
    while len(cuts) > 2:
        for i in range(max(low, 1), min(high, len(cuts) - 1)):
            best = -1.0
            for cut in range(cuts[i - 1] + 1, cuts[i + 1]):
                square = _apart(sums, weights, calm, cuts[i - 1], cut, cuts[i + 1])
                if square > best:
                    best, cuts[i] = square, cut
        weakest, least = 0, needed
        for i in range(1, len(cuts) - 1):
            square = _apart(sums, weights, waves, cuts[i - 1], cuts[i], cuts[i + 1])
            if square < least:
                weakest, least = i, square
        if not weakest:
            break
        cuts, low, high = np.delete(cuts, weakest), weakest - 1, weakest + 1
    return cuts
