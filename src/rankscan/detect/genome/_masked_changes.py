"""Changes of depth where no scan goes: in repeats, in a panel's bad bins, and in possible gaps.

Depth there is no guide to copies, so nothing is tested. Each change becomes a filtered record.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from rankscan.detect._mean_depth import DepthMeter
from rankscan.finish._candidates import Breakpoint, Candidate, build_call
from rankscan.finish._genotypes import Estimate
from rankscan.model._bins import LEAST_CHANGE, Bins, Mask
from rankscan.model._calls import Call
from rankscan.model._genome import is_alternate
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Ints
from rankscan.stats._robust import level_of
from rankscan.stats._runs import runs

_WINDOW_NOISE = 0.1  # copies; the least change is then six standard errors
_MOST_WINDOWS = 32  # to a masked stretch, or a ragged centromere would give hundreds of records


def masked_changes(
    doubted: Bins, scanned: Bins, coverage: Coverage, calls: Sequence[Call]
) -> list[Call]:
    """The records of the ``doubted`` bins, but for those that are part of one of the calls."""
    if not len(doubted.counts):
        return []
    variance = scanned.dispersion * scanned.facts.ploidy / level_of(scanned.per_copy)
    size = max(int(np.ceil(variance / _WINDOW_NOISE**2)), 1)
    mean_depth = DepthMeter(coverage)
    records = [
        _record(doubted, rows, scanned.dispersion, mean_depth)
        for rows in _changed_rows(doubted, _stretch_bounds(doubted, scanned, size), size)
    ]
    holders = defaultdict(list)
    for call in calls:
        if call.is_shown and call.length > size * scanned.layout.width:
            holders[call.contig, call.kind].append(call)

    def stands_alone(record: Call) -> bool:
        """The centromere of a trisomy does not."""
        return not any(call.holds(record) for call in holders[record.contig, record.kind])

    return [
        record for record in records if not is_alternate(record.contig) and stands_alone(record)
    ]


def _stretch_bounds(doubted: Bins, scanned: Bins, size: int) -> Ints:
    """A stretch ends with its block, or where a window of callable bins lies between."""
    scanned_before = scanned.indices.searchsorted(doubted.indices)
    interruptions = np.flatnonzero(np.diff(scanned_before) >= size) + 1
    return np.union1d(doubted.bounds, interruptions)


def _changed_rows(bins: Bins, bounds: Ints, size: int) -> Iterator[slice]:
    """Each series of windows that are off in one direction. A window has ``size`` bins or more."""
    is_long = np.diff(bounds) >= size
    for first, last in zip(
        bounds[:-1][is_long].tolist(), bounds[1:][is_long].tolist(), strict=True
    ):
        count = min((last - first) // size, _MOST_WINDOWS)
        edges = np.linspace(first, last, count + 1).astype(int)
        rows = slice(first, last)
        counts = np.add.reduceat(bins.counts[rows], edges[:-1] - first, dtype=float)
        per_copy = np.add.reduceat(bins.per_copy[rows], edges[:-1] - first, dtype=float)
        changes = counts / per_copy - bins.expected_copies[first]
        for is_off in (changes <= -LEAST_CHANGE, changes >= LEAST_CHANGE):
            starts, ends = runs(is_off, np.array([0]))
            yield from map(slice, edges[starts].tolist(), edges[ends].tolist())


def _record(bins: Bins, rows: slice, dispersion: float, mean_depth: DepthMeter) -> Call:
    assert bins.doubts is not None
    grid = bins.layout
    contig, start, end = map(
        int, grid.locate(bins.indices[rows.start], bins.indices[rows.stop - 1])
    )
    count = bins.counts[rows].sum(dtype=float)
    per_copy = bins.per_copy[rows].sum(dtype=float)
    estimate = Estimate.from_counts(count, per_copy, bins.expected_copies[rows.start], dispersion)
    candidate = Candidate(
        contig=grid.names[contig],
        contig_length=int(grid.lengths[contig]),
        start=Breakpoint(start, start - grid.width, start + grid.width),
        end=Breakpoint(end, end - grid.width, end + grid.width),
        is_gain=estimate.copies > estimate.normal,
        estimate=estimate,
        p_value=1.0,
        mean_depth=mean_depth(contig, start, end),
        masked_as=Mask(int(np.bincount(bins.doubts[rows]).argmax())),
    )
    return build_call(candidate)
