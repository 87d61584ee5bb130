"""Depth from aligned bases, for long reads: one of them spans many bins, and may have no base in some of those."""

from typing import Any

import numpy as np

from rankscan.formats._sam import ALIGNED, ON_REFERENCE, OPERATION_BITS, OPERATION_MASK, PAIRED
from rankscan.model._genome import Grid
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

_WIDEST_IN_32_BITS = 10_000  # bp; such a bin overflows only past a depth of 400,000


class BaseCounter:
    """Counts those of unpaired reads. Its memory is not touched, and so not used, while all reads are paired."""

    def __init__(self, grid: Grid, ambiguous_below: int) -> None:
        self._layout, self._ambiguous_below = (
            (grid.offsets, grid.lengths, grid.width),
            ambiguous_below,
        )
        self.counts: Ints = np.zeros(
            grid.size, np.uint32 if grid.width <= _WIDEST_IN_32_BITS else np.uint64
        )
        self.ambiguous: Ints = np.zeros(grid.size, self.counts.dtype)

    def add(self, records: Records, data: Bytes) -> None:
        _count(records, data, *self._layout, self._ambiguous_below, self.counts, self.ambiguous)

    def add_stretches(self, contigs: Ints, starts: Ints, ends: Ints) -> None:
        _cover_each(contigs, starts, ends, *self._layout, self.counts)


@kernel
def _cover(counts: Ints, first: int, width: int, start: int, end: int) -> None:
    while start < end:
        cell = start // width
        following = min((cell + 1) * width, end)
        counts[first + cell] += following - start
        start = following


@kernel
def _cover_each(
    contigs: Ints, starts: Ints, ends: Ints, offsets: Ints, lengths: Ints, width: int, counts: Ints
) -> None:
    for i in range(len(contigs)):
        _cover(
            counts, offsets[contigs[i]], width, int(starts[i]), min(ends[i], lengths[contigs[i]])
        )


@kernel
def _count(
    records: Records,
    data: Bytes,
    offsets: Ints,
    lengths: Ints,
    width: int,
    below: int,
    counts: Ints,
    ambiguous: Ints,
) -> None:
    for i in range(len(records)):
        read = records[i]
        if read.flag & PAIRED:
            continue
        codes = data[read.cigar_from : read.cigar_from + 4 * read.operations].view(np.uint32)
        start = end = int(read.start)
        for j in range(len(codes) + 1):
            code: Any = np.int64(codes[j]) if j < len(codes) else OPERATION_MASK
            operation, length = code & OPERATION_MASK, code >> OPERATION_BITS
            if ALIGNED >> operation & 1:
                end += length
            elif ON_REFERENCE >> operation & 1 or j == len(codes):
                _cover(counts, offsets[read.contig], width, start, min(end, lengths[read.contig]))
                if read.mapq < below:
                    _cover(
                        ambiguous,
                        offsets[read.contig],
                        width,
                        start,
                        min(end, lengths[read.contig]),
                    )
                start = end = end + length
