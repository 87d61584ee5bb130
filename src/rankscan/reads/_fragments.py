"""Count each fragment once: in the bin of its midpoint, or for the region that it overlaps most."""

from typing import Any

import numpy as np

from rankscan.formats._sam import (
    DUPLICATE,
    FIRST_READ,
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    REVERSE,
    SECOND_READ,
)
from rankscan.model._genome import Grid, place_key
from rankscan.model._regions import Regions
from rankscan.model._summary import LibraryStats
from rankscan.stats._arrays import Bytes, Floats, Ints, Records
from rankscan.stats._jit import kernel

AMBIGUOUS_BELOW = 10  # MAPQ; below it, one read in ten or more is misplaced
MAX_AMBIGUOUS_FRACTION = 0.95  # of all fragments; with more, the aligner gave no real MAPQ
# In bp. No short read is as long, and nearly all bases of a long-read run lie in longer ones.
LONG_READ = 1000

_MAX_INSERT = 2000  # bp; a longer proper pair may span a deletion, where its middle must not count
_SPAN_BIN_SIZE = 100  # bp, in the histogram of the spans of other pairs
_SPAN_BINS = 1000  # so up to 100 kb
_MIN_MATE_PAIR_FRACTION = 0.2  # of all pairs; in a usual library a few per cent are improper
_MIN_AMPLICON_DUPLICATES = 0.75  # of the fragments; a capture has far fewer, amplicons start alike

# What the counting kernel carries from batch to batch.
_READS = 0
_BASES = 1  # on the reference
_LONG_READ_BASES = 2
_STACKED = 3  # fragments with the start, length and strand of the one before
_LAST_FRAGMENT = 4  # its start, length and strand in one number


@kernel
def _has_mapped_mate(read: Any) -> bool:
    return read.flag & (PAIRED | MATE_UNMAPPED) == PAIRED


@kernel
def _is_proper_pair(read: Any) -> bool:
    """Whether TLEN is the length of the read's fragment."""
    insert = abs(np.int64(read.tlen))
    is_flagged = _has_mapped_mate(read) & (read.flag & PROPER_PAIR != 0)
    has_usual_insert = (insert != 0) & (insert <= _MAX_INSERT)
    return is_flagged & (read.mate_contig == read.contig) & has_usual_insert


@kernel
def _stands_for_fragment(read: Any, is_proper: bool) -> bool:
    """The left read of a proper pair does; of any other pair the first read, or the mapped one.

    Written without branches, as is ``_is_proper_pair``: which read of a pair comes next cannot be
    predicted.
    """
    is_second = read.flag & (FIRST_READ | SECOND_READ) == SECOND_READ
    follows_mate = _has_mapped_mate(read) & is_second
    return (is_proper & (read.tlen > 0)) | ((not is_proper) & (not follows_mate))


