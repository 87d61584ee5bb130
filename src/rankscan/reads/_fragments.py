"""Count each fragment once, in the bin of its midpoint."""

import numpy as np

from rankscan.formats._sam import (
    FIRST_READ,
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    REVERSE,
    SECOND_READ,
)
from rankscan.model._genome import Grid
from rankscan.model._summary import LibraryStats
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

AMBIGUOUS_BELOW = 10  # MAPQ; below it, one read in ten or more is misplaced
LONG_READ = (
    1000  # bp; no short read is as long, and nearly all bases of a long-read run lie in longer ones
)
LONGEST_INSERT = (
    2000  # bp; a longer proper pair may span a deletion, where its middle must not count
)
_SPAN_STEP, _SPAN_STEPS = (
    100,
    1000,
)  # bp, and steps: the spans of other pairs are tallied up to 100 kb
_MATE_PAIR_SHARE = 0.2  # of all pairs; in a usual library a few per cent are improper


class FragmentCounter:
    """A proper pair counts at its middle. Any other pair counts at the middle of its first read, or its mapped one."""

    def __init__(self, grid: Grid, ambiguous_below: int = AMBIGUOUS_BELOW) -> None:
        self._grid, self._ambiguous_below = grid, ambiguous_below
        self.counts = np.zeros(grid.size, np.uint32)
        self.ambiguous = np.zeros(grid.size, np.uint32)  # these are in ``counts`` too
        self._inserts = np.zeros(LONGEST_INSERT + 1, np.int64)
        self._spans = np.zeros(_SPAN_STEPS + 1, np.int64)
        self._totals = np.zeros(
            5, np.int64
        )  # the last is no total, but the place of the last fragment

    def add(self, records: Records, data: Bytes) -> None:
        layout = (self._grid.offsets, self._grid.lengths)
        outputs = (self.counts, self.ambiguous, self._inserts, self._spans, self._totals)
        _count(records, *layout, self._grid.width, self._ambiguous_below, *outputs)

    def library(self) -> LibraryStats:
        reads, bases, stacked, in_long_reads, _ = self._totals.tolist()
        read_length = bases / max(reads, 1)
        if 2 * in_long_reads > bases:
            return LibraryStats(reads, read_length, 1, read_length, read_length, is_long=True)
        shares = np.cumsum(self._inserts) / max(self._inserts.sum(), 1)
        paired = 4 * self._inserts.sum() > reads
        typical, longest = (
            np.searchsorted(shares, [0.5, 0.999]).tolist() if paired else (read_length, read_length)
        )
        fragments, spans = max(int(self.counts.sum()), 1), np.cumsum(self._spans[:-1])
        are_mate_pairs = spans[-1] > _MATE_PAIR_SHARE * fragments
        span = _SPAN_STEP * (int(spans.searchsorted(0.99 * spans[-1])) + 1) if are_mate_pairs else 0
        # Marking leaves one fragment for each start and strand, or for each start and length of a pair.
        distinct = float(1 / (np.diff(shares, prepend=0) ** 2).sum()) if paired else 2.0
        density = fragments / max(int(np.count_nonzero(self.counts)) * self._grid.width, 1)
        is_marked = (
            stacked < fragments * density / distinct / 8
        )  # a quarter of what chance would stack
        return LibraryStats(
            reads,
            read_length,
            bases / fragments,
            typical,
            longest,
            span,
            distinct if is_marked else None,
            False,
        )


@kernel
def _count(
    records: Records,
    offsets: Ints,
    lengths: Ints,
    width: int,
    ambiguous_below: int,
    counts: Ints,
    ambiguous: Ints,
    inserts: Ints,
    spans: Ints,
    totals: Ints,
) -> None:
    bases = stacked = in_long_reads = 0
    previous = totals[4]
    for i in range(len(records)):
        read = records[i]
        span, insert = read.end - read.start, np.int64(read.tlen)
        bases += span
        in_long_reads += span * ((span >= LONG_READ) & (read.flag & PAIRED == 0))
        # Written without branches: which read of a pair comes next cannot be predicted.
        mated = read.flag & (PAIRED | MATE_UNMAPPED) == PAIRED
        proper = mated & (read.flag & PROPER_PAIR != 0) & (read.mate_contig == read.contig)
        proper &= (insert != 0) & (abs(insert) <= LONGEST_INSERT)
        follows = mated & (read.flag & (FIRST_READ | SECOND_READ) == SECOND_READ)
        counted = (proper & (insert > 0)) | ((not proper) & (not follows))
        if mated & (not proper) & (insert > 0) & (read.mate_contig == read.contig):
            spans[np.minimum(insert // _SPAN_STEP, _SPAN_STEPS)] += 1
        insert = max(insert, 0) * proper
        place = np.int64(read.start) << 32 | insert << 1 | (read.flag & REVERSE != 0)
        stacked += counted & (place == previous)
        previous = place if counted else previous
        midpoint = min(read.start + (insert if proper else span) // 2, lengths[read.contig] - 1)
        where = offsets[read.contig] + np.uint32(midpoint) // np.uint32(width)
        counts[where] += counted
        inserts[insert] += insert > 0
        if read.mapq < ambiguous_below:
            ambiguous[where] += counted
    totals[0] += len(records)
    totals[1] += bases
    totals[2] += stacked
    totals[3] += in_long_reads
    totals[4] = previous
