"""The detector for long reads: scan for breakpoints, then give copy numbers to the segments.

Under long reads depth wanders too far for ranks to tell, but only a CNV makes it change at once.
Neither the height of such a change nor a short segment's depth is sure, since both count few reads.
The copy numbers that fit both best, along a whole block, are found by dynamic programming.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from rankscan.detect.genome._hits import (
    SEGMENT,
    ScanHits,
    expecting_segments,
    with_measured_ratios,
)
from rankscan.detect.genome._limits import long_read_limits
from rankscan.detect.genome._long_events import LongEvents
from rankscan.detect.genome._noise import LONG_READ_WAVES, noise_spectrum, ratio_noise
from rankscan.detect.genome._step_scan import (
    BREAKPOINT_REACH,
    LONG_EVENT_ALPHA_FRACTION,
    StepFit,
    bins_per_coarse_bin,
)
from rankscan.model._bins import Bins
from rankscan.stats._arrays import Floats, Ints, Records
from rankscan.stats._breakpoint_scan import BreakpointScan
from rankscan.stats._runs import cover

# A row of the callable bins, with the p-value of the interval that starts or ends there.
_BREAKPOINT = np.dtype([("row", "i8"), ("p_value", "f8")])

# The scan for breakpoints.
_CHUNK = 3072  # bins that are scanned at once
_MARGIN = 512  # bins to each side of them
_FEWEST_BINS = 8  # in a block, to tell its steps from its noise
_HIGHEST_RATIO = 4.0  # a collapsed repeat counts for no more
# Of the expected depth; without it, one stray read in an empty segment would be a large step.
_ROOT_OFFSET = 0.2

# Copy numbers. Costs are negative log likelihoods.
_EVENT_COST = 1.5  # for each of its breakpoints, which have already been found significant
_STRAY_BREAKPOINT_COST = 9.0  # for one that changes no copies, as an inversion's does
_MOST_COPIES = 8  # times the expected copies; higher segment means are one
_STRAY_COPIES = 0.15  # misplaced reads leave as many, and a height is as far off with no change

_MOST_UNDER_EVENTS = 0.2  # of a mosaic; with more, the step scan has only averaged those events


def scan_long_reads(
    bins: Bins, steps: StepFit, long_events: LongEvents, junctions: Records, alpha: float
) -> tuple[Bins, ScanHits]:
    """Seek events of every length, in bins whose normal ratio is 1.

    Returns the bins with their noise and limits of detection as facts, and the hits. All of these
    are segments: there are no windows, and depth tests no junction.
    """
    alpha_fraction = 1 - LONG_EVENT_ALPHA_FRACTION
    scan = _breakpoint_scan(bins, alpha * alpha_fraction)
    breakpoints = _find_breakpoints(bins, scan)
    breakpoints["p_value"] /= alpha_fraction
    long_segments = long_events.segments.copy()
    long_segments["p_value"] /= LONG_EVENT_ALPHA_FRACTION

    events = _events_between(bins, breakpoints, long_segments)
    segments = np.append(events, _mosaics_beside(events, long_segments, bins))
    segments["p_value"] = np.minimum(segments["p_value"], 1)

    facts = replace(
        bins.facts,
        noise=ratio_noise(expecting_segments(bins, segments)),
        smallest_event=long_read_limits(bins, steps, scan),
        smallest_mosaic=long_events.smallest_mosaic,
    )
    outer_first = np.lexsort((-segments["end"], segments["start"]))
    hits = replace(ScanHits.of_junctions(junctions), segments=segments[outer_first])
    return bins.with_facts(facts), hits


def _mosaics_beside(events: Records, long_segments: Records, bins: Bins) -> Records:
    """The step scan's mosaics that the events do not explain, measured outside of the events."""
    in_event = cover(len(bins.counts), events["start"], events["end"])
    is_kept = long_segments["mosaic"].copy()
    for index in np.flatnonzero(is_kept):
        segment = long_segments[index]
        is_kept[index] = in_event[segment["start"] : segment["end"]].mean() < _MOST_UNDER_EVENTS
    return with_measured_ratios(long_segments[is_kept], bins, in_event)


def _root_ratios(bins: Bins) -> Floats:
    """About zero, and as steep there as the ratios. Where fewer reads lie, fewer end."""
    ratios = np.minimum(bins.counts / bins.expected, _HIGHEST_RATIO)
    return 2 * (np.sqrt((ratios + _ROOT_OFFSET) * (1 + _ROOT_OFFSET)) - 1 - _ROOT_OFFSET)


def _breakpoint_scan(bins: Bins, alpha: float) -> BreakpointScan:
    spectrum = noise_spectrum(_root_ratios(bins), bins.bounds, bins, bins_per_value=1)
    variance_between_blocks = LONG_READ_WAVES**2
    blocks = len(bins.bounds) - 1
    return BreakpointScan(
        spectrum, variance_between_blocks, len(bins.counts), blocks, alpha, bins.one_read
    )


