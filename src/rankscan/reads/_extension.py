"""The paper's depth: each read extended to 100 bp along its strand, then summed and medianed in windows.

Per-base depth is never stored. It changes only where an extended read starts or ends, so a sweep over those suffices.
"""

from dataclasses import dataclass

import numpy as np

from rankscan.formats._sam import REVERSE
from rankscan.model._genome import Grid
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

EXTENSION = 100
SUM_WIDTH = 200
MEDIAN_WIDTH = 2 * SUM_WIDTH
_SWEEP_EVERY = 50_000


@dataclass(frozen=True)
class ExtendedDepth:
    sums: Ints  # per SUM_WIDTH positions
    doubled_medians: Ints  # per MEDIAN_WIDTH positions; doubled, they are whole numbers


class ReadExtender:
    """Needs reads in coordinate order; ``in_order`` turns false when they are not."""

    def __init__(self, grid: Grid) -> None:
        # Contigs lie on one axis with an empty window on each side, which takes the overhanging ends.
        windows = grid.with_width(MEDIAN_WIDTH)
        spacers = 2 * np.arange(len(grid.names)) + 1
        self._origins = (windows.offsets[:-1] + spacers) * MEDIAN_WIDTH
        self._lengths = grid.lengths
        self._widths = np.zeros(windows.size + 2 * len(grid.names), np.int16)
        self._widths[np.arange(windows.size) + windows.per_bin(spacers)] = windows.widths()
        self._sums = np.zeros((len(self._widths), 2), np.uint32)
        self._doubled_medians = np.zeros(len(self._widths), np.uint32)
        self._pending: list[Ints] = [np.empty(0, np.int64)]
        self._fresh = self._position = self._swept = 0
        self.in_order = True

    def add(self, records: Records, data: Bytes) -> None:
        if not self.in_order:
            return
        starts, self._position = _extend(records, self._origins, self._lengths, self._position)
        self.in_order = self._position >= 0
        self._pending.append(starts)
        self._fresh += len(starts)
        if self.in_order and self._fresh > max(_SWEEP_EVERY, len(self._pending[0])):
            self._sweep_to((self._position - EXTENSION) // MEDIAN_WIDTH)

    def finish(self) -> ExtendedDepth | None:
        if not self.in_order:
            return None
        self._sweep_to(len(self._widths))
        halves = self._widths[:, None] > np.array([0, SUM_WIDTH])
        return ExtendedDepth(self._sums[halves], self._doubled_medians[self._widths > 0])

    def _sweep_to(self, window: int) -> None:
        starts = np.concatenate(self._pending)
        starts.sort()
        _sweep(starts, self._swept, window, self._widths, self._sums, self._doubled_medians)
        self._pending = [starts[np.searchsorted(starts, window * MEDIAN_WIDTH - EXTENSION) :]]
        self._fresh, self._swept = 0, window


@kernel
def _extend(records: Records, origins: Ints, lengths: Ints, position: int) -> tuple[Ints, int]:
    """Where each extended read starts, and the last read's position: -1 if the reads went backwards."""
    starts = np.empty(len(records), np.int64)
    for i in range(len(records)):
        read = records[i]
        origin = origins[read.contig]
        if origin + read.start < position:
            return starts[:0], -1
        position = origin + read.start
        starts[i] = (
            origin + min(read.end - EXTENSION, lengths[read.contig])
            if read.flag & REVERSE
            else position
        )
    return starts, position


@kernel
def _sweep(
    starts: Ints, window: int, last: int, widths: Ints, sums: Ints, doubled_medians: Ints
) -> None:
    n = len(starts)
    starts = np.append(starts, 2**62)
    positions_at_depth = np.zeros(n + 1, np.int32)
    entered = left = 0
    while window < last:
        at = window * MEDIAN_WIDTH
        while starts[entered] <= at:
            entered += 1
        while starts[left] + EXTENSION <= at:
            left += 1
        if entered == left and starts[entered] >= at + MEDIAN_WIDTH:
            window = starts[entered] // MEDIAN_WIDTH
            continue
        lowest = highest = entered - left
        for half in range(2):
            stop = window * MEDIAN_WIDTH + min((half + 1) * SUM_WIDTH, widths[window])
            total = 0
            while at < stop:
                rise, fall, depth = starts[entered], starts[left] + EXTENSION, entered - left
                following = min(rise, fall, stop)
                positions_at_depth[depth] += following - at
                total += depth * (following - at)
                lowest, highest = min(lowest, depth), max(highest, depth)
                at = following
                entered += rise == at
                left += fall == at
            sums[window, half] = min(total, 2**32 - 1)
        seen, lower_middle, upper_middle = 0, (widths[window] - 1) // 2, widths[window] // 2
        for depth in range(lowest, highest + 1):
            reached = seen + positions_at_depth[depth]
            middles = int(seen <= lower_middle < reached) + int(seen <= upper_middle < reached)
            doubled_medians[window] += depth * middles
            seen, positions_at_depth[depth] = reached, 0
        window += 1
