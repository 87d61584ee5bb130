"""A slice's data series as BAM records, with no names, bases or qualities, and no tag but SA.

Every field of such a record is a multiple of four bytes long, so it is written in words.
"""

import numpy as np

from rankscan.formats._sam import (
    DELETION,
    FIRST_READ,
    HARD_CLIP,
    INSERTION,
    MATCH,
    MATE_REVERSE,
    MATE_UNMAPPED,
    OPERATION_BITS,
    OPERATION_MASK,
    PAIRED,
    REVERSE,
    SKIP,
    SOFT_CLIP,
    UNMAPPED,
    consumes_query,
    consumes_reference,
)
from rankscan.reads._records import SA_TAG
from rankscan.reads.cram import _series as series
from rankscan.reads.cram._series import count_features, is_any_overrun, next_value
from rankscan.stats._arrays import Bytes, Flags, Ints
from rankscan.stats._jit import kernel

_SEVERAL_CONTIGS = -2  # in place of a slice's contig

# CRAM's own flags, and those of a detached read's mate.
_DETACHED = 2
_MATE_FOLLOWS = 4
_MATE_IS_REVERSE = 1
_MATE_IS_UNMAPPED = 2

# The codes of the read features that change a CIGAR.
_DELETION_CODE = ord("D")
_HARD_CLIP_CODE = ord("H")
_INSERTION_CODE = ord("I")
_SKIP_CODE = ord("N")
_SOFT_CLIP_CODE = ord("S")
_INSERTED_BASE_CODE = ord("i")

# The words of a BAM record.
_SIZE = 0
_CONTIG = 1
_START = 2
_MAPQ = 3  # above the length of the name
_FLAG = 4  # above the length of the CIGAR
_SEQUENCE_LENGTH = 5
_MATE_CONTIG = 6
_MATE_START = 7
_TLEN = 8
_NAME = 9
_CIGAR = 10
_MAPQ_SHIFT = 8  # bits
_FLAG_SHIFT = 16
_NAME_LENGTH = 4  # bytes, all zero

# A longer CIGAR goes into a tag. Two operations that stand in for it and the head of the tag
# then come before it.
_MAX_CIGAR_LENGTH = 0xFFFF  # operations
_LONG_CIGAR_TAG = int.from_bytes(b"CGBI", "little")
_LONG_CIGAR_PREFIX = 4  # words

_MAX_OPERATION_LENGTH = 2**28 - 1  # bp
_MAX_FEATURES = 2**27  # in a slice
# Of a record, beyond two for each feature and the text of its SA tag.
_MAX_OTHER_WORDS = _CIGAR + _LONG_CIGAR_PREFIX + 3


