"""Long events: which segments of the step scan are CNVs or mosaics, and where they lie in bins."""

from dataclasses import dataclass

import numpy as np

from rankscan.detect.genome._hits import SEGMENT, ratio_per_bin
from rankscan.detect.genome._noise import likeliest_breakpoint
from rankscan.detect.genome._panel import Panel
from rankscan.detect.genome._step_scan import (
    BREAKPOINT_REACH,
    LEAST_SHIFT,
    SHORTEST_LONG_EVENT,
    CoarseBins,
    StepFit,
    changed_segments,
    log_to_ratio,
    ratio_to_log,
)
from rankscan.model._bins import CALLABLE_CHANGE, LEAST_CHANGE, Bins
from rankscan.model._summary import MosaicLimit
from rankscan.stats._arrays import Flags, Floats, Ints, Records
from rankscan.stats._breakpoint_scan import Intervals
from rankscan.stats._normal import POWER_MARGIN
from rankscan.stats._runs import cover, runs
from rankscan.stats._scan import prefix_sums
from rankscan.stats._spectrum import spread_of_means

_OUTLIER_COPIES = LEAST_CHANGE / 2  # a segment this far off would bend the baseline
_MOSAIC_SDS = 4.0  # standard deviations; a genome holds hundreds of windows as long as a mosaic
_MOSAIC_SDS_IN_RAW_DEPTH = 6.0  # the GC-rich ends of human chromosomes lie as far out
_SHORTEST_MOSAIC = 2_000_000  # bp; shorter ones are mostly paralogues
_SHORTEST_MOSAIC_FRACTION = 1 / 200  # of a small genome, if that is less
LEAST_CELL_FRACTION = 0.1  # of the cells, for a mosaic


@dataclass(frozen=True)
class LongEvents:
    segments: Records  # of SEGMENT
    is_outlier: Flags  # for each bin: it is in a short segment that stands out from those around
    smallest_mosaic: MosaicLimit


def find_long_events(bins: Bins, steps: StepFit, panel: Panel | None) -> LongEvents:
    """The long CNVs and the mosaics of a step fit, as rows of the callable bins."""
    coarse = steps.coarse
    copies = bins.expected_copies[coarse.starts]
    segments = _coarse_segments(steps, copies)
    change = np.abs(segments["ratio"] - 1) * copies[segments["start"]]
    is_whole_copy = change >= CALLABLE_CHANGE
    is_long = segments["end"] - segments["start"] >= SHORTEST_LONG_EVENT
    in_cnv = cover(len(copies), segments["start"][is_whole_copy], segments["end"][is_whole_copy])
    is_long_cnv = is_whole_copy & _in_long_chain(in_cnv, coarse.bounds)[segments["start"]]

    stands_out = _unexplained_by(segments[is_long & ~is_whole_copy], steps, copies)
    mosaic_test = _MosaicTest(bins, steps, stands_out | in_cnv, panel)
    segments["mosaic"] = mosaic_test.passes(segments)

    outliers = _unexplained_by(segments[is_long | is_long_cnv], steps, copies)
    events = segments[is_long_cnv | segments["mosaic"]]
    return LongEvents(
        segments=_placed_in_bins(events, bins, coarse),
        is_outlier=cover(len(bins.counts), coarse.starts[outliers], coarse.ends[outliers]),
        smallest_mosaic=mosaic_test.limit(),
    )


def _coarse_segments(steps: StepFit, copies: Ints) -> Records:
    """The changed segments of all blocks as SEGMENT records, but in coarse bins."""
    intervals = steps.intervals
    bounds = steps.coarse.bounds
    changed_blocks = np.unique(bounds.searchsorted(intervals.starts, "right") - 1)
    records = []
    for block in changed_blocks.tolist():
        first, last = bounds[block : block + 2].tolist()
        for segment in changed_segments(steps.ratios[first:last], int(copies[first])):
            start, end = first + segment.start, first + segment.end
            strongest = _strongest_interval_over(intervals, start, end)
            one_error_up = log_to_ratio(ratio_to_log(segment.ratio) + intervals.errors[strongest])
            error = one_error_up - segment.ratio
            p_value = intervals.p_values[strongest]
            records.append((start, end, segment.ratio, error, p_value, False))
    return np.array(records, SEGMENT)


def _strongest_interval_over(intervals: Intervals, start: int, end: int) -> int:
    """Of those that hold half of a segment; if none does, of those that hold the most."""
    overlaps = np.minimum(intervals.ends, end) - np.maximum(intervals.starts, start)
    holders = np.flatnonzero(2 * overlaps >= min(end - start, 2 * overlaps.max()))
    z_scores = intervals.heights[holders] / intervals.errors[holders]
    return int(holders[np.abs(z_scores).argmax()])


def _in_long_chain(in_cnv: Flags, bounds: Ints) -> Flags:
    """The coarse bins of CNVs that are long, alone or together with those that touch them."""
    starts, ends = runs(in_cnv, bounds)
    is_long = ends - starts >= SHORTEST_LONG_EVENT
    return cover(len(in_cnv), starts[is_long], ends[is_long])


def _unexplained_by(segments: Records, steps: StepFit, copies: Ints) -> Flags:
    """The coarse bins whose fitted ratio is far from what these segments alone would give."""
    explained = ratio_per_bin(segments, len(copies))
    return np.abs(steps.ratios - explained) * copies >= _OUTLIER_COPIES


