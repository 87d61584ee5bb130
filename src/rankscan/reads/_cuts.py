"""Find where a file was cut: reads there point to mates that are not in it, which a deletion never causes."""

import numpy as np

from rankscan.formats._sam import MATE_UNMAPPED, PAIRED, PROPER_PAIR
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

_SHORTEST_JUMP = 1000  # bp without a read; within less, mates may just not have come yet
_REMEMBERED = 64  # reads; at 30x, those of the last fragment's length
_FEWEST_MISSING_MATES = 3  # one or two may have been filtered out


class CutFinder:
    """The result has a meaning only for reads in coordinate order."""

    def __init__(self) -> None:
        self._mates = np.full(_REMEMBERED, -1, np.int64)
        self._state = np.zeros(3, np.int64)
        self._found: list[Ints] = [np.empty((0, 2), np.int64)]

    def add(self, records: Records, data: Bytes) -> None:
        if len(found := _find_cuts(records, self._mates, self._state)):
            self._found.append(found)

    def finish(self) -> Ints:
        """Contig and position of the last read before each cut."""
        contig, position, _ = self._state
        missing = ((self._mates > position).sum() >= _FEWEST_MISSING_MATES) * 1
        return np.concatenate([*self._found, np.array([[contig, position]])[:missing]])


@kernel
def _find_cuts(records: Records, mates: Ints, state: Ints) -> Ints:
    found = np.empty((len(records), 2), np.int64)
    contig, position, turn = state[0], state[1], state[2]
    count = 0
    for i in range(len(records)):
        read = records[i]
        if read.contig != contig or read.start > position + _SHORTEST_JUMP:
            following = read.start if read.contig == contig else 2**31
            missing = 0
            for slot in range(_REMEMBERED):
                missing += position < mates[slot] < following
                mates[slot] = -1
            if missing >= _FEWEST_MISSING_MATES:
                found[count, 0], found[count, 1] = contig, position
                count += 1
        contig, position, turn = read.contig, read.start, (turn + 1) % _REMEMBERED
        is_proper = read.flag & (PAIRED | PROPER_PAIR | MATE_UNMAPPED) == PAIRED | PROPER_PAIR
        mates[turn] = read.mate_start if is_proper and read.mate_contig == contig else -1
    state[0], state[1], state[2] = contig, position, turn
    return found[:count].copy()