@kernel
def as_bam(
    values: Ints,
    cursors: Ints,
    content: Bytes,
    reads: int,
    slice_contig: int,
    slice_start: int,
    positions_are_deltas: bool,
    has_sa_tag: Flags,
) -> tuple[Ints, bool]:
    """The records as 32-bit words, and whether the series were valid.

    ``has_sa_tag`` has an entry for each line of the dictionary of tags. If it is empty, tags are
    not read.
    """
    all_features = min(count_features(values, cursors, reads), _MAX_FEATURES)
    words = np.empty(reads * _MAX_OTHER_WORDS + 2 * all_features + len(content) // 4, np.int32)
    record_offsets = np.empty(reads, np.int64)
    read_ends = np.empty(reads, np.int64)  # on the reference
    next_mates = np.zeros(reads, np.int64)  # the next read of each one's fragment, or 0
    position = slice_start  # from 1, as CRAM counts
    record = 0  # the offset of the one being written
    for read in range(reads):
        flag = next_value(values, cursors, series.BAM_FLAGS)
        cram_flags = next_value(values, cursors, series.CRAM_FLAGS)
        contig = slice_contig
        if slice_contig == _SEVERAL_CONTIGS:
            contig = next_value(values, cursors, series.REFERENCE_ID)
        read_length = next_value(values, cursors, series.READ_LENGTH)
        origin = position if positions_are_deltas else 0
        position = origin + next_value(values, cursors, series.ALIGNMENT_START)

        mate_contig = -1
        mate_position = tlen = 0
        if cram_flags & _DETACHED:
            flag |= _flags_of_detached(next_value(values, cursors, series.MATE_FLAGS))
            mate_contig = next_value(values, cursors, series.MATE_REFERENCE_ID)
            mate_position = next_value(values, cursors, series.MATE_ALIGNMENT_START)
            tlen = next_value(values, cursors, series.TEMPLATE_SIZE)
        elif cram_flags & _MATE_FOLLOWS:
            next_mates[read] = read + 1 + next_value(values, cursors, series.DISTANCE_TO_MATE)
            if not read < next_mates[read] < reads:
                return words, False

        sa_offset = sa_length = 0
        if len(has_sa_tag):
            tag_line = next_value(values, cursors, series.TAG_LINE)
            if not 0 <= tag_line < len(has_sa_tag):
                return words, False
            if has_sa_tag[tag_line]:
                sa_offset = next_value(values, cursors, series.SA_TAG_TEXT)
                sa_length = next_value(values, cursors, series.SA_TAG_TEXT)

        is_mapped = not flag & UNMAPPED
        features = next_value(values, cursors, series.FEATURE_COUNT) if is_mapped else 0
        if min(features, sa_offset, sa_length) < 0 or sa_offset + sa_length > len(content):
            return words, False
        if record + _MAX_OTHER_WORDS + 2 * features + sa_length // 4 > len(words):
            return words, False

        cigar = end = record + _CIGAR
        span = mapq = 0
        if is_mapped:
            if features == 0 and 0 < read_length <= _MAX_OPERATION_LENGTH:
                # Most reads are one match, and are spared the call.
                words[cigar] = read_length << OPERATION_BITS | MATCH
                end = cigar + 1
                span = read_length
            else:
                end, span = _write_cigar(values, cursors, features, read_length, words, cigar)
            mapq = next_value(values, cursors, series.MAPPING_QUALITY)
        if span < 0:
            return words, False
        cigar_length = end - cigar
        if cigar_length > _MAX_CIGAR_LENGTH:
            end = _move_cigar_into_tag(words, cigar, end)
            cigar_length = 2
        if sa_length:
            end = _write_sa_tag(content, sa_offset, sa_length, words, end)

        words[record + _SIZE] = 4 * (end - record - 1)
        words[record + _CONTIG] = contig
        words[record + _START] = position - 1
        words[record + _MAPQ] = (mapq & 255) << _MAPQ_SHIFT | _NAME_LENGTH
        words[record + _FLAG] = flag << _FLAG_SHIFT | cigar_length
        words[record + _SEQUENCE_LENGTH] = 0
        words[record + _MATE_CONTIG] = mate_contig if flag & PAIRED else -1
        words[record + _MATE_START] = mate_position - 1
        words[record + _TLEN] = tlen
        words[record + _NAME] = 0
        record_offsets[read] = record
        read_ends[read] = position - 1 + max(span, 1)
        record = end

    if is_any_overrun(cursors):
        return words, False
    return words[:record], _join_mates(words, record_offsets, read_ends, next_mates)


@kernel
def _flags_of_detached(mate_flags: int) -> int:
    """The BAM flags that follow from a detached read's mate flags."""
    reverse = PAIRED | MATE_REVERSE if mate_flags & _MATE_IS_REVERSE else 0
    unmapped = MATE_UNMAPPED if mate_flags & _MATE_IS_UNMAPPED else 0
    return reverse | unmapped


@kernel
def _write_cigar(
    values: Ints, cursors: Ints, features: int, read_length: int, words: Ints, start: int
) -> tuple[int, int]:
    """Returns where it ends, and its length on the reference, or -1 if it is not valid.

    Whatever lies between the features that are read here is a match.
    """
    end = start
    feature_position = 0  # in the read, from 1
    query_length = span = 0  # so far
    is_valid = True
    for feature in range(features + 1):
        operation = MATCH
        length = 0
        if feature == features:  # only the last match is left
            feature_position = read_length + 1
        else:
            code = next_value(values, cursors, series.FEATURE_CODE)
            feature_position += next_value(values, cursors, series.FEATURE_POSITION)
            if code == _SOFT_CLIP_CODE:
                operation = SOFT_CLIP
                length = _next_array_length(values, cursors, series.SOFT_CLIPPED_BASES)
            elif code == _INSERTION_CODE:
                operation = INSERTION
                length = _next_array_length(values, cursors, series.INSERTED_BASES)
            elif code == _INSERTED_BASE_CODE:
                operation = INSERTION
                length = 1
            elif code == _DELETION_CODE:
                operation = DELETION
                length = next_value(values, cursors, series.DELETION_LENGTH)
            elif code == _SKIP_CODE:
                operation = SKIP
                length = next_value(values, cursors, series.SKIP_LENGTH)
            elif code == _HARD_CLIP_CODE:
                operation = HARD_CLIP
                length = next_value(values, cursors, series.HARD_CLIP_LENGTH)
            else:
                continue
        matched = max(feature_position - 1 - query_length, 0)
        is_valid &= length >= 0 and max(length, matched) <= _MAX_OPERATION_LENGTH
        end = _append_operation(words, start, end, MATCH, matched)
        end = _append_operation(words, start, end, operation, length)
        query_length += matched + (length if consumes_query(operation) else 0)
        span += matched + (length if consumes_reference(operation) else 0)
    return end, span if is_valid else -1


@kernel
def _next_array_length(values: Ints, cursors: Ints, array_series: int) -> int:
    next_value(values, cursors, array_series)  # its offset
    return next_value(values, cursors, array_series)


@kernel
def _append_operation(words: Ints, start: int, end: int, operation: int, length: int) -> int:
    """Append to the CIGAR from ``start`` to ``end``, and return its new end."""
    if not length:
        return end
    if end > start and words[end - 1] & OPERATION_MASK == operation:
        words[end - 1] += length << OPERATION_BITS
        return end
    words[end] = length << OPERATION_BITS | operation
    return end + 1


@kernel
def _move_cigar_into_tag(words: Ints, start: int, end: int) -> int:
    """Returns where the tag ends."""
    for i in range(end - 1, start - 1, -1):
        words[i + _LONG_CIGAR_PREFIX] = words[i]
    words[start] = SOFT_CLIP
    words[start + 1] = SKIP
    words[start + 2] = _LONG_CIGAR_TAG
    words[start + 3] = end - start
    return end + _LONG_CIGAR_PREFIX


@kernel
def _write_sa_tag(content: Bytes, offset: int, length: int, words: Ints, start: int) -> int:
    """Returns where it ends: after three bytes of name and type, its text, and a zero or more."""
    end = start + (length + 7) // 4
    words[start:end] = 0
    words[start] = SA_TAG
    for i in range(3, length + 3):
        letter = np.int64(content[offset + i - 3])
        words[start + i // 4] |= letter << (8 * (i % 4))
    return end


@kernel
def _join_mates(words: Ints, record_offsets: Ints, read_ends: Ints, next_mates: Ints) -> bool:
    """Fill in what the reads of one fragment in one slice can tell of each other.

    Returns false if two fragments claim one read.
    """
    for first in range(len(next_mates)):
        if next_mates[first] <= 0:
            continue
        last, first_tlen = _template_length(words, record_offsets, read_ends, next_mates, first)
        if next_mates[last] < 0:
            return False
        read = first
        while True:
            mate = first if read == last else next_mates[read]
            tlen = first_tlen if read == first else -first_tlen
            _set_mate(words, record_offsets[read], record_offsets[mate], tlen)
            next_mates[read] = -1  # claimed
            if read == last:
                break
            read = mate
    return True


@kernel
def _template_length(
    words: Ints, record_offsets: Ints, read_ends: Ints, next_mates: Ints, first: int
) -> tuple[int, int]:
    """A fragment's last read, and the TLEN of its first. Ties for the sign go as in htslib."""
    first_record = record_offsets[first]
    first_start = np.int64(words[first_record + _START])
    left = first_start
    right = read_ends[first]
    reads_at_left = reads_at_right = 1
    on_one_contig = True
    read = first
    while next_mates[read] > 0:
        read = next_mates[read]
        record = record_offsets[read]
        start = words[record + _START]
        end = read_ends[read]
        reads_at_left = 1 if start < left else reads_at_left + int(start == left)
        reads_at_right = 1 if end > right else reads_at_right + int(end == right)
        left = min(left, start)
        right = max(right, end)
        on_one_contig &= words[record + _CONTIG] == words[first_record + _CONTIG]

    is_read_one = (words[first_record + _FLAG] >> _FLAG_SHIFT) & FIRST_READ != 0
    wins_tie = reads_at_right > 1 and is_read_one
    wins_left = read_ends[first] < right or reads_at_left == 1 or wins_tie
    is_leftmost = first_start == left and wins_left
    length = right - left if on_one_contig else 0
    return read, length if is_leftmost else -length


@kernel
def _set_mate(words: Ints, record: int, mate_record: int, tlen: int) -> None:
    flag = words[record + _FLAG] >> _FLAG_SHIFT
    mate_flag = words[mate_record + _FLAG] >> _FLAG_SHIFT
    unmapped = MATE_UNMAPPED if mate_flag & UNMAPPED else 0
    reverse = MATE_REVERSE if mate_flag & REVERSE else 0
    words[record + _FLAG] |= (PAIRED | unmapped | reverse) << _FLAG_SHIFT
    words[record + _MATE_CONTIG] = words[mate_record + _CONTIG]
    words[record + _MATE_START] = words[mate_record + _START]
    words[record + _TLEN] = 0 if (flag | mate_flag) & UNMAPPED else tlen
