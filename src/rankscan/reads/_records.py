"""The record walker: BAM bytes to columns (SAM specification, section 4.2).

Kernels have no bounds checks, so every length in a record is checked here before it is used.
"""

from typing import NamedTuple

import numpy as np

from rankscan.formats._bgzf import DamagedError
from rankscan.formats._bytes import int32, uint16, uint32
from rankscan.formats._sam import (
    DELETION,
    DUPLICATE,
    HARD_CLIP,
    ON_REFERENCE,
    OPERATION_BITS,
    OPERATION_MASK,
    PAIRED,
    QC_FAILED,
    SECONDARY,
    SKIP,
    SOFT_CLIP,
    SUPPLEMENTARY,
    UNMAPPED,
)
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel, prefetch

LARGEST_RECORD = 2**28
RECORD = np.dtype(
    [
        (name, np.int32)
        for name in (
            *("contig", "start", "end", "flag", "mapq", "mate_contig", "mate_start", "tlen"),
            *(
                "left_clip",
                "right_clip",
                "gap_start",
                "gap_length",
            ),  # the gap is the CIGAR's longest deletion
            *(
                "cigar_from",
                "operations",
                "bases_from",
                "bases",
            ),  # each "from" is an offset into the bytes
            *("splits_from", "splits_to"),  # the text of the SA tag, if the read is clipped
        )
    ]
)
_SKIPPED = UNMAPPED | SECONDARY | QC_FAILED
# Where each field lies, in bytes from a record's start.
_CONTIG, _START, _NAME_SIZE, _MAPQ, _OPERATIONS, _FLAG, _BASES = 4, 8, 12, 13, 16, 18, 20
_MATE_CONTIG, _MATE_START, _TLEN = 24, 28, 32
_FIXED_SIZE, _CACHE_LINE = 32, 64
_AHEAD = 8  # records; they are of like size, so where a later one lies can be guessed
_SPLITS_TAG, _CIGAR_TAG = (
    int.from_bytes(name, "little") for name in (b"SAZ", b"CGB")
)  # with their types
_ARRAY, _TEXT_TYPES = ord("B"), tuple(b"ZH")
_ONE_BYTE_TYPES, _TWO_BYTE_TYPES, _FOUR_BYTE_TYPES = tuple(b"AcC"), tuple(b"sS"), tuple(b"iIf")
_ARRAY_HEAD = 5  # bytes: the type and the number of its values
_SOUND, _IMPOSSIBLE_SIZE, _PARTS_DO_NOT_FIT, _UNKNOWN_CONTIG = range(4)
_FAULTS = (
    "",
    f"a record is corrupt: its size is impossible, or over the limit of {LARGEST_RECORD:,} bytes",
    "a record is corrupt: its parts do not fit in its size",
    "a record is corrupt: it lies on a contig that the header does not name",
)


class Chunk(NamedTuple):
    """The next bytes of a stream of records."""

    buffer: Bytes
    start: int = (
        0  # before it is room for the first part of a record that began in an earlier chunk
    )


class Batch(NamedTuple):
    records: Records  # the primary ones
    pieces: Records  # the supplementary ones of unpaired reads
    data: Bytes


class Cutter:
    """Cuts chunks, given in order, so that each holds whole records."""

    def __init__(self) -> None:
        self._unfinished: Bytes = np.empty(0, np.uint8)

    def cut(self, chunk: Chunk) -> tuple[Bytes, int]:
        """The bytes, and the number of records in them."""
        if (start := chunk.start - len(self._unfinished)) >= 0:
            chunk.buffer[start : chunk.start] = self._unfinished
            data = chunk.buffer[start:]
        else:
            data = np.concatenate([self._unfinished, chunk.buffer[chunk.start :]])
        end, count = _count_whole(data)
        if end < 0:
            raise DamagedError(_FAULTS[_IMPOSSIBLE_SIZE])
        self._unfinished = data[end:].copy()
        return data[:end], count

    def finish(self) -> None:
        if len(self._unfinished):
            raise DamagedError("it ends inside a record, so it is truncated")


def walk(whole: tuple[Bytes, int], lengths: Ints, duplicates: bool) -> Batch:
    """``whole`` is what a Cutter gave."""
    data, count = whole
    records, pieces = np.empty(count, RECORD), np.empty(count, RECORD)
    kept, others, fault = _decode(
        data, lengths, _SKIPPED | DUPLICATE * (not duplicates), records, pieces
    )
    if fault:
        raise DamagedError(_FAULTS[fault])
    return Batch(records[:kept], pieces[:others], data)


