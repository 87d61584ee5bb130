"""Count each fragment once, for the region that it overlaps most."""

import numpy as np

from rankscan.formats._sam import (
    DUPLICATE,
    FIRST_READ,
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    SECOND_READ,
)
from rankscan.model._genome import place_key
from rankscan.model._regions import Regions
from rankscan.reads._fragments import AMBIGUOUS_BELOW, LONGEST_INSERT
from rankscan.stats._arrays import Bytes, Floats, Ints, Records
from rankscan.stats._jit import kernel

_AMPLICON_DUPLICATES = (
    0.75  # of the fragments; a capture has far fewer, and amplicons all start alike
)
_MOSTLY_AMBIGUOUS = 0.95  # with more, the aligner gave no real MAPQ


class RegionCounter:
    def __init__(self, regions: Regions, contigs: Ints) -> None:
        """The regions do not overlap. ``contigs`` gives their number for each of the file's, or -1."""
        self._keys = (
            place_key(regions.contigs, regions.starts),
            place_key(regions.contigs, regions.ends),
        )
        self._contigs = contigs
        self._counts = np.zeros(
            (2, 2, len(regions) + 1), np.uint32
        )  # by duplicate and low MAPQ; last, off target

    def add(self, records: Records, data: Bytes) -> None:
        _count(records, self._contigs, *self._keys, LONGEST_INSERT, AMBIGUOUS_BELOW, self._counts)

    @property
    def on_target(self) -> float:
        return float(self._counts[..., :-1].sum() / max(self._counts.sum(), 1))

    @property
    def are_amplicons(self) -> bool:
        return bool(
            self._counts[1, :, :-1].sum() > _AMPLICON_DUPLICATES * self._counts[..., :-1].sum()
        )

    def counts(self) -> Floats:
        kept = self._counts[: 1 + self.are_amplicons, :, :-1].sum(axis=0)
        return (
            kept[: 1 + (kept[1].sum() > _MOSTLY_AMBIGUOUS * kept.sum())]
            .sum(axis=0)
            .astype(np.float32)
        )


@kernel
def _count(
    records: Records,
    contigs: Ints,
    starts: Ints,
    ends: Ints,
    longest: int,
    below: int,
    counts: Ints,
) -> None:
    first = 0
    for i in range(len(records)):
        read = records[i]
        mated = read.flag & (PAIRED | MATE_UNMAPPED) == PAIRED
        proper = (
            mated
            and read.flag & PROPER_PAIR != 0
            and read.mate_contig == read.contig
            and 0 < abs(read.tlen) <= longest
        )
        if (
            read.tlen < 0
            if proper
            else mated and read.flag & (FIRST_READ | SECOND_READ) == SECOND_READ
        ):
            continue
        start = contigs[read.contig] << 32 | read.start
        end = start + (read.tlen if proper else read.end - read.start)
        if not (
            first < len(ends) and ends[first] > start and (first == 0 or ends[first - 1] <= start)
        ):
            first = int(np.searchsorted(ends, start, "right"))
        best, most, region = len(ends), 0, first
        while region < len(ends) and starts[region] < end:
            overlap = min(end, ends[region]) - max(start, starts[region])
            if overlap > most:
                best, most = region, overlap
            region += 1
        counts[int(read.flag & DUPLICATE != 0), int(read.mapq < below), best] += 1
