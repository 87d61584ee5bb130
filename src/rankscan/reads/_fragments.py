"""Count each fragment once, in the bin of its midpoint."""

import numpy as np

from rankscan.formats._genome import Grid
from rankscan.formats._sam import FIRST_READ, MATE_UNMAPPED, PAIRED, PROPER_PAIR, SECOND_READ
from rankscan.formats._summary import LibraryStats
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

AMBIGUOUS_BELOW = 10  # MAPQ; below it, one read in ten or more is misplaced
_LONGEST_INSERT = 2000  # bp; a longer proper pair may span a deletion, where its middle must not count


class FragmentCounter:
    """A proper pair counts at its middle. Any other pair counts at the middle of its first read, or its mapped one."""

    def __init__(self, grid: Grid, ambiguous_below: int = AMBIGUOUS_BELOW) -> None:
        self._grid, self._ambiguous_below = grid, ambiguous_below
        self.counts = np.zeros(grid.size, np.uint32)
        self.ambiguous = np.zeros(grid.size, np.uint32)  # these are in ``counts`` too
        self._inserts = np.zeros(_LONGEST_INSERT + 1, np.int64)
        self._totals = np.zeros(2, np.int64)

    def add(self, records: Records, data: Bytes) -> None:
        layout = (self._grid.offsets, self._grid.lengths)
        outputs = (self.counts, self.ambiguous, self._inserts, self._totals)
        _count(records, *layout, self._grid.width, self._ambiguous_below, *outputs)

    def library(self) -> LibraryStats:
        reads, bases = self._totals.tolist()
        read_length = bases / max(reads, 1)
        shares = np.cumsum(self._inserts) / max(self._inserts.sum(), 1)
        paired = 4 * self._inserts.sum() > reads
        typical, longest = np.searchsorted(shares, [0.5, 0.999]).tolist() if paired else (read_length, read_length)
        return LibraryStats(reads, read_length, bases / max(int(self.counts.sum()), 1), typical, longest)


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
    totals: Ints,
) -> None:
    bases = 0
    for i in range(len(records)):
        read = records[i]
        span, insert = read.end - read.start, np.int64(read.tlen)
        bases += span
        # Written without branches: which read of a pair comes next cannot be predicted.
        mated = read.flag & (PAIRED | MATE_UNMAPPED) == PAIRED
        proper = mated & (read.flag & PROPER_PAIR != 0) & (read.mate_contig == read.contig)
        proper &= (insert != 0) & (abs(insert) <= _LONGEST_INSERT)
        follows = mated & (read.flag & (FIRST_READ | SECOND_READ) == SECOND_READ)
        counted = (proper & (insert > 0)) | ((not proper) & (not follows))
        insert = max(insert, 0) * proper
        midpoint = min(read.start + (insert if proper else span) // 2, lengths[read.contig] - 1)
        where = offsets[read.contig] + np.uint32(midpoint) // np.uint32(width)
        counts[where] += counted
        inserts[insert] += insert > 0
        if read.mapq < ambiguous_below:
            ambiguous[where] += counted
    totals[0] += len(records)
    totals[1] += bases
