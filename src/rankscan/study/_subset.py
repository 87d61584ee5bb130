"""Take a given number of reads from one contig, and compute the paper's depth from them."""

from contextlib import suppress

import numpy as np

from rankscan.formats._sam import REVERSE
from rankscan.model._genome import Grid
from rankscan.reads._coverage import CELL, Coverage
from rankscan.reads._extension import EXTENSION, ReadExtender
from rankscan.reads._fragments import FragmentCounter
from rankscan.reads._htslib import Fields
from rankscan.reads._reader import Alignments
from rankscan.reads._records import RECORD
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.study._fetch import find_contig, no_reads


class _EnoughError(Exception):
    """The rest of the file cannot change the choice."""


class _Chooser:
    """Keeps the reads with the smallest keys: their positions, or random numbers if there is a generator."""

    def __init__(
        self, contig: int, count: int, rng: np.random.Generator | None, is_sorted: bool
    ) -> None:
        self._contig, self._count, self._rng, self._is_sorted = contig, count, rng, is_sorted
        self._reads, self._keys, self._held = [np.empty(0, RECORD)], [np.empty(0)], 0

    def add(self, records: Records, data: Bytes) -> None:
        ours = records[records["contig"] == self._contig]
        self._reads.append(ours)
        self._keys.append(ours["start"] if self._rng is None else self._rng.random(len(ours)))
        self._held += len(ours)
        has_the_first = self._rng is None and self._held >= self._count
        if self._is_sorted and (has_the_first or records["contig"][-1] > self._contig):
            raise _EnoughError
        if self._held > 2 * self._count:
            self._drop_surplus()

    def in_order(self) -> Records:
        self._drop_surplus()
        return self._reads[0][np.argsort(self._reads[0]["start"], kind="stable")]

    def _drop_surplus(self) -> None:
        keys = np.concatenate(self._keys)
        kept = np.argsort(keys, kind="stable")[: self._count]
        self._reads, self._keys, self._held = (
            [np.concatenate(self._reads)[kept]],
            [keys[kept]],
            len(kept),
        )


def choose_reads(
    alignments: Alignments, contig: str, count: int, rng: np.random.Generator | None, threads: int
) -> Records:
    """The first ``count`` reads of a contig by position or, given a generator, as many at random; sorted."""
    header = alignments.header
    is_sorted = "coordinate" in header.values("HD", "SO")
    chooser = _Chooser(find_contig(alignments.path, header.names, contig), count, rng, is_sorted)
    with suppress(_EnoughError):
        alignments.feed([chooser], threads, fields=Fields.PLACEMENT)
    if not len(reads := chooser.in_order()):
        raise no_reads(alignments.path, contig)
    return reads


def coverage_of(reads: Records, alignments: Alignments) -> Coverage:
    """As if the file held nothing but these reads, and their contig ended with the last of them."""
    contig, header = reads["contig"][0], alignments.header
    last = max(reads["end"].max(), _extended_starts(reads).max() + EXTENSION)
    grid = Grid([header.names[contig]], np.minimum(header.lengths[[contig]], last), CELL)
    alone = reads.copy()
    alone["contig"], alone["flag"] = (
        0,
        reads["flag"] & REVERSE,
    )  # their mates may not have been chosen
    fragments, extender = FragmentCounter(grid), ReadExtender(grid)
    for consumer in (fragments, extender):
        consumer.add(alone, np.empty(0, np.uint8))
    return Coverage(
        alignments.path, grid, fragments.counts, fragments.library(), extended=extender.finish()
    )


def covered_positions(reads: Records, contig_length: int) -> int:
    """The number of positions under at least one extended read."""
    starts = np.sort(_extended_starts(reads))
    ends = np.minimum(starts + EXTENSION, np.append(starts[1:], contig_length))
    return int((np.clip(ends, 0, contig_length) - np.clip(starts, 0, contig_length)).sum())


def _extended_starts(reads: Records) -> Ints:
    return np.where(reads["flag"] & REVERSE, reads["end"] - EXTENSION, reads["start"]).astype(
        np.int64
    )
