"""The paper's depth: reads extended to 100 bp along their strand, as sums and medians in windows.

Per-base depth is never stored. It changes only where an extended read starts or ends, so a sweep
over those positions suffices.
"""

from dataclasses import dataclass

import numpy as np

from rankscan.formats._sam import REVERSE
from rankscan.model._genome import Grid
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

EXTENSION = 100  # bp
SUM_WIDTH = 200  # bp
MEDIAN_WIDTH = 2 * SUM_WIDTH  # a window
_SWEEP_EVERY = 50_000  # reads
_PAST_ALL_READS = 2**62


@dataclass(frozen=True)
class ExtendedDepth:
    sums: Ints  # per SUM_WIDTH positions
    doubled_medians: Ints  # per MEDIAN_WIDTH positions; doubled, they are whole numbers


class ReadExtender:
    """Needs reads in coordinate order; ``in_order`` turns false when they are not."""

    def __init__(self, grid: Grid) -> None:
        # Contigs lie on one axis. An empty window on each side of each takes overhanging ends.
        windows = grid.with_width(MEDIAN_WIDTH)
        spacers_before = 2 * np.arange(len(grid.names)) + 1
        window_count = windows.size + 2 * len(grid.names)
        self._contig_origins = (windows.offsets[:-1] + spacers_before) * MEDIAN_WIDTH
        self._contig_lengths = grid.lengths
        self._widths = np.zeros(window_count, np.int16)
        self._widths[np.arange(windows.size) + windows.per_bin(spacers_before)] = windows.widths()
        self._sums = np.zeros((window_count, 2), np.uint32)
        self._doubled_medians = np.zeros(window_count, np.uint32)

        # The starts of extended reads: those that the last sweep left, then those of each batch.
        self._starts: list[Ints] = [np.empty(0, np.int64)]
        self._reads_since_sweep = 0
        self._next_window = 0
        self._last_position = 0
        self.in_order = True

    def add(self, records: Records, data: Bytes) -> None:
        if not self.in_order:
            return
        starts, self._last_position = _extended_starts(
            records, self._contig_origins, self._contig_lengths, self._last_position
        )
        if self._last_position < 0:
            self.in_order = False
            return
        self._starts.append(starts)
        self._reads_since_sweep += len(starts)
        if self._reads_since_sweep > max(_SWEEP_EVERY, len(self._starts[0])):
            self._sweep_to((self._last_position - EXTENSION) // MEDIAN_WIDTH)

    def finish(self) -> ExtendedDepth | None:
        """None if the reads were not in order."""
        if not self.in_order:
            return None
        self._sweep_to(len(self._widths))
        has_half = self._widths[:, None] > np.array([0, SUM_WIDTH])
        return ExtendedDepth(self._sums[has_half], self._doubled_medians[self._widths > 0])

    def _sweep_to(self, end_window: int) -> None:
        starts = np.concatenate(self._starts)
        starts.sort()
        _sweep(
            starts, self._next_window, end_window, self._widths, self._sums, self._doubled_medians
        )
        first_needed = np.searchsorted(starts, end_window * MEDIAN_WIDTH - EXTENSION)
        self._starts = [starts[first_needed:]]
        self._reads_since_sweep = 0
        self._next_window = end_window


@kernel
def _extended_starts(
    records: Records, contig_origins: Ints, contig_lengths: Ints, position: int
) -> tuple[Ints, int]:
    """Where each extended read starts on the axis.

    Takes and returns the position of the last read, which is -1 if the reads went backwards.
    """
    starts = np.empty(len(records), np.int64)
    for i in range(len(records)):
        read = records[i]
        origin = contig_origins[read.contig]
        if origin + read.start < position:
            return starts[:0], -1
        position = origin + read.start
        if read.flag & REVERSE:
            starts[i] = origin + min(read.end - EXTENSION, contig_lengths[read.contig])
        else:
            starts[i] = position
    return starts, position


@kernel
def _sweep(
    starts: Ints, window: int, end_window: int, widths: Ints, sums: Ints, doubled_medians: Ints
) -> None:
    """Fill in the windows from ``window`` on, given the sorted starts of the reads over them."""
    histogram = np.zeros(len(starts) + 1, np.int32)  # the window's positions at each depth
    starts = np.append(starts, _PAST_ALL_READS)
    started = ended = 0  # reads so far; their difference is the depth
    while window < end_window:
        window_start = position = window * MEDIAN_WIDTH
        while starts[started] <= position:
            started += 1
        while starts[ended] + EXTENSION <= position:
            ended += 1
        if started == ended and starts[started] >= position + MEDIAN_WIDTH:
            window = starts[started] // MEDIAN_WIDTH  # skip the empty ones
            continue

        min_depth = max_depth = started - ended
        for half in range(2):
            half_end = window_start + min((half + 1) * SUM_WIDTH, widths[window])
            total = 0
            while position < half_end:
                depth = started - ended
                next_start = starts[started]
                next_end = starts[ended] + EXTENSION
                next_change = min(next_start, next_end, half_end)
                histogram[depth] += next_change - position
                total += depth * (next_change - position)
                min_depth = min(min_depth, depth)
                max_depth = max(max_depth, depth)
                position = next_change
                # Without branches: which of the two comes next cannot be predicted.
                started += next_start == position
                ended += next_end == position
            sums[window, half] = min(total, 2**32 - 1)
        doubled_medians[window] += _doubled_median(histogram, min_depth, max_depth, widths[window])
        window += 1


@kernel
def _doubled_median(histogram: Ints, min_depth: int, max_depth: int, width: int) -> int:
    """The sum of the two middle depths of a window. This also empties the histogram."""
    lower_middle = (width - 1) // 2
    upper_middle = width // 2
    below = doubled = 0
    for depth in range(min_depth, max_depth + 1):
        up_to = below + histogram[depth]
        if below <= lower_middle < up_to:
            doubled += depth
        if below <= upper_middle < up_to:
            doubled += depth
        below = up_to
        histogram[depth] = 0
    return doubled
