"""BAM bytes to batches of records (SAM specification, section 4.2), and the merging of batches.

Kernels have no bounds checks, so every length in a record is checked here before it is used.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rankscan.formats._bgzf import DamagedError
from rankscan.formats._sam import (
    DELETION,
    DUPLICATE,
    HARD_CLIP,
    OPERATION_MASK,
    PAIRED,
    QC_FAILED,
    SECONDARY,
    SKIP,
    SOFT_CLIP,
    SUPPLEMENTARY,
    UNMAPPED,
    consumes_reference,
    int32,
    split_cigar_element,
    uint16,
    uint32,
)
from rankscan.model._genome import place_key
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel, prefetch

RECORD = np.dtype(
    [
        ("contig", np.int32),
        ("start", np.int32),
        ("end", np.int32),
        ("flag", np.int32),
        ("mapq", np.int32),
        ("mate_contig", np.int32),
        ("mate_start", np.int32),
        ("tlen", np.int32),
        ("left_clip", np.int32),  # soft and hard
        ("right_clip", np.int32),
        ("deletion_start", np.int32),  # of the CIGAR's longest deletion
        ("deletion_length", np.int32),
        ("cigar_offset", np.int32),  # each offset is into the bytes of the batch
        ("cigar_length", np.int32),  # in operations
        ("sequence_offset", np.int32),
        ("sequence_length", np.int32),  # in bases
        ("sa_offset", np.int32),  # the text of the SA tag if the read is clipped, else 0
        ("sa_end", np.int32),
    ]
)

# Tags, by their name and type.
SA_TAG = int.from_bytes(b"SAZ", "little")
_LONG_CIGAR_TAG = int.from_bytes(b"CGB", "little")

_MAX_RECORD_SIZE = 2**28  # bytes
_SKIPPED_FLAGS = UNMAPPED | SECONDARY | QC_FAILED

# Where each field lies, in bytes from a record's start, where its size is.
_CONTIG = 4
_START = 8
_NAME_LENGTH = 12
_MAPQ = 13
_CIGAR_LENGTH = 16
_FLAG = 18
_SEQUENCE_LENGTH = 20
_MATE_CONTIG = 24
_MATE_START = 28
_TLEN = 32
_NAME = 36
_FIXED_SIZE = 32  # bytes, without the size itself

_CACHE_LINE = 64  # bytes
_PREFETCH_AHEAD = 8  # records; they are of like size, so where a later one lies can be guessed

# The types of tags.
_ARRAY_TYPE = ord("B")
_TEXT_TYPES = tuple(b"ZH")
_ONE_BYTE_TYPES = tuple(b"AcC")
_TWO_BYTE_TYPES = tuple(b"sS")
_FOUR_BYTE_TYPES = tuple(b"iIf")
_TAG_HEADER = 3  # bytes: the name and the type
_ARRAY_HEADER = 5  # bytes: the type and the number of its values

_NO_FAULT, _IMPOSSIBLE_SIZE, _FIELDS_DO_NOT_FIT, _UNKNOWN_CONTIG = range(4)
_FAULTS = {
    _IMPOSSIBLE_SIZE: f"its size is impossible, or over the limit of {_MAX_RECORD_SIZE:,} bytes",
    _FIELDS_DO_NOT_FIT: "its parts do not fit in its size",
    _UNKNOWN_CONTIG: "it lies on a contig that the header does not name",
}


class Chunk(NamedTuple):
    """The next bytes of a stream of records."""

    buffer: Bytes
    start: int = 0  # before it is room for the beginning of a record from an earlier chunk


class WholeRecords(NamedTuple):
    data: Bytes
    record_count: int


class Batch(NamedTuple):
    primary: Records
    supplementary: Records  # of unpaired reads only
    data: Bytes  # what the records' offsets point into


class RecordSplitter:
    """Splits chunks, given in order, where records end."""

    def __init__(self) -> None:
        self._unfinished: Bytes = np.empty(0, np.uint8)

    def split(self, chunk: Chunk) -> WholeRecords:
        start = chunk.start - len(self._unfinished)
        if start >= 0:
            chunk.buffer[start : chunk.start] = self._unfinished
            data = chunk.buffer[start:]
        else:
            data = np.concatenate([self._unfinished, chunk.buffer[chunk.start :]])
        end, count = _count_whole_records(data)
        if end < 0:
            raise _corrupt_record(_IMPOSSIBLE_SIZE)
        self._unfinished = data[end:].copy()
        return WholeRecords(data[:end], count)

    def finish(self) -> None:
        if len(self._unfinished):
            raise DamagedError("it ends inside a record, so it is truncated")


def parse_records(whole: WholeRecords, contig_lengths: Ints, keep_duplicates: bool) -> Batch:
    """Those that are mapped, not secondary, and not marked as failed."""
    primary = np.empty(whole.record_count, RECORD)
    supplementary = np.empty(whole.record_count, RECORD)
    skipped_flags = _SKIPPED_FLAGS if keep_duplicates else _SKIPPED_FLAGS | DUPLICATE
    primary_count, supplementary_count, fault = _parse(
        whole.data, contig_lengths, skipped_flags, primary, supplementary
    )
    if fault:
        raise _corrupt_record(fault)
    return Batch(primary[:primary_count], supplementary[:supplementary_count], whole.data)


def _corrupt_record(fault: int) -> DamagedError:
    return DamagedError(f"a record is corrupt: {_FAULTS[fault]}")


@kernel
def _count_whole_records(data: Bytes) -> tuple[int, int]:
    """Where the last whole record ends, or -1 after an impossible size; and how many there are."""
    offset = count = 0
    while offset + 4 <= len(data):
        size = uint32(data, offset)
        if size < _FIXED_SIZE or size > _MAX_RECORD_SIZE:
            return -1, 0
        step = 4 + size
        if offset + step > len(data):
            break
        prefetch(data, offset + _PREFETCH_AHEAD * step)
        offset += step
        count += 1
    return offset, count


@kernel
def _parse(
    data: Bytes,
    contig_lengths: Ints,
    skipped_flags: int,
    primary: Records,
    supplementary: Records,
) -> tuple[int, int, int]:
    """Returns the numbers of primary and of supplementary records kept, and any fault."""
    primary_count = supplementary_count = 0
    record_end = 0
    while record_end < len(data):
        offset = record_end
        record_end = offset + 4 + uint32(data, offset)
        ahead = offset + _PREFETCH_AHEAD * (record_end - offset)
        prefetch(data, ahead)
        prefetch(data, ahead + _CACHE_LINE)

        contig = int32(data, offset + _CONTIG)
        start = int32(data, offset + _START)
        flag = uint16(data, offset + _FLAG)
        mate_contig = int32(data, offset + _MATE_CONTIG)
        name_length = data[offset + _NAME_LENGTH]
        cigar_length = uint16(data, offset + _CIGAR_LENGTH)
        sequence_length = uint32(data, offset + _SEQUENCE_LENGTH)
        cigar_offset = offset + _NAME + name_length
        sequence_offset = cigar_offset + 4 * cigar_length
        qualities_offset = sequence_offset + (sequence_length + 1) // 2
        tags_offset = qualities_offset + sequence_length

        if tags_offset > record_end or name_length == 0:
            return 0, 0, _FIELDS_DO_NOT_FIT
        if min(contig, mate_contig) < -1 or max(contig, mate_contig) >= len(contig_lengths):
            return 0, 0, _UNKNOWN_CONTIG
        is_supplementary = flag & SUPPLEMENTARY != 0
        if flag & skipped_flags or (is_supplementary and flag & PAIRED):
            continue
        if contig < 0 or not 0 <= start < contig_lengths[contig]:
            continue

        # A CIGAR of over 65,535 operations is in a tag, and two operations stand in for it.
        if cigar_length == 2 and uint32(data, cigar_offset + 4) & OPERATION_MASK == SKIP:
            tag_start, tag_end = _find_tag(data, tags_offset, record_end, _LONG_CIGAR_TAG)
            if tag_start and _value_size(data[tag_start]) == 4:
                cigar_offset = tag_start + _ARRAY_HEADER
                cigar_length = (tag_end - cigar_offset) // 4

        end = start
        left_clip = right_clip = deletion_start = deletion_length = 0
        for i in range(cigar_length):
            operation, length = split_cigar_element(uint32(data, cigar_offset + 4 * i))
            if operation == DELETION and length > deletion_length:
                deletion_start = end
                deletion_length = length
            if consumes_reference(operation):
                end += length
            elif operation in (SOFT_CLIP, HARD_CLIP):
                if end == start:
                    left_clip += length
                else:
                    right_clip += length

        sa_offset = sa_end = 0
        if left_clip | right_clip:
            sa_offset, sa_end = _find_tag(data, tags_offset, record_end, SA_TAG)

        if is_supplementary:
            record = supplementary[supplementary_count]
            supplementary_count += 1
        else:
            record = primary[primary_count]
            primary_count += 1
        record.contig = contig
        record.start = start
        record.end = min(max(end, start + 1), 2**31 - 1)
        record.flag = flag
        record.mapq = data[offset + _MAPQ]
        record.mate_contig = mate_contig
        record.mate_start = int32(data, offset + _MATE_START)
        record.tlen = int32(data, offset + _TLEN)
        record.left_clip = left_clip
        record.right_clip = right_clip
        record.deletion_start = deletion_start
        record.deletion_length = deletion_length
        record.cigar_offset = cigar_offset
        record.cigar_length = cigar_length
        record.sequence_offset = sequence_offset
        record.sequence_length = sequence_length
        record.sa_offset = sa_offset
        record.sa_end = sa_end
    return primary_count, supplementary_count, _NO_FAULT


@kernel
def _find_tag(data: Bytes, offset: int, record_end: int, wanted: int) -> tuple[int, int]:
    """Where its value starts and ends; zeros if there is none, or a tag before it is malformed."""
    while offset + _TAG_HEADER < record_end:
        tag_type = data[offset + 2]
        start = offset + _TAG_HEADER
        end = start + _value_size(tag_type)
        terminator_size = 0
        if tag_type in _TEXT_TYPES:
            while end < record_end and data[end]:
                end += 1
            terminator_size = 1
        elif tag_type == _ARRAY_TYPE and start + _ARRAY_HEADER <= record_end:
            array_size = uint32(data, start + 1) * _value_size(data[start])
            end = start + _ARRAY_HEADER + array_size
        elif end == start:
            break
        if uint32(data, offset) & 0xFFFFFF == wanted and end <= record_end:
            return start, end
        offset = end + terminator_size
    return 0, 0


@kernel
def _value_size(tag_type: int) -> int:
    """Bytes in a tag's value; zero if its type has no fixed size."""
    if tag_type in _ONE_BYTE_TYPES:
        return 1
    if tag_type in _TWO_BYTE_TYPES:
        return 2
    if tag_type in _FOUR_BYTE_TYPES:
        return 4
    return 0


