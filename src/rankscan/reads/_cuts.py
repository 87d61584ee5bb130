"""Find where a file was cut to regions.

Reads there point to mates that are not in the file, which a deletion never causes.
"""

import numpy as np

from rankscan.formats._sam import MATE_UNMAPPED, PAIRED, PROPER_PAIR
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

_MIN_GAP = 1000  # bp without a read; within less, mates may just not have come yet
_REMEMBERED_READS = 64  # at 30x, those of the last fragment's length
_MIN_MISSING_MATES = 3  # one or two may have been filtered out
_PAIRING_FLAGS = PAIRED | PROPER_PAIR | MATE_UNMAPPED


class CutFinder:
    """The result has a meaning only for reads in coordinate order."""

    def __init__(self) -> None:
        self._mate_starts = np.full(_REMEMBERED_READS, -1, np.int64)  # a ring, of the last reads
        # The last read: its contig, its start, and its slot in the ring.
        self._contig = self._position = self._slot = 0
        self._cuts: list[Ints] = [np.empty((0, 2), np.int64)]

    def add(self, records: Records, data: Bytes) -> None:
        cuts, self._contig, self._position, self._slot = _find_cuts(
            records, self._mate_starts, self._contig, self._position, self._slot
        )
        if len(cuts):
            self._cuts.append(cuts)

    def finish(self) -> Ints:
        """Contig and position of the last read before each cut."""
        cuts = list(self._cuts)
        missing_at_end = (self._mate_starts > self._position).sum()
        if missing_at_end >= _MIN_MISSING_MATES:
            cuts.append(np.array([[self._contig, self._position]]))
        return np.concatenate(cuts)


@kernel
def _find_cuts(
    records: Records, mate_starts: Ints, contig: int, position: int, slot: int
) -> tuple[Ints, int, int, int]:
    """Also returns the contig, position and slot of the last read, for the next call."""
    cuts = np.empty((len(records), 2), np.int64)
    count = 0
    for i in range(len(records)):
        read = records[i]
        if read.contig != contig or read.start > position + _MIN_GAP:
            gap_end = read.start if read.contig == contig else 2**31
            missing = 0
            for earlier in range(_REMEMBERED_READS):
                if position < mate_starts[earlier] < gap_end:
                    missing += 1
                mate_starts[earlier] = -1
            if missing >= _MIN_MISSING_MATES:
                cuts[count, 0] = contig
                cuts[count, 1] = position
                count += 1
        contig = read.contig
        position = read.start
        slot = (slot + 1) % _REMEMBERED_READS
        is_proper = read.flag & _PAIRING_FLAGS == PAIRED | PROPER_PAIR
        mate_starts[slot] = read.mate_start if is_proper and read.mate_contig == contig else -1
    return cuts[:count].copy(), contig, position, slot