def _find_breakpoints(bins: Bins, scan: BreakpointScan) -> Records:
    """The ends of the significant intervals that lie inside a block, in order."""
    values = _root_ratios(bins)
    records: list[tuple[int, float]] = []
    for first, last in pairwise(bins.bounds.tolist()):
        if last - first >= _FEWEST_BINS:
            records += _breakpoints_in_block(scan, values, first, last)
    return np.sort(np.array(records, _BREAKPOINT))


def _breakpoints_in_block(
    scan: BreakpointScan, values: Floats, first: int, last: int
) -> Iterator[tuple[int, float]]:
    """Each chunk is scanned with its margins, and gives the breakpoints that lie in itself."""
    for chunk_start in range(first, last, _CHUNK):
        chunk_end = min(chunk_start + _CHUNK, last)
        start = max(chunk_start - _MARGIN, first)
        end = min(chunk_end + _MARGIN, last)
        intervals = scan.search(values[start:end].astype(float))
        rows = start + np.append(intervals.starts, intervals.ends)
        for row, p_value in zip(rows, np.tile(intervals.p_values, 2), strict=True):
            if row > first and chunk_start <= row < chunk_end:
                yield row, p_value


class _Segments(NamedTuple):
    """The segments of one block. Depths are in copies."""

    sizes: Ints  # bins
    means: Floats
    heights: Floats  # of the change at each breakpoint between two of them
    one_read: float  # the depth of one read
    variance_fractions: Floats  # the variance of each mean, over that of one bin


def _events_between(bins: Bins, breakpoints: Records, long_segments: Records) -> Records:
    """SEGMENT records of what is not at the expected copies.

    ``long_segments`` are those of the step scan, which sees changes with no sharp breakpoints too.
    """
    all_bounds = _segment_bounds(bins, breakpoints, long_segments)
    estimates = bins.counts / bins.per_copy
    records = []
    for first, last in pairwise(bins.bounds.tolist()):
        in_block = slice(all_bounds.searchsorted(first), all_bounds.searchsorted(last, "right"))
        bounds = _without_slivers(all_bounds[in_block], estimates)
        events = list(_events_in_block(bins, estimates, bounds))
        shared_rows = {start for start, _, _ in events} & {end for _, end, _ in events}
        for start, end, ratio in events:
            around = _holding_most_of(long_segments, start, end)
            p_value = _own_p_value(start, end, breakpoints, shared_rows, around)
            if p_value is not None:
                records.append((start, end, ratio, 0, p_value, around["mosaic"].any()))
    return np.array(records, SEGMENT)


def _own_p_value(
    start: int, end: int, breakpoints: Records, shared_rows: set[int], around: Records
) -> float | None:
    """The best of an event's own evidence; None if it has no evidence at all.

    A breakpoint that it shares with a neighbour, or a much longer segment around it, may be
    significant for another event's sake. Those count only if there is nothing else.
    """
    # A breakpoint may lie a bin to either side of an event's end.
    first = start + 2 if start in shared_rows else start - 1
    last = end - 2 if end in shared_rows else end + 1
    is_same_event = 2 * (end - start) > around["end"] - around["start"]
    own = np.append(_p_values_between(breakpoints, first, last), around["p_value"][is_same_event])
    for p_values in (own, _p_values_between(breakpoints, start - 1, end + 1), around["p_value"]):
        if len(p_values):
            return float(p_values.min())
    return None


def _segment_bounds(bins: Bins, breakpoints: Records, long_segments: Records) -> Ints:
    """The breakpoints, the blocks' bounds, and long segments' ends with no breakpoint near."""
    rows = breakpoints["row"]
    long_ends = np.append(long_segments["start"], long_segments["end"])
    reach = BREAKPOINT_REACH * bins_per_coarse_bin(bins)
    has_breakpoint = rows.searchsorted(long_ends + reach) > rows.searchsorted(long_ends - reach)
    return np.union1d(np.append(rows, long_ends[~has_breakpoint]), bins.bounds)


def _without_slivers(bounds: Ints, estimates: Floats) -> Ints:
    """A lone bin between a lower and a higher one holds a breakpoint, and joins the nearer."""
    is_kept = np.ones(len(bounds), bool)
    lone_bins = np.flatnonzero(np.diff(bounds[1:-1]) == 1) + 1
    for index in lone_bins:
        row = bounds[index]
        before, inside, after = estimates[row - 1 : row + 2]
        is_between = (inside - before) * (after - inside) > 0
        if is_kept[index] and is_between:
            joins_right = abs(after - inside) < abs(inside - before)
            is_kept[index + 1 if joins_right else index] = False
    return bounds[is_kept]


def _holding_most_of(segments: Records, start: int, end: int) -> Records:
    overlaps = np.minimum(segments["end"], end) - np.maximum(segments["start"], start)
    return segments[2 * overlaps > end - start]