def merge_lanes(lanes: Sequence[Iterator[Batch]]) -> Iterator[Batch]:
    """Several files of one sample, as the one file that sorting them together would give.

    The result is in coordinate order if each lane is.
    """
    pending: dict[int, Batch] = {}  # by lane: its primary records that have not been given out
    while True:
        for number, lane in enumerate(lanes):
            if number in pending:
                continue
            for batch in lane:
                if len(batch.supplementary):  # these need no order
                    yield batch._replace(primary=batch.primary[:0])
                if len(batch.primary):
                    pending[number] = batch
                    break
        if not pending:
            return
        yield _concatenate(_take_ready(pending))


def _take_ready(pending: dict[int, Batch]) -> list[Batch]:
    """Remove and return the records that no later batch of any lane can precede."""
    frontier = min(_sort_keys(batch.primary[-1:])[0] for batch in pending.values())
    ready = []
    for number in sorted(pending):
        batch = pending.pop(number)
        keys = _sort_keys(batch.primary)
        count = len(keys)
        if keys[-1] != frontier:
            count = int(keys.searchsorted(frontier, "right"))
        if count > 0:
            ready.append(batch._replace(primary=batch.primary[:count]))
        if count < len(keys):
            pending[number] = batch._replace(primary=batch.primary[count:])
    return ready


