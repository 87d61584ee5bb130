"""From the hits of a scan to calls: of segments, windows and junctions, one for each event."""

from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rankscan.detect.genome._breakpoints import BreakpointPlacer, junction_breakpoints
from rankscan.detect.genome._genotyping import EventGenotyper, PlacedEvent
from rankscan.detect.genome._hits import ScanHits, expecting_segments, ratio_per_bin
from rankscan.detect.genome._junction_tests import JunctionGenotyper, chimera_p_values
from rankscan.detect.genome._panel import Panel
from rankscan.detect.genome._short_events import Segmenter
from rankscan.detect.genome._step_scan import BREAKPOINT_REACH, bins_per_coarse_bin
from rankscan.model._bins import Bins
from rankscan.model._calls import Call, Filter
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Floats, Records

_READS_TO_SHOW_UNCONFIRMED = 3  # chimeric fragments give junctions of one or two everywhere


def make_calls(
    bins: Bins, hits: ScanHits, coverage: Coverage, panel: Panel | None, alpha: float
) -> list[Call]:
    """Passing and filtered calls, in bp."""
    segments = hits.segments
    genotyper = EventGenotyper(bins, coverage, segments, panel)
    # Segments come first, so that their sums over the genome are freed before the next are made.
    long_calls = _segment_calls(bins, segments, hits.junctions, coverage, genotyper)

    adjusted_bins = expecting_segments(bins, segments)
    placer = BreakpointPlacer(adjusted_bins, coverage, hits.junctions)
    short_calls = _window_calls(adjusted_bins, hits, placer, genotyper)
    candidates = _junction_calls(bins, hits, coverage, placer, genotyper, alpha)
    short_calls += _without_overlaps(candidates, short_calls)

    return _one_call_per_event(short_calls, long_calls)


def _contig_of(bins: Bins, row: int) -> int:
    return int(bins.layout.contig_of(bins.indices[row]))


def _segment_calls(
    bins: Bins, segments: Records, junctions: Records, coverage: Coverage, genotyper: EventGenotyper
) -> list[Call]:
    """The calls of the events that were found by their steps."""
    placer = BreakpointPlacer(bins, coverage, junctions)
    segmenter = Segmenter(bins)
    bin_ratios = ratio_per_bin(segments, len(bins.counts))
    calls = []
    for chain in _chains(bins, segments):
        ends = [int(segment["end"]) for segment in chain]
        for rows in segmenter.split_at_wide_gaps([int(chain[0]["start"]), *ends]):
            for event, segment in _place_chain(bins, chain, rows, bin_ratios, placer):
                call = genotyper.call_segment(event, segment)
                if call is not None:
                    calls.append(call)
    return calls


def _chains(bins: Bins, segments: Records) -> list[list[np.void]]:
    """Segments of one direction that lie side by side, and so share their breakpoints."""
    chains = []
    chain_ending_at: dict[tuple[int, bool], list[np.void]] = {}
    for segment in segments:
        start, end = int(segment["start"]), int(segment["end"])
        is_gain = bool(segment["ratio"] > 1)
        block_start, _ = bins.block_of(start)
        if start > block_start and (start, is_gain) in chain_ending_at:
            chain = chain_ending_at.pop((start, is_gain))
        else:
            chain = []
            chains.append(chain)
        chain.append(segment)
        chain_ending_at[end, is_gain] = chain
    return chains


