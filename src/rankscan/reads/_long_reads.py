"""What is read from the CIGARs of unpaired reads: depth, deletions and tandem duplications.

Depth comes from aligned bases, since a long read spans many bins and may have no base in some.
An aligner writes a tandem duplication as an insertion, whose bases repeat its flanks.
"""

from typing import Any

import numpy as np

from rankscan.formats._sam import (
    DELETION,
    INSERTION,
    PAIRED,
    base_code,
    cigar_elements,
    consumes_query,
    consumes_reference,
    is_aligned,
    split_cigar_element,
)
from rankscan.model._genome import Grid
from rankscan.reads._junctions import MIN_EVENT_LENGTH, MIN_EVIDENCE_MAPQ, NO_EVIDENCE
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

_MAX_32_BIT_BIN = 10_000  # bp; such a bin overflows only past a depth of 400,000

_MIN_INDEL = 25  # bp; a shorter one is the sequencer's error
# In bp. An aligner that breaks one indel into several matches fewer bases between them by chance.
_MAX_INDEL_DISTANCE = 150

_K = 11  # bases in a k-mer; two reads with 13 % of errors still share one k-mer in 25
_KMER_MASK = 4**_K - 1
_KMER_SCORE = 100  # bases without a shared k-mer, that each shared one makes up for
# In bases. Within this and an eighth of their distance, two shared k-mers lie on one diagonal.
_MAX_DRIFT = 8
_MAX_COPIES = 6  # in one insertion
_LENGTH_TOLERANCE = 0.25  # of an insertion's length, by which whole copies may miss it
_TWO_BITS = np.array([0, 0, 1, 0, 2, 0, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0])  # by BAM's code of a base


class BaseCounter:
    """Counts the aligned bases of unpaired reads in each bin.

    Its memory is not touched, and so not used, while all reads are paired.
    """

    def __init__(self, grid: Grid, ambiguous_below: int) -> None:
        self._grid = grid
        self._ambiguous_below = ambiguous_below
        dtype = np.uint32 if grid.width <= _MAX_32_BIT_BIN else np.uint64
        self.counts: Ints = np.zeros(grid.size, dtype)
        self.ambiguous: Ints = np.zeros(grid.size, dtype)  # those of the counts with a low MAPQ

    def add(self, records: Records, data: Bytes) -> None:
        _count_aligned_bases(
            records,
            data,
            self._grid.offsets,
            self._grid.lengths,
            self._grid.width,
            self._ambiguous_below,
            self.counts,
            self.ambiguous,
        )

    def add_intervals(self, contigs: Ints, starts: Ints, ends: Ints) -> None:
        grid = self._grid
        _add_intervals(contigs, starts, ends, grid.offsets, grid.lengths, grid.width, self.counts)


@kernel
def _add_interval(counts: Ints, first_bin: int, bin_size: int, start: int, end: int) -> None:
    """``first_bin`` is that of the interval's contig."""
    while start < end:
        bin_index = start // bin_size
        end_in_bin = min((bin_index + 1) * bin_size, end)
        counts[first_bin + bin_index] += end_in_bin - start
        start = end_in_bin


@kernel
def _add_intervals(
    contigs: Ints,
    starts: Ints,
    ends: Ints,
    contig_offsets: Ints,
    contig_lengths: Ints,
    bin_size: int,
    counts: Ints,
) -> None:
    for i in range(len(contigs)):
        contig = contigs[i]
        end = min(ends[i], contig_lengths[contig])
        _add_interval(counts, contig_offsets[contig], bin_size, int(starts[i]), end)