@kernel
def _count_whole(data: Bytes) -> tuple[int, int]:
    """Where the last whole record ends, or -1 after an impossible size; and how many there are."""
    at = count = 0
    while at + 4 <= len(data):
        size = uint32(data, at)
        if size < _FIXED_SIZE or size > LARGEST_RECORD:
            return -1, 0
        if at + 4 + size > len(data):
            break
        prefetch(data, at + _AHEAD * (4 + size))
        at, count = at + 4 + size, count + 1
    return at, count


@kernel
def _value_size(kind: int) -> int:
    """Bytes in a tag's value; zero if its type has no fixed size."""
    return (
        1
        if kind in _ONE_BYTE_TYPES
        else 2
        if kind in _TWO_BYTE_TYPES
        else 4
        if kind in _FOUR_BYTE_TYPES
        else 0
    )


@kernel
def _find_tag(data: Bytes, at: int, stop: int, wanted: int) -> tuple[int, int]:
    """Where its value starts and ends; an empty stretch if there is none, or if the tags before it are malformed."""
    while at + 3 < stop:
        kind, value = data[at + 2], at + 3
        end = value + _value_size(kind)
        if kind in _TEXT_TYPES:
            while end < stop and data[end]:
                end += 1
        elif kind == _ARRAY and value + _ARRAY_HEAD <= stop:
            end = value + _ARRAY_HEAD + uint32(data, value + 1) * _value_size(data[value])
        elif end == value:
            break
        if uint32(data, at) & 0xFFFFFF == wanted and end <= stop:
            return value, end
        at = end + (kind in _TEXT_TYPES)
    return 0, 0


@kernel
def _decode(
    data: Bytes, lengths: Ints, skipped: int, records: Records, pieces: Records
) -> tuple[int, int, int]:
    """Returns the numbers of records and of pieces kept, and an index into _FAULTS."""
    at = kept = others = 0
    while at < len(data):
        following = at + 4 + uint32(data, at)
        ahead = at + _AHEAD * (following - at)
        prefetch(data, ahead)
        prefetch(data, ahead + _CACHE_LINE)
        contig, start = int32(data, at + _CONTIG), int32(data, at + _START)
        mate_contig, bases = int32(data, at + _MATE_CONTIG), uint32(data, at + _BASES)
        operations, flag = uint16(data, at + _OPERATIONS), uint16(data, at + _FLAG)
        cigar = at + 4 + _FIXED_SIZE + data[at + _NAME_SIZE]
        bases_from = cigar + 4 * operations
        tags = bases_from + (bases + 1) // 2 + bases
        if tags > following or data[at + _NAME_SIZE] == 0:
            return kept, others, _PARTS_DO_NOT_FIT
        if min(contig, mate_contig) < -1 or max(contig, mate_contig) >= len(lengths):
            return kept, others, _UNKNOWN_CONTIG
        is_wanted = not flag & skipped and flag & (SUPPLEMENTARY | PAIRED) != SUPPLEMENTARY | PAIRED
        if is_wanted and contig >= 0 and 0 <= start < lengths[contig]:
            if (
                operations == 2 and uint32(data, cigar + 4) & OPERATION_MASK == SKIP
            ):  # a stand-in for over 65,535
                first, last = _find_tag(data, tags, following, _CIGAR_TAG)
                if first and _value_size(data[first]) == 4:
                    cigar, operations = first + _ARRAY_HEAD, (last - first - _ARRAY_HEAD) // 4
            end = start
            left_clip = right_clip = gap_start = gap_length = 0
            for i in range(operations):
                code = uint32(data, cigar + 4 * i)
                operation, length = code & OPERATION_MASK, code >> OPERATION_BITS
                if operation == DELETION and length > gap_length:
                    gap_start, gap_length = end, length
                if ON_REFERENCE >> operation & 1:
                    end += length
                elif operation in (SOFT_CLIP, HARD_CLIP):
                    if end == start:
                        left_clip += length
                    else:
                        right_clip += length
            is_piece = flag & SUPPLEMENTARY != 0
            record = pieces[others] if is_piece else records[kept]
            record.contig, record.start, record.end = (
                contig,
                start,
                min(max(end, start + 1), 2**31 - 1),
            )
            record.flag, record.mapq = flag, data[at + _MAPQ]
            record.mate_contig, record.mate_start = mate_contig, int32(data, at + _MATE_START)
            record.tlen = int32(data, at + _TLEN)
            record.left_clip, record.right_clip = left_clip, right_clip
            record.gap_start, record.gap_length = gap_start, gap_length
            record.cigar_from, record.operations, record.bases_from, record.bases = (
                cigar,
                operations,
                bases_from,
                bases,
            )
            splits = (
                _find_tag(data, tags, following, _SPLITS_TAG) if left_clip | right_clip else (0, 0)
            )
            record.splits_from, record.splits_to = splits
            kept, others = kept + (not is_piece), others + is_piece
        at = following
    return kept, others, _SOUND
