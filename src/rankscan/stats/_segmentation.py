"""Two ways to segment a sequence of which most may have changed.

``partition`` needs no model of the segment means, and works on several tracks at once. Each
segment is split at the interval that differs most from the rest of it, until none does. Then
neighbours are merged that differ by less than the noise and the waves at their lengths.

``likeliest_path`` chooses among given states, by Viterbi's algorithm.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._jit import kernel
from rankscan.stats._robust import capped_variance, robust_sd

_GROUP_SIZE = 8  # values; noise is measured on means of as many, so near ones may be correlated
_FEWEST_GROUPS = 50  # with fewer, the values are taken to be independent
_FEWEST_VALUES = 4  # with fewer, a track has no weight
_SPIKE = 3.0  # standard deviations from the median of three; a lone value counts for no more
_LEAST_SD = 1e-4
_SPLIT_FRACTION = 0.7  # of the squared statistic that keeps a breakpoint, enough to try one
_IMPOSSIBLE = -1e18  # the score of a state that no path has entered yet


class Track(NamedTuple):
    """One measurement along the sequence, such as log depth or B-allele frequency."""

    values: Floats
    weights: Floats  # inverse variances; 0 where there is no value
    waves: float  # the SD of the mean of even a long segment

    @classmethod
    def measured(cls, values: Floats, shares: Floats, waves: float) -> Self:
        """A track whose noise is measured on its values, and whose lone outliers are clipped.

        ``shares`` are relative weights, in proportion to the inverse variances.
        """
        track = cls(np.zeros(len(values)), np.zeros(len(values)), waves)
        has_value = shares > 0
        observed = values[has_value]
        weights = shares[has_value]
        if len(observed) < _FEWEST_VALUES:
            return track
        scales = np.sqrt(weights)
        difference_sds = np.hypot(1 / scales[1:], 1 / scales[:-1])
        sd = max(robust_sd(np.diff(observed) / difference_sds), _LEAST_SD)
        clipped = _without_spikes(observed, _SPIKE * sd / scales)
        variance = sd**2 * _variance_inflation(clipped, weights, sd)
        track.values[has_value] = clipped
        track.weights[has_value] = weights / variance
        return track

    def mean(self, start: int, end: int) -> tuple[float, float]:
        """The weighted mean of a segment, and its variance."""
        weights = self.weights[start:end]
        total_weight = float(weights.sum())
        weighted_sum = float(self.values[start:end] @ weights)
        mean = weighted_sum / (total_weight or 1)
        variance = 1 / max(total_weight, 1e-12) + self.waves**2
        return mean, variance


def _without_spikes(values: Floats, limits: Floats) -> Floats:
    """Each value brought within its limit of the median of itself and its two neighbours."""
    from scipy.ndimage import median_filter

    medians = median_filter(values, 3, mode="mirror")
    return np.clip(values, medians - limits, medians + limits)


def _variance_inflation(values: Floats, weights: Floats, sd: float) -> float:
    """How many times as much short means vary as they would for independent values; 1 or more."""
    groups = len(values) // _GROUP_SIZE
    if groups < _FEWEST_GROUPS:
        return 1.0

    def group_sums(terms: Floats) -> Floats:
        return terms[: groups * _GROUP_SIZE].reshape(groups, -1).sum(axis=1)

    group_weights = group_sums(weights)
    means = group_sums(values * weights) / group_weights
    difference_sds = np.sqrt(1 / group_weights[1:] + 1 / group_weights[:-1])
    variance = capped_variance(np.diff(means) / difference_sds)
    return max(variance / sd**2, 1)


def partition(tracks: Sequence[Track], bounds: Ints, needed: float | Floats) -> Ints:
    """The sorted breakpoints that the tracks share, with the bounds among them.

    ``needed`` is the squared statistic that keeps two neighbouring segments apart. It may be given
    for each position, for a breakpoint before it. Breakpoints then favour those that need less.
    """
    costs = np.full(len(tracks[0].values), needed, float)
    split_square = _SPLIT_FRACTION * float(np.median(costs))
    sums = _prefix_sums_by_track([track.values * track.weights for track in tracks])
    weights = _prefix_sums_by_track([track.weights for track in tracks])
    wave_variances = np.array([track.waves**2 for track in tracks])
    breakpoints = []
    for start, end in pairwise(np.unique(bounds).tolist()):
        candidates = _split(sums, weights, start, end, split_square)
        breakpoints.append(_merge(sums, weights, wave_variances, candidates, costs))
    return np.unique(np.concatenate(breakpoints))


def _prefix_sums_by_track(rows: Sequence[Floats]) -> Floats:
    totals = np.cumsum(rows, axis=1)
    return np.pad(totals, ((0, 0), (1, 0)))


# Below, ``sums`` and ``weights`` are the prefix sums of weighted values and of weights, a row for
# each track. A ``square`` is a squared z statistic, summed over the tracks.


def _split(sums: Floats, weights: Floats, first: int, last: int, needed: float) -> Ints:
    """Candidate breakpoints in one block, with its two bounds."""
    breakpoints = {first, last}
    pending = [(first, last)]
    while pending:
        start, end = pending.pop()
        left, right, square = _best_interval(sums, weights, start, end)
        if square > needed:
            breakpoints |= {left, right}
            pending += pairwise(sorted({start, left, right, end}))
    return np.array(sorted(breakpoints))


@kernel
def _best_interval(sums: Floats, weights: Floats, first: int, last: int) -> tuple[int, int, float]:
    """The start, end and square of the interval that differs most from the rest of a segment."""
    best_start, best_end = first, last
    best_square = 0.0
    length = 1
    while length < last - first:
        stride = max(length // 8, 1)
        last_start = last - length
        for position in range(first, last_start + stride, stride):
            start = min(position, last_start)
            end = start + length
            square = 0.0
            for track in range(len(sums)):
                inner_weight = weights[track, end] - weights[track, start]
                whole_weight = weights[track, last] - weights[track, first]
                outer_weight = whole_weight - inner_weight
                if inner_weight > 1e-9 and outer_weight > 1e-6:
                    inner_sum = sums[track, end] - sums[track, start]
                    whole_sum = sums[track, last] - sums[track, first]
                    excess = inner_sum - whole_sum * inner_weight / whole_weight
                    square += excess**2 * whole_weight / (inner_weight * outer_weight)
            if square > best_square:
                best_start, best_end = start, end
                best_square = square
        length += stride
    return best_start, best_end, best_square


@kernel
def _breakpoint_square(
    sums: Floats, weights: Floats, wave_variances: Floats, start: int, middle: int, end: int
) -> float:
    """The square of the difference between the segment means to either side of ``middle``."""
    square = 0.0
    for track in range(len(sums)):
        left_weight = weights[track, middle] - weights[track, start]
        right_weight = weights[track, end] - weights[track, middle]
        if left_weight > 1e-6 and right_weight > 1e-6:
            left_mean = (sums[track, middle] - sums[track, start]) / left_weight
            right_mean = (sums[track, end] - sums[track, middle]) / right_weight
            variance = 1 / left_weight + 1 / right_weight + wave_variances[track]
            square += (left_mean - right_mean) ** 2 / variance
    return square


@kernel
def _merge(
    sums: Floats, weights: Floats, wave_variances: Floats, breakpoints: Ints, costs: Floats
) -> Ints:
    """Drop the weakest breakpoint and move those beside it, until every one is significant."""
    no_waves = np.zeros_like(wave_variances)
    move_from, move_to = 1, len(breakpoints) - 1  # at first, all but the two bounds
    while len(breakpoints) > 2:
        last = len(breakpoints) - 1
        for i in range(max(move_from, 1), min(move_to, last)):
            start, end = breakpoints[i - 1], breakpoints[i + 1]
            best_gain = -np.inf
            for middle in range(start + 1, end):
                square = _breakpoint_square(sums, weights, no_waves, start, middle, end)
                if square - costs[middle] > best_gain:
                    best_gain = square - costs[middle]
                    breakpoints[i] = middle

        weakest = 0  # none
        least_gain = 0.0
        for i in range(1, last):
            start, end = breakpoints[i - 1], breakpoints[i + 1]
            square = _breakpoint_square(sums, weights, wave_variances, start, breakpoints[i], end)
            if square - costs[breakpoints[i]] < least_gain:
                weakest = i
                least_gain = square - costs[breakpoints[i]]
        if not weakest:
            break
        breakpoints = np.delete(breakpoints, weakest)
        move_from, move_to = weakest - 1, weakest + 1
    return breakpoints


@kernel
def likeliest_path(evidence: Floats, bounds: Ints, opening: float) -> Ints:
    """The state of each position on the path with the highest score; -1 for the normal state.

    ``evidence`` holds a score for each position and state, against 0 for the normal state. To
    enter a state costs ``opening``. No segment crosses a bound.
    """
    size, state_count = evidence.shape
    path = np.empty(size, np.int64)
    is_entered = np.empty((size, state_count), np.bool_)  # there, by the best path to that state
    best_before = np.empty(size, np.int64)  # the last state of the best path up to each position
    for block in range(len(bounds) - 1):
        start, end = bounds[block], bounds[block + 1]
        scores = np.full(state_count, _IMPOSSIBLE)
        best_score = 0.0
        best_state = -1
        for position in range(start, end):
            entry_score = best_score - opening
            best_before[position] = best_state
            best_state = -1
            for state in range(state_count):
                is_entered[position, state] = entry_score > scores[state]
                scores[state] = max(scores[state], entry_score) + evidence[position, state]
                if scores[state] > best_score:
                    best_score = scores[state]
                    best_state = state

        for position in range(end - 1, start - 1, -1):
            path[position] = best_state
            if best_state < 0 or is_entered[position, best_state]:
                best_state = best_before[position]
    return path