def _place_chain(
    bins: Bins, chain: list[np.void], rows: list[int], bin_ratios: Floats, placer: BreakpointPlacer
) -> Iterator[tuple[PlacedEvent, np.void]]:
    """Each segment between the breakpoints ``rows``: a whole chain, or a part between wide gaps."""
    start, end = rows[0], rows[-1]
    segments = [_segment_at(chain, row) for row in rows[:-1]]

    # Past a wide gap or a block's end, the next bin says nothing of what lies beside the event.
    block_start, block_end = bins.block_of(start)
    has_left_flank = start > block_start and start == chain[0]["start"]
    has_right_flank = end < block_end and end == chain[-1]["end"]
    ratios = [
        float(bin_ratios[start - 1]) if has_left_flank else 1.0,
        *(float(segment["ratio"]) for segment in segments),
        float(bin_ratios[end]) if has_right_flank else 1.0,
    ]

    contig = _contig_of(bins, start)
    is_gain = bool(chain[0]["ratio"] > 1)
    reach = BREAKPOINT_REACH * bins_per_coarse_bin(bins)
    breakpoints = placer.place(contig, rows, ratios, (start - reach, end + reach), is_gain)
    for (left, right), segment in zip(pairwise(breakpoints), segments, strict=True):
        yield PlacedEvent(contig, left, right, is_gain, float(segment["p_value"])), segment


def _segment_at(chain: list[np.void], row: int) -> np.void:
    return next(segment for segment in chain if segment["end"] > row)