class FragmentCounter:
    """Counts fragments in bins, and describes their library.

    A proper pair counts at its middle. Any other pair counts at the middle of one of its reads.
    """

    def __init__(self, grid: Grid, ambiguous_below: int = AMBIGUOUS_BELOW) -> None:
        self._grid = grid
        self._ambiguous_below = ambiguous_below
        self.counts = np.zeros(grid.size, np.uint32)
        self.ambiguous = np.zeros(grid.size, np.uint32)  # those of the counts with a low MAPQ
        self._insert_histogram = np.zeros(_MAX_INSERT + 1, np.int64)
        self._span_histogram = np.zeros(_SPAN_BINS + 1, np.int64)
        self._totals = np.zeros(_LAST_FRAGMENT + 1, np.int64)

    def add(self, records: Records, data: Bytes) -> None:
        _count_in_bins(
            records,
            self._grid.offsets,
            self._grid.lengths,
            self._grid.width,
            self._ambiguous_below,
            self.counts,
            self.ambiguous,
            self._insert_histogram,
            self._span_histogram,
            self._totals,
        )

    @property
    def has_any_long_reads(self) -> bool:
        return bool(self._totals[_LONG_READ_BASES])

    def library(self, is_long: bool = False) -> LibraryStats:
        """The reads count as long if most bases lie in long ones, or if ``is_long`` says so."""
        reads = int(self._totals[_READS])
        bases = int(self._totals[_BASES])
        read_length = bases / max(reads, 1)
        if is_long or 2 * self._totals[_LONG_READ_BASES] > bases:
            return LibraryStats(
                reads=reads,
                read_length=read_length,
                bases_per_fragment=1,
                fragment_length=read_length,
                longest_fragment=read_length,
                is_long=True,
            )

        # Marking duplicates leaves one fragment for each start and strand, or, of pairs, for each
        # start and length.
        fragment_length = longest_fragment = read_length
        distinct_per_base = 2.0
        proper_pairs = self._insert_histogram.sum()
        if 4 * proper_pairs > reads:  # over half of the reads
            cumulative = np.cumsum(self._insert_histogram) / proper_pairs
            fragment_length, longest_fragment = np.searchsorted(cumulative, [0.5, 0.999]).tolist()
            frequencies = np.diff(cumulative, prepend=0)
            distinct_per_base = float(1 / (frequencies**2).sum())

        fragments = max(int(self.counts.sum()), 1)
        is_marked = self._has_marked_duplicates(fragments, distinct_per_base)
        return LibraryStats(
            reads=reads,
            read_length=read_length,
            bases_per_fragment=bases / fragments,
            fragment_length=fragment_length,
            longest_fragment=longest_fragment,
            mate_pair_span=self._mate_pair_span(fragments),
            distinct_per_base=distinct_per_base if is_marked else None,
            is_long=False,
        )

    def _mate_pair_span(self, fragments: int) -> int:
        """The 99th percentile of improper pairs' spans in bp, if there are many such; else 0."""
        cumulative = np.cumsum(self._span_histogram[:-1])
        improper_pairs = cumulative[-1]
        if improper_pairs <= _MIN_MATE_PAIR_FRACTION * fragments:
            return 0
        span_bin = int(cumulative.searchsorted(0.99 * improper_pairs))
        return _SPAN_BIN_SIZE * (span_bin + 1)

    def _has_marked_duplicates(self, fragments: int, distinct_per_base: float) -> bool:
        """Whether under a quarter as many fragments coincide as would by chance."""
        covered_bases = int(np.count_nonzero(self.counts)) * self._grid.width
        density = fragments / max(covered_bases, 1)
        stacked_by_chance = fragments * density / distinct_per_base / 2
        return int(self._totals[_STACKED]) < stacked_by_chance / 4