@kernel
def _count_aligned_bases(
    records: Records,
    data: Bytes,
    contig_offsets: Ints,
    contig_lengths: Ints,
    bin_size: int,
    ambiguous_below: int,
    counts: Ints,
    ambiguous: Ints,
) -> None:
    for i in range(len(records)):
        read = records[i]
        if read.flag & PAIRED:
            continue
        first_bin = contig_offsets[read.contig]
        contig_length = contig_lengths[read.contig]
        cigar = cigar_elements(data, read.cigar_offset, read.cigar_length)
        start = end = int(read.start)  # of the current block of aligned bases
        for j in range(len(cigar) + 1):
            # An empty deletion after the last element closes the last block.
            element: Any = np.int64(cigar[j]) if j < len(cigar) else DELETION
            operation, length = split_cigar_element(element)
            if is_aligned(operation):
                end += length
            elif consumes_reference(operation):
                block_end = min(end, contig_length)
                _add_interval(counts, first_bin, bin_size, start, block_end)
                if read.mapq < ambiguous_below:
                    _add_interval(ambiguous, first_bin, bin_size, start, block_end)
                start = end = end + length


class CigarJunctionCollector:
    """Finds junctions inside single alignments: long deletions, and tandem duplications."""

    def __init__(self) -> None:
        # Where each k-mer ends in the insertion at hand, from 1; 0 if it is not there.
        self._kmer_index = np.zeros(4**_K, np.int32)
        self._evidence: list[Ints] = [NO_EVIDENCE.links]

    def add(self, records: Records, data: Bytes) -> None:
        junctions = _find_cigar_junctions(records, data, self._kmer_index)
        if junctions:
            is_split = True
            rows = [(*junction, is_split) for junction in junctions]
            self._evidence.append(np.array(rows, np.int32))

    def finish(self) -> Ints:
        """Rows of evidence. Each gain stands for one inserted copy, whose bases are not aligned."""
        return np.concatenate(self._evidence)


@kernel
def _find_cigar_junctions(
    records: Records, data: Bytes, kmer_index: Ints
) -> list[tuple[int, int, int, int]]:
    """Each as its contig, whether it is a gain, its start and its end."""
    junctions = [(0, 0, 0, 0) for _ in range(0)]  # empty, but numba can tell its type
    for i in range(len(records)):
        read = records[i]
        if read.flag & PAIRED or read.mapq < MIN_EVIDENCE_MAPQ or read.cigar_length < 3:
            continue
        contig: Any = np.int64(read.contig)
        cigar = cigar_elements(data, read.cigar_offset, read.cigar_length).astype(np.int64)
        for start, end, query_start, query_end, net_deleted in _indel_clusters(cigar, read.start):
            if net_deleted >= MIN_EVENT_LENGTH and end < 2**31:
                misplaced = end - start - net_deleted  # the bases matched between the indels
                deletion_start = start + misplaced // 2
                junctions.append((contig, 0, deletion_start, deletion_start + net_deleted))
            elif -net_deleted >= MIN_EVENT_LENGTH and query_end <= read.sequence_length:
                left, right, copies = _duplicated_interval(
                    read, data, cigar, query_start, query_end, -net_deleted, kmer_index
                )
                if left + MIN_EVENT_LENGTH <= right < 2**31:
                    for _ in range(copies):
                        junctions.append((contig, 1, left, right))
    return junctions


@kernel
def _indel_clusters(cigar: Ints, read_start: int) -> list[tuple[int, int, int, int, int]]:
    """Long indels, with those that lie close together joined.

    Each cluster is its start and end on the reference, its start and end in the read, and the
    bases that it deletes less those that it inserts.
    """
    clusters = [(0, 0, 0, 0, 0) for _ in range(0)]
    position = read_start
    query_position = 0
    is_open = False
    start = end = query_start = query_end = net_deleted = 0
    for element in cigar:
        operation, length = split_cigar_element(element)
        if is_open and position - end > _MAX_INDEL_DISTANCE:
            clusters.append((start, end, query_start, query_end, net_deleted))
            is_open = False
        is_long_indel = length >= _MIN_INDEL and operation in (DELETION, INSERTION)
        if is_long_indel and not is_open:
            is_open = True
            start = position
            query_start = query_position
            net_deleted = 0
        position += length if consumes_reference(operation) else 0
        query_position += length if consumes_query(operation) else 0
        if is_long_indel:
            end = position
            query_end = query_position
            net_deleted += length if operation == DELETION else -length
    if is_open:
        clusters.append((start, end, query_start, query_end, net_deleted))
    return clusters