def _window_calls(
    bins: Bins, hits: ScanHits, placer: BreakpointPlacer, genotyper: EventGenotyper
) -> list[Call]:
    """The calls of the rank scan's windows. The bins expect the segments already."""
    segmenter = Segmenter(bins)
    events = segmenter.events(hits.windows)
    middles = [(left[-1] + right[0]) // 2 for left, right in pairwise(events)]
    rooms = pairwise([0, *middles, len(bins.counts)])
    calls = []
    for rows, room in zip(events, rooms, strict=False):
        start, end = rows[0], rows[-1]
        event_p_value = _best_p_value(hits, start, end)
        if event_p_value is None:
            continue
        contig = _contig_of(bins, start)
        is_gain = segmenter.ratio(start, end) > 1
        ratios = [segmenter.ratio(first, last) for first, last in pairwise(rows)]
        breakpoints = placer.place(contig, rows, [1.0, *ratios, 1.0], room, is_gain)
        for (left, right), piece in zip(pairwise(breakpoints), pairwise(rows), strict=True):
            p_value = _best_p_value(hits, *piece)
            if p_value is None:  # it lies between windows
                p_value = event_p_value
            call = genotyper.call_by_depth(PlacedEvent(contig, left, right, is_gain, p_value))
            if call is not None:
                calls.append(call)
    return calls


def _best_p_value(hits: ScanHits, start: int, end: int) -> float | None:
    """Of the windows that overlap these rows; None if none does."""
    first = hits.windows.ends.searchsorted(start, "right")
    last = hits.windows.starts.searchsorted(end)
    return float(hits.p_values[first:last].min()) if first < last else None


def _junction_calls(
    bins: Bins,
    hits: ScanHits,
    coverage: Coverage,
    placer: BreakpointPlacer,
    genotyper: EventGenotyper,
    alpha: float,
) -> Iterator[Call]:
    """The calls of junctions: those that depth confirms first, and then the best supported."""
    junctions = hits.junctions
    if coverage.library is None or not len(junctions):
        return
    junction_genotyper = JunctionGenotyper(bins, coverage, coverage.library)
    callable_bases = len(bins.counts) * bins.layout.width
    depth_p_values = hits.junction_p_values
    read_p_values = chimera_p_values(junctions, coverage.library, callable_bases)

    reads = junctions["splits"] + junctions["pairs"]
    depth_confirms = depth_p_values <= alpha
    reads_confirm = read_p_values <= alpha
    # An untested junction has NaN, and so is neither confirmed nor unconfirmed by depth.
    is_shown_unconfirmed = (depth_p_values > alpha) & (reads >= _READS_TO_SHOW_UNCONFIRMED)
    wanted = np.flatnonzero(depth_confirms | reads_confirm | is_shown_unconfirmed)
    best_first = np.lexsort((-reads[wanted], ~depth_confirms[wanted]))

    for index in wanted[best_first]:
        event = _place_junction(junctions[index], float(depth_p_values[index]), placer)
        call = None
        if depth_confirms[index]:
            call = genotyper.call_by_depth(event)
        elif is_shown_unconfirmed[index]:
            call = _unconfirmed_call(event, genotyper)

        if reads_confirm[index] and not _passes(call):
            estimate = junction_genotyper.estimate(junctions[index])
            if estimate is not None:
                event = event._replace(p_value=float(read_p_values[index]))
                by_reads = genotyper.call_by_reads(event, estimate)
                if call is None or _passes(by_reads):
                    call = by_reads
        if call is not None:
            yield call


def _place_junction(junction: np.void, p_value: float, placer: BreakpointPlacer) -> PlacedEvent:
    contig = int(junction["contig"])
    is_gain = bool(junction["is_gain"])
    left, right = junction_breakpoints(junction)
    placer.refine_by_clips(contig, left, depth_falls=not is_gain)
    placer.refine_by_clips(contig, right, depth_falls=is_gain)
    return PlacedEvent(contig, left, right, is_gain, p_value)


def _passes(call: Call | None) -> bool:
    return call is not None and call.passes


def _unconfirmed_call(event: PlacedEvent, genotyper: EventGenotyper) -> Call | None:
    """A junction that is not significant is shown only if nothing else is against it."""
    call = genotyper.call_by_depth(event._replace(is_significant=False))
    if call is None or call.filter != Filter.UNCONFIRMED:
        return None
    return call


def _without_overlaps(candidates: Iterator[Call], calls: Sequence[Call]) -> list[Call]:
    """The candidates that overlap neither a passing call nor a candidate that was kept before."""
    taken = sorted((call.contig, call.start, call.end) for call in calls if call.passes)
    kept = []
    for candidate in candidates:
        if not _overlaps_any(candidate, taken):
            kept.append(candidate)
            insort(taken, (candidate.contig, candidate.start, candidate.end))
    return kept


def _overlaps_any(call: Call, regions: list[tuple[str, int, int]]) -> bool:
    """The regions are sorted and disjoint, so only the last to start before the call's end can."""
    starting_before = bisect_left(regions, (call.contig, call.end, 0))
    if starting_before == 0:
        return False
    contig, _, end = regions[starting_before - 1]
    return contig == call.contig and end > call.start


def _one_call_per_event(short_calls: Sequence[Call], long_calls: Sequence[Call]) -> list[Call]:
    """Where a short and a long call are one event, keep one of them.

    The long call is kept, unless the short one is of a junction that places the event better. That
    then takes over the long call's evidence of depth.
    """
    contigs = np.array([call.contig for call in short_calls], str)
    starts = np.array([call.start for call in short_calls], int)
    ends = np.array([call.end for call in short_calls], int)
    kept_short = dict(enumerate(short_calls))
    replaced_long = set()
    for long in long_calls:
        overlaps = np.minimum(ends, long.end) - np.maximum(starts, long.start)
        for index in np.flatnonzero((contigs == long.contig) & (overlaps > 0)).tolist():
            short = short_calls[index]
            if _junction_replaces(short, long):
                replaced_long.add(long)
                if index in kept_short and long.passes:
                    kept_short[index] = replace(short, by_depth=True, p_value=long.p_value)
            elif _overlap_reciprocally(short, long):
                kept_short.pop(index, None)
    kept_long = [call for call in long_calls if call not in replaced_long]
    return [*kept_short.values(), *kept_long]


def _junction_replaces(short: Call, long: Call) -> bool:
    """Whether a call that rests on a junction alone has better breakpoints than a long call."""
    if not short.passes or short.by_depth or short.kind != long.kind:
        return False
    if _overlap_reciprocally(short, long):
        has_junction = long.splits > 0 or long.pairs > 0
        return not (long.passes and has_junction)
    # Otherwise the long call may be a part of the junction's event.
    is_compatible = long.copy_number == short.copy_number or not long.passes
    return is_compatible and _covers_most_of(short, long)


def _overlap_reciprocally(call: Call, other: Call) -> bool:
    return _covers_most_of(call, other) and _covers_most_of(other, call)


def _covers_most_of(call: Call, other: Call) -> bool:
    """For two calls on one contig."""
    overlap = min(call.end, other.end) - max(call.start, other.start)
    return 2 * overlap > other.end - other.start
