"""Tracks for genome browsers: bedGraph and SEG. IGV reads both as 0-based and half-open."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rankscan.formats import _bgzf
from rankscan.formats._atomic import atomic
from rankscan.formats._tables import write_table
from rankscan.model._bins import AnyBins
from rankscan.model._calls import Call
from rankscan.model._genome import Grid
from rankscan.model._result import Table, TumourSegment
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._runs import cover

_MOST_WINDOWS = 300_000  # IGV holds a whole bedGraph in memory
_LOWEST_LOG2 = -5.0  # no reads at all has no logarithm
# With no negative value, IGV takes the ratios for copies. So the lowest, if it is nearly normal,
# is made just negative.
_NEARLY_NORMAL = 0.02
_JUST_NEGATIVE = -0.001


class SegRow(NamedTuple):
    contig: str
    start: int
    end: int
    bins: int
    estimate: float
    normal_copies: int


class _Intervals(NamedTuple):
    """Groups of callable bins, with a value for each."""

    contigs: Ints
    starts: Ints
    ends: Ints
    sizes: Ints
    estimates: Floats
    normal_copies: Ints


def write_copy_number_track(path: Path, label: str, bins: AnyBins, calls: Sequence[Call]) -> None:
    """A track line cannot escape quotes, so ``label`` has none."""
    ploidy = bins.facts.ploidy
    track_line = (
        f'track type=bedGraph name="{label} copy number" graphType=points color=60,70,80 '
        f"autoScale=off viewLimits=0:{2 * ploidy + 2} yLineMark={ploidy} yLineOnOff=on "
        "maxHeightPixels=128:80:20\n"
    )
    lines = map("%s\t%d\t%d\t%.2f\n".__mod__, track_windows(bins, calls))
    text = (track_line + "".join(lines)).encode(errors="backslashreplace")
    with atomic(path) as temporary:
        temporary.write_bytes(_bgzf.compress(text, 4) + _bgzf.EOF_BLOCK)


def track_windows(bins: AnyBins, calls: Sequence[Call]) -> Iterator[tuple[Any, ...]]:
    """Contig, start, end and copies of windows that hold every callable bin.

    Windows end at the breakpoints of the calls, so that none is averaged away.
    """
    size = len(bins.indices)
    step = -(-size // _MOST_WINDOWS) if isinstance(bins.layout, Grid) else 1
    after_gaps = np.flatnonzero(np.diff(bins.indices) > step) + 1
    regular = np.arange(0, size, step)
    bounds = np.concatenate([regular, after_gaps, _called_bins(bins, calls).ravel()])
    windows = _intervals(bins, np.union1d(bounds, bins.bounds))

    # A track's rows may not overlap, and a table's may.
    ends = windows.ends.copy()
    has_next = np.flatnonzero(np.diff(windows.contigs) == 0)
    ends[has_next] = np.minimum(ends[has_next], windows.starts[has_next + 1])
    kept = ends > windows.starts
    names = np.array(bins.genome.names, object)[windows.contigs]
    columns = (names, windows.starts, ends, windows.estimates)
    return zip(*(column[kept].tolist() for column in columns), strict=True)


def write_segments(path: Path, sample: str, rows: Sequence[SegRow]) -> None:
    ratios = [max(row.estimate / row.normal_copies, 2**_LOWEST_LOG2) for row in rows]
    logs = [math.log2(ratio) for ratio in ratios]
    if logs and _JUST_NEGATIVE < min(logs) < _NEARLY_NORMAL:
        logs[logs.index(min(logs))] = _JUST_NEGATIVE
    headings = ("sample", "chrom", "start", "end", "bins", "log2_ratio")
    cells = [
        (sample, row.contig, row.start, row.end, row.bins, f"{log:z.3f}")
        for row, log in zip(rows, logs, strict=True)
    ]
    write_table(path, Table(["#type=COPY_NUMBER"], [headings, *cells]))


def seg_rows(bins: AnyBins, calls: Sequence[Call]) -> list[SegRow]:
    """The calls with their own estimates, and the callable intervals between them."""
    called = _called_bins(bins, calls)
    bounds = np.union1d(called.ravel(), bins.bounds)
    is_called = cover(len(bins.indices), called[:, 0], called[:, 1])[bounds[:-1]]
    between = (column[~is_called].tolist() for column in _intervals(bins, bounds))
    genome = bins.genome
    rows = [SegRow(genome.names[contig], *rest) for contig, *rest in zip(*between, strict=True)]
    for call, start, end in _side_by_side(calls):
        touched = bins.callable_within(genome.numbers[call.contig], start, end)
        size = touched.stop - touched.start
        rows.append(SegRow(call.contig, start, end, size, call.estimate, call.normal_copies))
    return sorted(rows, key=lambda row: (genome.numbers[row.contig], row.start))


def seg_rows_of_tumour(segments: Sequence[TumourSegment]) -> list[SegRow]:
    """The measured ratios, against the tumour's baseline. No fit of copies enters them."""
    return [
        SegRow(one.contig, one.start, one.end, one.bins, 2 ** (one.centred_log2_ratio or 0), 1)
        for one in segments
    ]


def _side_by_side(calls: Sequence[Call]) -> Iterator[tuple[Call, int, int]]:
    """Each call, less the shorter ones that lie in it: SEG allows no overlap."""
    for _, group in groupby(calls, key=lambda call: call.contig):
        longest_first = sorted(group, key=lambda call: -call.length)
        positions = np.unique([(call.start, call.end) for call in longest_first])
        owners = np.full(len(positions) - 1, -1)
        for number, call in enumerate(longest_first):
            first, last = positions.searchsorted([call.start, call.end])
            owners[first:last] = number
        changes = np.flatnonzero(np.diff(owners, prepend=-2, append=-2))
        for first, last in pairwise(changes.tolist()):
            if owners[first] >= 0:
                yield longest_first[owners[first]], int(positions[first]), int(positions[last])


def _called_bins(bins: AnyBins, calls: Sequence[Call]) -> Ints:
    """A row for each call: its first callable bin, and the one after its last."""
    numbers = bins.genome.numbers
    spans = [bins.callable_within(numbers[call.contig], call.start, call.end) for call in calls]
    return np.array([(span.start, span.stop) for span in spans], np.int64).reshape(-1, 2)


def _intervals(bins: AnyBins, bounds: Ints) -> _Intervals:
    firsts = bounds[:-1]
    lasts = bounds[1:] - 1
    contigs, starts, ends = bins.layout.locate(bins.indices[firsts], bins.indices[lasts])
    estimates = np.add.reduceat(bins.counts, firsts) / np.add.reduceat(bins.flat_per_copy, firsts)
    normal_copies = bins.expected_copies[firsts]
    return _Intervals(contigs, starts, ends, np.diff(bounds), estimates, normal_copies)