@kernel
def _count_in_bins(
    records: Records,
    contig_offsets: Ints,
    contig_lengths: Ints,
    bin_size: int,
    ambiguous_below: int,
    counts: Ints,
    ambiguous: Ints,
    insert_histogram: Ints,
    span_histogram: Ints,
    totals: Ints,
) -> None:
    """Adds 0 or 1 rather than branch, since which read of a pair comes next cannot be predicted."""
    bases = long_read_bases = stacked = 0
    last_fragment = totals[_LAST_FRAGMENT]
    for i in range(len(records)):
        read = records[i]
        read_span = read.end - read.start
        is_long = (read_span >= LONG_READ) & (read.flag & PAIRED == 0)
        bases += read_span
        long_read_bases += read_span if is_long else 0

        is_proper = _is_proper_pair(read)
        is_counted = _stands_for_fragment(read, is_proper)
        tlen = np.int64(read.tlen)
        is_left_mate = _has_mapped_mate(read) & (tlen > 0) & (read.mate_contig == read.contig)
        if is_left_mate & (not is_proper):
            span_histogram[np.minimum(tlen // _SPAN_BIN_SIZE, _SPAN_BINS)] += 1
        insert: Any = max(tlen, 0) if is_proper else 0
        insert_histogram[insert] += insert > 0

        is_reverse = read.flag & REVERSE != 0
        fragment = np.int64(read.start) << 32 | insert << 1 | is_reverse
        stacked += is_counted & (fragment == last_fragment)
        last_fragment = fragment if is_counted else last_fragment

        length = insert if is_proper else read_span
        midpoint = min(read.start + length // 2, contig_lengths[read.contig] - 1)
        bin_index = contig_offsets[read.contig] + np.uint32(midpoint) // np.uint32(bin_size)
        counts[bin_index] += is_counted
        if read.mapq < ambiguous_below:
            ambiguous[bin_index] += is_counted
    totals[_READS] += len(records)
    totals[_BASES] += bases
    totals[_LONG_READ_BASES] += long_read_bases
    totals[_STACKED] += stacked
    totals[_LAST_FRAGMENT] = last_fragment


class RegionCounter:
    """Counts each fragment for the region that it overlaps most."""

    def __init__(self, regions: Regions, contigs: Ints) -> None:
        """The regions must not overlap.

        For each of the file's contigs, ``contigs`` gives its index among the regions', or -1.
        """
        self._start_keys = place_key(regions.contigs, regions.starts)
        self._end_keys = place_key(regions.contigs, regions.ends)
        self._contigs = contigs
        # By whether a duplicate, whether of low MAPQ, and region. The last stands for no region.
        self._counts = np.zeros((2, 2, len(regions) + 1), np.uint32)
        self._targets = np.flatnonzero(~regions.is_off_target)

    def add(self, records: Records, data: Bytes) -> None:
        _count_in_regions(records, self._contigs, self._start_keys, self._end_keys, self._counts)

    @property
    def _on_target(self) -> Ints:
        return self._counts[..., self._targets]

    @property
    def on_target(self) -> float:
        """The fraction of all fragments."""
        return float(self._on_target.sum() / max(self._counts.sum(), 1))

    @property
    def are_amplicons(self) -> bool:
        _, duplicates = self._on_target
        return bool(duplicates.sum() > _MIN_AMPLICON_DUPLICATES * self._on_target.sum())

    def counts(self) -> Floats:
        """The fragments in each region.

        Duplicates count only for amplicons, and fragments of low MAPQ only if nearly all are such.
        """
        unique, duplicates = self._counts[..., :-1]
        by_mapq = unique.astype(np.uint64)
        if self.are_amplicons:
            by_mapq += duplicates
        counts, ambiguous = by_mapq
        if ambiguous.sum() > MAX_AMBIGUOUS_FRACTION * by_mapq.sum():
            counts = counts + ambiguous
        return counts.astype(np.float32)


@kernel
def _count_in_regions(
    records: Records, contigs: Ints, starts: Ints, ends: Ints, counts: Ints
) -> None:
    """Each start and end is a contig and a position in one number."""
    region_count = len(ends)
    first = 0  # the first region that ends after the fragment's start
    for i in range(len(records)):
        read = records[i]
        is_proper = _is_proper_pair(read)
        if not _stands_for_fragment(read, is_proper):
            continue
        start = contigs[read.contig] << 32 | read.start
        end = start + (read.tlen if is_proper else read.end - read.start)

        # Of sorted reads, most have the same one as the read before.
        is_too_early = first == region_count or ends[first] <= start
        if is_too_early or (first > 0 and ends[first - 1] > start):
            first = int(np.searchsorted(ends, start, "right"))

        best_region = region_count  # none
        best_overlap = 0
        region = first
        while region < region_count and starts[region] < end:
            overlap = min(end, ends[region]) - max(start, starts[region])
            if overlap > best_overlap:
                best_region = region
                best_overlap = overlap
            region += 1
        is_duplicate = read.flag & DUPLICATE != 0
        is_ambiguous = read.mapq < AMBIGUOUS_BELOW
        counts[int(is_duplicate), int(is_ambiguous), best_region] += 1
