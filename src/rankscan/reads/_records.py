"""The record walker: BAM bytes to columns (SAM specification, section 4.2).

Kernels have no bounds checks, so every length in a record is checked here before it is used.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from rankscan.formats._bgzf import DamagedError
from rankscan.formats._sam import (
    DELETION,
    DUPLICATE,
    HARD_CLIP,
    ON_REFERENCE,
    OPERATION_BITS,
    OPERATION_MASK,
    QC_FAILED,
    SECONDARY,
    SOFT_CLIP,
    SUPPLEMENTARY,
    UNMAPPED,
)
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

LARGEST_RECORD = 2**28
RECORD = np.dtype(
    [
        (name, np.int32)
        for name in (
            *("contig", "start", "end", "flag", "mapq", "mate_contig", "mate_start", "tlen"),
            *("left_clip", "right_clip", "gap_start", "gap_length"),  # the gap is the CIGAR's longest deletion
            *("tags_from", "tags_to"),  # offsets into the bytes
        )
    ]
)
_SKIPPED = UNMAPPED | SECONDARY | QC_FAILED | DUPLICATE | SUPPLEMENTARY
# Where each field lies, in bytes from a record's start.
_CONTIG, _START, _NAME_SIZE, _MAPQ, _OPERATIONS, _FLAG, _BASES = 4, 8, 12, 13, 16, 18, 20
_MATE_CONTIG, _MATE_START, _TLEN = 24, 28, 32
_FIXED_SIZE = 32
_AT_ONCE = 8192
_SOUND, _IMPOSSIBLE_SIZE, _PARTS_DO_NOT_FIT, _UNKNOWN_CONTIG = range(4)
_FAULTS = (
    "",
    f"a record is corrupt: its size is impossible, or over the limit of {LARGEST_RECORD:,} bytes",
    "a record is corrupt: its parts do not fit in its size",
    "a record is corrupt: it lies on a contig that the header does not name",
)


def walk(chunks: Iterable[memoryview], lengths: Ints) -> Iterator[tuple[Records, Bytes]]:
    """Batches of the records that count, each with the bytes that it came from. Valid until the next batch."""
    records = np.empty(_AT_ONCE, RECORD)
    unfinished = bytearray()
    for chunk in chunks:
        if unfinished:  # a record spans chunks: complete it alone, rather than copy the whole chunk
            while chunk and (missing := _missing(unfinished)):
                unfinished += chunk[:missing]
                chunk = chunk[missing:]
            if _missing(unfinished):
                continue
            parts = [memoryview(unfinished), chunk]
        else:
            parts = [chunk]
        for part in parts:
            data, at, kept = np.frombuffer(part, np.uint8), 0, _AT_ONCE
            while kept == _AT_ONCE:
                at, kept, fault = _decode(data, at, lengths, records)
                if fault:
                    raise DamagedError(_FAULTS[fault])
                if kept:
                    yield records[:kept], data
        unfinished = bytearray(chunk[at:])
    if unfinished:
        raise DamagedError("it ends inside a record, so it is truncated")


def _missing(unfinished: bytearray) -> int:
    if len(unfinished) < 4:
        return 4 - len(unfinished)
    size = int.from_bytes(unfinished[:4], "little")
    if not _FIXED_SIZE <= size <= LARGEST_RECORD:
        raise DamagedError(_FAULTS[_IMPOSSIBLE_SIZE])
    return 4 + size - len(unfinished)


@kernel
def _uint16(data: Bytes, at: int) -> int:
    i = np.uint64(at)  # an unsigned index spares numba's test for a negative one
    return int(np.int64(data[i]) | np.int64(data[i + np.uint64(1)]) << 8)


@kernel
def _uint32(data: Bytes, at: int) -> int:
    return _uint16(data, at) | _uint16(data, at + 2) << 16


@kernel
def _int32(data: Bytes, at: int) -> int:
    return (_uint32(data, at) ^ 2**31) - 2**31


@kernel
def _decode(data: Bytes, at: int, lengths: Ints, records: Records) -> tuple[int, int, int]:
    """Returns where it stopped, the number of records kept, and an index into _FAULTS."""
    kept = 0
    while kept < len(records) and at + 4 <= len(data):
        size = _uint32(data, at)
        if size < _FIXED_SIZE or size > LARGEST_RECORD:
            return at, kept, _IMPOSSIBLE_SIZE
        following = at + 4 + size
        if following > len(data):
            break
        contig, start = _int32(data, at + _CONTIG), _int32(data, at + _START)
        mate_contig, bases = _int32(data, at + _MATE_CONTIG), _uint32(data, at + _BASES)
        operations, flag = _uint16(data, at + _OPERATIONS), _uint16(data, at + _FLAG)
        cigar = at + 4 + _FIXED_SIZE + data[at + _NAME_SIZE]
        tags = cigar + 4 * operations + (bases + 1) // 2 + bases
        if tags > following or data[at + _NAME_SIZE] == 0:
            return at, kept, _PARTS_DO_NOT_FIT
        if min(contig, mate_contig) < -1 or max(contig, mate_contig) >= len(lengths):
            return at, kept, _UNKNOWN_CONTIG
        if not flag & _SKIPPED and contig >= 0 and 0 <= start < lengths[contig]:
            end = start
            left_clip = right_clip = gap_start = gap_length = 0
            # Over 65,535 operations move to a tag, but a stand-in with the same span stays here.
            for i in range(operations):
                code = _uint32(data, cigar + 4 * i)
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
            record = records[kept]
            record.contig, record.start, record.end = contig, start, min(max(end, start + 1), 2**31 - 1)
            record.flag, record.mapq = flag, data[at + _MAPQ]
            record.mate_contig, record.mate_start = mate_contig, _int32(data, at + _MATE_START)
            record.tlen = _int32(data, at + _TLEN)
            record.left_clip, record.right_clip = left_clip, right_clip
            record.gap_start, record.gap_length = gap_start, gap_length
            record.tags_from, record.tags_to = tags, following
            kept += 1
        at = following
    return at, kept, _SOUND