def _placed_in_bins(segments: Records, bins: Bins, coarse: CoarseBins) -> Records:
    """From coarse bins to rows. A breakpoint within a block moves to the likeliest row nearby."""
    breakpoints = np.unique([*segments["start"], *segments["end"], *coarse.bounds])
    inner = np.flatnonzero(~np.isin(breakpoints, coarse.bounds))
    row_of = {}
    for index in inner.tolist():
        previous, position, following = breakpoints[index - 1 : index + 2].tolist()
        row_of[position] = _likeliest_row(bins, coarse, previous, position, following)

    starts, ends = segments["start"].tolist(), segments["end"].tolist()
    placed = segments.copy()
    placed["start"] = [row_of.get(start, coarse.starts[start]) for start in starts]
    placed["end"] = [row_of.get(end, coarse.ends[end - 1]) for end in ends]
    return placed


def _likeliest_row(
    bins: Bins, coarse: CoarseBins, previous: int, position: int, following: int
) -> int:
    """For one breakpoint, between the depths that its two sides really have."""
    left_side = coarse.means[max(previous, position - SHORTEST_LONG_EVENT) : position]
    right_side = coarse.means[position : min(following, position + SHORTEST_LONG_EVENT)]
    left_ratio = float(np.median(left_side))
    right_ratio = float(np.median(right_side))

    # It moves less than halfway to each neighbour.
    left_reach = coarse.size * min(2 * BREAKPOINT_REACH, position - previous) // 2 - 1
    right_reach = coarse.size * min(2 * BREAKPOINT_REACH, following - position) // 2 - 1
    row = int(coarse.starts[position])
    return likeliest_breakpoint(bins, row - left_reach, row + right_reach, left_ratio, right_ratio)


def shortest_mosaic(bins: Bins) -> int:
    """The length, in bins, from which depth alone must mean something."""
    in_large_genome = _SHORTEST_MOSAIC / bins.layout.width
    in_small_genome = _SHORTEST_MOSAIC_FRACTION * len(bins.counts)
    return round(min(in_large_genome, in_small_genome))


class _MosaicTest:
    """A change of less than a copy must be long, and beyond how far depth deviates at its length.

    Positions and lengths are in coarse bins.
    """

    def __init__(self, bins: Bins, steps: StepFit, in_cnv: Flags, panel: Panel | None) -> None:
        """``in_cnv`` marks the coarse bins that say nothing of how normal depth deviates."""
        self._bins = bins
        self._steps = steps
        self._coarse = steps.coarse
        self._panel = panel
        self._shortest = max(shortest_mosaic(bins) // steps.coarse.size, SHORTEST_LONG_EVENT)
        self._sd_by_octave = _sd_by_octave(steps, ~in_cnv)

    def passes(self, segments: Records) -> Flags:
        is_long = segments["end"] - segments["start"] >= self._shortest
        long = segments[is_long]
        least_shifts = self._least_shifts(long["start"], long["end"])
        passes = np.zeros(len(segments), bool)
        passes[is_long] = np.abs(long["ratio"] - 1) >= least_shifts
        return passes

    def limit(self) -> MosaicLimit:
        """For a mosaic over an eighth of the longest contig: 30 Mb of a human one."""
        width = self._coarse.size * self._bins.layout.width  # bp
        longest = self._coarse.longest_block
        if longest < 2 * self._shortest:
            return MosaicLimit(None, self._shortest * width)

        length = max(longest // 8, self._shortest)
        starts = np.arange(0, len(self._steps.ratios) - length + 1, length)
        for_this_test = float(np.median(self._least_shifts(starts, starts + length)))
        for_step_scan = self._shift_for_step_scan(length, margin=0)
        with_power = self._shift_for_step_scan(length, margin=POWER_MARGIN)
        shift = max(for_step_scan, for_this_test) + with_power - for_step_scan
        fraction = self._bins.facts.ploidy * float(shift)
        return MosaicLimit(round(fraction, 2) if fraction < 1 else None, length * width)

    def _least_shifts(self, starts: Ints, ends: Ints) -> Floats:
        """How far from 1 the ratio of each of these intervals must be."""
        octaves = np.arange(len(self._sd_by_octave))
        sds = np.interp(np.log2(ends - starts), octaves, self._sd_by_octave)
        if self._panel is not None and len(starts):
            first_rows = self._coarse.starts[starts]
            last_rows = self._coarse.ends[ends - 1]
            sds = np.maximum(sds, self._panel.spreads(self._bins, first_rows, last_rows))
        floor = max(LEAST_SHIFT, LEAST_CELL_FRACTION / self._bins.facts.ploidy)
        needed = _MOSAIC_SDS if self._bins.facts.is_corrected else _MOSAIC_SDS_IN_RAW_DEPTH
        return np.maximum(needed * sds, floor)

    def _shift_for_step_scan(self, length: int, margin: float) -> float:
        block_size = self._coarse.longest_block
        heights = self._steps.scan.least_heights(block_size, np.array([length]), margin)
        return log_to_ratio(heights)[0] - 1


def _sd_by_octave(steps: StepFit, is_normal: Flags) -> Floats:
    """For j = 0, 1, ..., the standard deviation of the mean ratio of 2^j normal coarse bins."""
    normal_before_bound = prefix_sums(is_normal)[steps.coarse.bounds]
    bounds = np.unique(normal_before_bound).astype(int)
    if len(bounds) < 2:
        return np.ones(1)
    deviations = steps.coarse.means[is_normal] / steps.normal_ratio - 1
    return spread_of_means(deviations, bounds)