def _concatenate(batches: Sequence[Batch]) -> Batch:
    """Their primary records, sorted, with only the bytes that those point into."""
    segments = []
    size = 0
    for batch in batches:
        start, end = _byte_range(batch.primary)
        segments.append(batch.data[start:end])
        _shift_offsets(batch.primary, size - start)
        size += len(segments[-1])
    records = np.concatenate([batch.primary for batch in batches])
    order = np.argsort(_sort_keys(records), kind="stable")
    return Batch(records[order], records[:0], np.concatenate(segments))


def _byte_range(records: Records) -> tuple[int, int]:
    first, last = records[0], records[-1]
    start = min(first["cigar_offset"], first["sequence_offset"])
    end = max(
        last["cigar_offset"] + 4 * last["cigar_length"],
        last["sequence_offset"] + 2 * last["sequence_length"],  # with the qualities
        last["sa_end"],
    )
    return int(start), int(end)


def _shift_offsets(records: Records, shift: int) -> None:
    has_sa_tag = records["sa_end"] > 0
    records["cigar_offset"] += shift
    records["sequence_offset"] += shift
    records["sa_offset"][has_sa_tag] += shift
    records["sa_end"][has_sa_tag] += shift


def _sort_keys(records: Records) -> Ints:
    return place_key(records["contig"].astype(np.int64), records["start"])
