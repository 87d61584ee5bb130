"""The step scan: segment the depth in coarse bins, before any baseline can hide an event.

Depth is scanned on a log scale, where waves add to events and noise is much the same at any copy
number. Positions are in coarse bins unless it says otherwise.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rankscan.detect.genome._noise import noise_spectrum
from rankscan.model._bins import Bins
from rankscan.prepare._bin_groups import BinGroups
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._breakpoint_scan import NO_INTERVALS, BreakpointScan, Intervals
from rankscan.stats._robust import low_quantile_sd, thinned
from rankscan.stats._spectrum import Spectrum

LONG_EVENT_ALPHA_FRACTION = 0.1  # long events are seldom in doubt, so they need little of alpha
# Coarse bins. The rank scan finds anything shorter, and covers twice this, so that nothing falls
# between the two scans.
SHORTEST_LONG_EVENT = 8
LEAST_SHIFT = 0.05  # of the depth; whole chromosomes of real, uniform samples differ by up to this
BREAKPOINT_REACH = 3  # coarse bins to each side, within which a breakpoint is sought among the bins

# Coarse bins.
_FEWEST_BINS = 8  # to a coarse bin: the mean of as many is near enough to normal, in any noise
_MOST_COARSE_BINS = 2**19  # more would only add time, since short events are not sought here
_FEWEST_COARSE_BINS = 200  # that long reads may widen them to
# Of a long read, to a coarse bin: depth can slope over a read's length, which is then about one.
_READ_FRACTION = 0.75
# Times the median of its coarse bin, and three copies more; a collapsed repeat counts for no more.
_OUTLIER_RATIO = 2.0
# Of the expected depth: with it, the logarithm of a Poisson count has one variance from 0.1 to 2.
_LOG_OFFSET = 0.25

# The fit.
_PASSES = 3  # events inflate the first measure of the waves, and each pass takes more of them out
_FEWEST_BLOCKS = 5  # to measure how whole contigs differ
_MOST_BLOCKS = 1000  # that this is measured on
# Of the variance at long lengths; in Poisson noise a step is up to this much lower in the peaks.
_SURELY_LOWER_VARIANCE = 0.75

# Segments.
_LONGEST_SLIVER = 2  # a segment this short is a spike, or holds the breakpoint between two others
_ALIKE_COPIES = 0.5  # segment means closer than half a copy are one
_ALIKE_FRACTION = 0.12  # and so are those closer than real depth varies
# An event goes on past a segment that is shorter than this fraction of it. Real chromosomes hold
# many small CNVs, each of which is reported as well.
_NESTED_FRACTION = 1 / 20
# A normal segment has no record of its own, so it must be shorter still to be passed over.
_NORMAL_FRACTION = 1 / 50


def ratio_to_log(ratios: Any) -> Any:
    return np.log((ratios + _LOG_OFFSET) / (1 + _LOG_OFFSET))


def log_to_ratio(logs: Any) -> Any:
    return np.maximum(np.exp(logs) * (1 + _LOG_OFFSET) - _LOG_OFFSET, 0)


def bins_per_coarse_bin(bins: Bins) -> int:
    """Under long reads, narrow ones would demand sharp breakpoints, which events need not have."""
    count = len(bins.counts)
    for_time = -(-count // _MOST_COARSE_BINS)
    for_reads = int(_READ_FRACTION * bins.facts.read_span / bins.layout.width)
    for_reads = min(for_reads, count // _FEWEST_COARSE_BINS)
    return max(_FEWEST_BINS, for_time, for_reads)


@dataclass(frozen=True)
class CoarseBins:
    """The bins left over at a block's end belong to its last coarse bin; a short block has none."""

    size: int  # bins in each
    starts: Ints  # rows of the callable bins
    ends: Ints
    bounds: Ints  # of the blocks, in coarse bins
    means: Floats  # of count over expected
    peaks: Floats  # the same for the highest quarter of its bins

    @classmethod
    def of(cls, bins: Bins) -> Self:
        size = bins_per_coarse_bin(bins)
        per_block = np.diff(bins.bounds) // size
        bounds = np.append(0, np.cumsum(per_block))
        place_in_block = np.arange(bounds[-1]) - np.repeat(bounds[:-1], per_block)
        starts = np.repeat(bins.bounds[:-1], per_block) + size * place_in_block

        ends = starts + size
        has_any = per_block > 0
        last_in_block = bounds[1:][has_any] - 1
        ends[last_in_block] = bins.bounds[1:][has_any]

        ratios = _sorted_ratios(bins, starts, size)
        highest_quarter = ratios[:, -(size // 4) :]
        return cls(
            size=size,
            starts=starts,
            ends=ends,
            bounds=np.unique(bounds),
            means=ratios.mean(axis=1, dtype=np.float64),
            peaks=highest_quarter.mean(axis=1, dtype=np.float64),
        )

    @property
    def longest_block(self) -> int:
        return int(np.diff(self.bounds).max(initial=0))


def _sorted_ratios(bins: Bins, starts: Ints, size: int) -> Floats:
    """A row for each coarse bin: the ratios of its bins in rising order, with outliers capped."""
    ratios = sliding_window_view(bins.counts / bins.expected, size)[starts]
    ratios.sort(axis=1)
    medians = ratios[:, size // 2]
    caps = _OUTLIER_RATIO * medians + 3 / bins.expected_copies[starts]
    return np.minimum(ratios, caps[:, None], out=ratios)


@dataclass(frozen=True)
class StepFit:
    coarse: CoarseBins
    normal_ratio: float  # count over expected at the expected copies
    ratios: Floats  # each coarse bin's segment mean, over the normal ratio
    intervals: Intervals  # the significant ones, whose heights add up to the logs of the ratios
    scan: BreakpointScan  # with the noise and the waves that were measured last


def fit_steps(bins: Bins, alpha: float) -> StepFit:
    """Fit a step function to the depth, with steps that are significant at a genome-wide alpha."""
    coarse = CoarseBins.of(bins)
    normal_ratio = BinGroups(bins).level()[0]
    block_sizes = np.diff(coarse.bounds)
    blocks = np.flatnonzero(block_sizes >= SHORTEST_LONG_EVENT)
    scanned_size = int(block_sizes[blocks].sum())
    unmeasured = Spectrum(np.ones(1))
    scan = BreakpointScan(unmeasured, 0, scanned_size, len(blocks), alpha, bins.one_read)
    size = len(coarse.starts)
    if not len(blocks):
        return StepFit(coarse, normal_ratio, np.ones(size), NO_INTERVALS, scan)

    logs = _least_biased_logs(coarse, normal_ratio)
    noise_scales = _noise_scales(bins, coarse)
    intervals = NO_INTERVALS
    fitted: Floats = np.zeros(size)
    for _ in range(_PASSES):
        # Most of a genome is normal, so its median is the zero.
        logs -= np.quantile(fitted, 0.5, method="lower") + np.median(logs - fitted)
        spectrum = noise_spectrum(logs - fitted, coarse.bounds, bins, coarse.size)
        between_blocks = _variance_between_blocks(logs, coarse.bounds)
        scan = replace(scan, spectrum=spectrum, between_runs=between_blocks)
        previous = intervals
        intervals = _search_blocks(scan, logs, coarse.bounds, blocks, noise_scales)
        fitted = intervals.levels(size).round(6)
        if _are_same_intervals(previous, intervals):
            break

    ratios = log_to_ratio(fitted)
    is_normal = np.abs(ratios - 1) < LEAST_SHIFT
    if is_normal.any():
        refined = np.mean(coarse.means[is_normal] / ratios[is_normal])
        normal_ratio = float(refined) or normal_ratio
    return StepFit(coarse, normal_ratio, ratios, intervals, scan)


def _least_biased_logs(coarse: CoarseBins, normal_ratio: float) -> Floats:
    """The log ratios of the means or of the peaks, whichever shows a step more clearly.

    Bias mostly takes reads away. So where it is strong, the deepest bins show far less of it than
    the mean does.
    """
    peak_over_mean = np.median(coarse.peaks / np.maximum(coarse.means, 1e-9)) or 1
    means = ratio_to_log(coarse.means / normal_ratio)
    peaks = ratio_to_log(coarse.peaks / normal_ratio / peak_over_mean)
    of_means = _step_precision(means, coarse.bounds)
    of_peaks = _step_precision(peaks, coarse.bounds)
    return peaks if of_means < _SURELY_LOWER_VARIANCE * of_peaks else means


def _step_precision(logs: Floats, bounds: Ints) -> float:
    """A step's squared statistic is about the sum over scales of the inverse variance at each."""
    powers = Spectrum.measure(logs, bounds).powers
    lengths = 2 ** np.arange(len(powers))
    return float((lengths / powers).sum())


def _noise_scales(bins: Bins, coarse: CoarseBins) -> Floats:
    """For each block, its variance over the usual: more where it expects fewer reads."""
    totals = np.add.reduceat(bins.expected[coarse.starts], coarse.bounds[:-1])
    block_means = totals / np.diff(coarse.bounds)
    return np.maximum(np.median(thinned(bins.expected)) / block_means, 1)


def _variance_between_blocks(logs: Floats, bounds: Ints) -> float:
    """The variance of the medians of the larger blocks, even if many of them have changed."""
    sizes = np.diff(bounds)
    n50 = np.median(np.repeat(sizes, sizes))
    large = np.flatnonzero(4 * sizes >= n50)[:_MOST_BLOCKS]
    if len(large) < _FEWEST_BLOCKS:
        return 0.0
    medians = [np.median(logs[bounds[block] : bounds[block + 1]]) for block in large]
    return float(low_quantile_sd(np.abs(medians))) ** 2


def _search_blocks(
    scan: BreakpointScan, logs: Floats, bounds: Ints, blocks: Ints, noise_scales: Floats
) -> Intervals:
    per_block = []
    for block in blocks.tolist():
        first, last = bounds[block : block + 2]
        intervals = scan.search(logs[first:last], noise_scales[block])
        shifted = intervals._replace(starts=intervals.starts + first, ends=intervals.ends + first)
        per_block.append(shifted)
    columns = zip(*per_block, strict=True)
    return Intervals(*map(np.concatenate, columns))


def _are_same_intervals(before: Intervals, after: Intervals) -> bool:
    return np.array_equal(before.starts, after.starts) and np.array_equal(before.ends, after.ends)


class CoarseSegment(NamedTuple):
    start: int
    end: int
    ratio: float

    @property
    def size(self) -> int:
        return self.end - self.start

    @property
    def is_changed(self) -> bool:
        return abs(self.ratio - 1) >= LEAST_SHIFT


class _Merger(NamedTuple):
    """Two segments of a list that are one event. Mergers sort with the most alike first."""

    ratio_difference: float
    first: int
    last: int


def changed_segments(ratios: Floats, copies: int) -> list[CoarseSegment]:
    """The events that a person would mark in the fitted ratios of one block.

    They are in order, and one that lies within another comes after it.
    """
    segments = _without_slivers(ratios)
    if not segments:
        return []
    nested: list[CoarseSegment] = []
    while True:
        mergers = _disjoint_mergers(segments, copies)
        if not mergers:
            break
        # From the right, so that the indices of the mergers to come stay valid.
        for _, first, last in sorted(mergers, key=lambda merger: -merger.first):
            between = segments[first + 1 : last]
            nested += [segment for segment in between if segment.size >= SHORTEST_LONG_EVENT]
            segments[first : last + 1] = [_merged(segments[first], segments[last])]
    changed = [segment for segment in segments + nested if segment.is_changed]
    return sorted(changed, key=lambda segment: (segment.start, -segment.end))


def ratios_are_alike(ratio: float, other_ratio: float, copies: int) -> bool:
    """Whether two segment means are one, where ``copies`` are expected."""
    tolerance = max(_ALIKE_COPIES / copies, _ALIKE_FRACTION * max(ratio, other_ratio))
    return abs(ratio - other_ratio) < tolerance


def _without_slivers(ratios: Floats) -> list[CoarseSegment]:
    """The segments of constant ratio. Each sliver is divided between its neighbours."""
    changes = np.flatnonzero(np.diff(ratios, prepend=-1, append=-1)).tolist()
    segments = [
        CoarseSegment(start, end, float(ratios[start]))
        for start, end in pairwise(changes)
        if end - start > _LONGEST_SLIVER
    ]
    if not segments:
        return []
    middles = [(left.end + right.start) // 2 for left, right in pairwise(segments)]
    bounds = [0, *middles, len(ratios)]
    return [
        CoarseSegment(start, end, segment.ratio)
        for (start, end), segment in zip(pairwise(bounds), segments, strict=True)
    ]


def _merged(left: CoarseSegment, right: CoarseSegment) -> CoarseSegment:
    total = left.ratio * left.size + right.ratio * right.size
    return CoarseSegment(left.start, right.end, total / (left.size + right.size))


def _disjoint_mergers(segments: list[CoarseSegment], copies: int) -> list[_Merger]:
    """Mergers that share no segment. Of two that would, the more alike pair is merged."""
    longest = max(segment.size for segment in segments)
    possible = []
    for first, segment in enumerate(segments):
        if not segment.is_changed:
            continue
        last = _continuation(segments, first, longest, copies)
        if last is not None:
            possible.append(_Merger(abs(segment.ratio - segments[last].ratio), first, last))

    chosen = []
    is_taken = np.zeros(len(segments), bool)
    for merger in sorted(possible):
        spanned = slice(merger.first, merger.last + 1)
        if not is_taken[spanned].any():
            is_taken[spanned] = True
            chosen.append(merger)
    return chosen


def _continuation(
    segments: list[CoarseSegment], first: int, longest: int, copies: int
) -> int | None:
    """The index of the next segment of the same event, if little or nothing lies between."""
    left = segments[first]
    normal_between = 0
    for last in range(first + 1, len(segments)):
        right = segments[last]
        between = right.start - left.end
        if between > _NESTED_FRACTION * (left.size + longest):
            return None
        both = left.size + right.size
        is_near = between <= _NESTED_FRACTION * both and normal_between <= _NORMAL_FRACTION * both
        if is_near and _is_same_change(left, right, copies):
            return last
        if abs(right.ratio - 1) * copies < _ALIKE_COPIES:
            normal_between += right.size
    return None


def _is_same_change(left: CoarseSegment, right: CoarseSegment, copies: int) -> bool:
    same_direction = (left.ratio > 1) == (right.ratio > 1)
    return right.is_changed and same_direction and ratios_are_alike(left.ratio, right.ratio, copies)