@kernel
def _duplicated_interval(
    read: Any,
    data: Bytes,
    cigar: Ints,
    query_start: int,
    query_end: int,
    inserted: int,
    kmer_index: Ints,
) -> tuple[int, int, int]:
    """The interval of the reference that an insertion repeats, and how many times; or zeros.

    The insertion adds ``inserted`` bases, and lies between two positions in the read.
    """
    sequence = data[read.sequence_offset :]
    flank = inserted + inserted // 8
    left_flank = min(flank, query_start)
    right_flank = min(flank, read.sequence_length - query_end)
    _index_kmers(sequence, query_start, query_end, kmer_index, True)
    before = _shared_length(sequence, query_start, left_flank, False, kmer_index)
    after = _shared_length(sequence, query_end, right_flank, True, kmer_index)
    _index_kmers(sequence, query_start, query_end, kmer_index, False)
    if before + after == 0:
        return 0, 0, 0

    left = _reference_position(cigar, read.start, query_start - before)
    right = _reference_position(cigar, read.start, query_end + after)
    if right - left > inserted:  # the flanks are a repeat themselves, and any place in it will do
        left = max(left, 0)
        return left, left + inserted, 1
    for copies in range(1, _MAX_COPIES + 1):
        if abs(copies * (right - left) - inserted) <= _LENGTH_TOLERANCE * inserted:
            return left, right, copies
    return 0, 0, 0


@kernel
def _index_kmers(sequence: Bytes, start: int, end: int, kmer_index: Ints, is_added: bool) -> None:
    """Add the k-mers between two positions of a read to the index, or take them out again."""
    kmer = 0
    for position in range(start, end):
        base = _TWO_BITS[base_code(sequence, 0, position)]
        kmer = (kmer << 2 | base) & _KMER_MASK
        if position >= start + _K - 1:
            kmer_index[kmer] = position + 1 if is_added else 0


@kernel
def _shared_length(
    sequence: Bytes, origin: int, flank: int, is_rightwards: bool, kmer_index: Ints
) -> int:
    """For how many bases from one end of an insertion the read goes on sharing k-mers with it."""
    kmer = score = best_score = best_length = 0
    previous_step = previous_diagonal = 0  # of the last shared k-mer
    for step in range(flank):
        position = origin + step if is_rightwards else origin - 1 - step
        base = _TWO_BITS[base_code(sequence, 0, position)]
        if is_rightwards:
            kmer = (kmer << 2 | base) & _KMER_MASK
        else:
            kmer = (kmer >> 2) | (base << 2 * (_K - 1))
        score -= 1
        if step < _K - 1 or not kmer_index[kmer]:
            continue
        diagonal = position - kmer_index[kmer]
        allowed_drift = _MAX_DRIFT + (step - previous_step) // 8
        if abs(diagonal - previous_diagonal) <= allowed_drift:
            score += _KMER_SCORE
            if score > best_score:
                best_score = score
                best_length = step + 1
        previous_step = step
        previous_diagonal = diagonal
    return best_length if best_score > 2 * _KMER_SCORE else 0


@kernel
def _reference_position(cigar: Ints, read_start: int, query_position: int) -> int:
    """Where a base of the read lies on the reference."""
    position = read_start
    remaining = query_position
    for element in cigar:
        operation, length = split_cigar_element(element)
        if consumes_query(operation):
            if remaining <= length:
                return position + remaining if consumes_reference(operation) else position
            remaining -= length
        if consumes_reference(operation):
            position += length
    return position