def _p_values_between(breakpoints: Records, first: int, last: int) -> Floats:
    """Of the breakpoints from one row to another, both included."""
    rows = breakpoints["row"]
    return breakpoints["p_value"][rows.searchsorted(first) : rows.searchsorted(last, "right")]


def _events_in_block(
    bins: Bins, estimates: Floats, bounds: Ints
) -> Iterator[tuple[int, int, float]]:
    """The start, end and ratio of each series of segments with one changed copy number."""
    expected_copies = int(bins.expected_copies[bounds[0]])
    segments = _measure_segments(bins, estimates, bounds)
    copy_numbers = _likeliest_copy_numbers(segments, expected_copies)
    last = 0
    for copy_number, series in groupby(copy_numbers):
        first = last
        last = first + len(list(series))
        if copy_number != expected_copies:
            copies = _estimate_copies(segments, copy_numbers, first, last)
            yield bounds[first], bounds[last], copies / expected_copies


def _measure_segments(bins: Bins, estimates: Floats, bounds: Ints) -> _Segments:
    sizes = np.diff(bounds)
    trimmed = np.where(sizes > 2, 1, 0)  # a breakpoint may lie in the outermost bins
    starts = bounds[:-1] + trimmed
    ends = bounds[1:] - trimmed
    means = [
        estimates[start:end].mean(dtype=float) for start, end in zip(starts, ends, strict=True)
    ]
    read_span = bins.facts.read_span / bins.layout.width  # bins
    return _Segments(
        sizes=sizes,
        means=np.array(means),
        heights=estimates[starts[1:]] - estimates[ends[:-1] - 1],
        one_read=bins.one_read * bins.facts.ploidy,
        variance_fractions=read_span / (read_span + sizes),
    )


def _likeliest_copy_numbers(segments: _Segments, expected_copies: int) -> list[int]:
    """One for each segment, by the Viterbi algorithm."""
    highest = min(round(segments.means.max()) + 1, _MOST_COPIES * expected_copies)
    states = np.arange(max(highest, expected_copies) + 1.0)
    mean_costs = _mean_costs(segments, states, highest)

    # In these matrices a row is the state before a breakpoint, and a column the state after it.
    changes = states - states[:, None]
    is_change = changes != 0
    is_event = states != expected_copies
    height_variances = np.abs(changes) * segments.one_read + _STRAY_COPIES**2
    most_height_costs = _STRAY_BREAKPOINT_COST * np.where(is_change, 2, 1)
    change_costs = np.where(is_change, _EVENT_COST * np.where(is_event, 2, 1), 0)

    totals = mean_costs[0] + np.where(is_event, _EVENT_COST, 0)
    best_previous = []
    for height, costs in zip(segments.heights, mean_costs[1:], strict=True):
        height_costs = (height - changes) ** 2 / (2 * height_variances)
        paths = totals[:, None] + np.minimum(height_costs, most_height_costs) + change_costs
        best_previous.append(paths.argmin(axis=0))
        totals = paths.min(axis=0) + costs

    backwards = [int(totals.argmin())]
    for previous in reversed(best_previous):
        backwards.append(int(previous[backwards[-1]]))
    return backwards[::-1]


def _mean_costs(segments: _Segments, states: Floats, highest: int) -> Floats:
    """How badly each segment's mean (a row) fits each copy number (a column)."""
    of_reads = states * segments.one_read * segments.variance_fractions[:, None]
    of_waves = (LONG_READ_WAVES * states) ** 2
    variances = of_reads + of_waves + _STRAY_COPIES**2
    deviations = np.minimum(segments.means, highest)[:, None] - states
    return deviations**2 / (2 * variances)


def _estimate_copies(segments: _Segments, copy_numbers: list[int], first: int, last: int) -> float:
    """The copies of the event that is made of the segments from ``first`` up to ``last``.

    A short event's depth wanders with that of its flanks, which hold the same reads. So the shorter
    it is, the more its estimate rests on the heights of its breakpoints.
    """
    members = slice(first, last)
    mean = float(np.average(segments.means[members], weights=segments.sizes[members]))
    if copy_numbers[first] == 0:
        return mean

    by_flanks = []
    if first > 0:
        rise = segments.heights[first - 1]
        by_flanks.append(_copies_by_flank(copy_numbers[first - 1], rise, mean))
    if last < len(copy_numbers):
        rise = -segments.heights[last - 1]
        by_flanks.append(_copies_by_flank(copy_numbers[last], rise, mean))
    if not by_flanks:
        return mean
    weight = float(segments.variance_fractions[members].min()) ** 2
    return max(weight * float(np.mean(by_flanks)) + (1 - weight) * mean, 0)


def _copies_by_flank(flank_copies: int, rise: float, mean: float) -> float:
    """An event's copies, from those of a flank and the rise in depth from there into the event."""
    if rise > 0:
        return flank_copies + rise
    return flank_copies * mean / (mean - rise)
