"""A slice's columns as BAM records, with no names, bases or qualities, and no tag but SA.

Every part of such a record is a multiple of four bytes long, so it is written in words.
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
)
from rankscan.reads.cram import _encodings as series
from rankscan.reads.cram._columns import END, NEXT, STEP, are_overrun, take
from rankscan.stats._arrays import Bytes, Flags, Ints
from rankscan.stats._jit import kernel

_SEVERAL_CONTIGS = -2
_DETACHED, _MATE_FOLLOWS = 2, 4  # CRAM's own flags
_MATE_IS_REVERSE, _MATE_IS_UNMAPPED = 1, 2
_SIZE, _CONTIG, _START, _MAPQ, _FLAG, _BASES, _MATE_CONTIG, _MATE_START, _TLEN, _NAME, _CIGAR = (
    range(11)
)  # words
_NAME_SIZE = 4
_SPLITS_TAG, _CIGAR_TAG = (int.from_bytes(name, "little") for name in (b"SAZ", b"CGBI"))
_MOST_OPERATIONS, _STAND_IN = (
    0xFFFF,
    4,
)  # with more, two operations and the head of a tag come before them
_LONGEST_OPERATION = 2**28 - 1
_MOST_FEATURES = 2**27  # in a slice
_SPARE = (
    _CIGAR + _STAND_IN + 3
)  # words of a record, beyond two for each feature and the text of its tag
_D, _H, _I, _N, _S, _ONE_INSERTED = b"DHINSi"


@kernel
def as_bam(
    values: Ints,
    cursors: Ints,
    content: Bytes,
    reads: int,
    contig: int,
    start: int,
    by_steps: bool,
    has_splits: Flags,
) -> tuple[Ints, bool]:
    """Also returns whether the columns were sound. With no ``has_splits``, tags are not read."""
    features = 0
    for i in range(cursors[series.FEATURES, NEXT], cursors[series.FEATURES, END]):
        features += max(values[i], 0) * (1 if cursors[series.FEATURES, STEP] else reads)
    words = np.empty(
        reads * _SPARE + 2 * min(features, _MOST_FEATURES) + len(content) // 4, np.int32
    )
    places, ends, mates = (
        np.empty(reads, np.int64),
        np.empty(reads, np.int64),
        np.zeros(reads, np.int64),
    )
    at = 0
    for read in range(reads):
        flag, cram_flag = (
            take(values, cursors, series.FLAG),
            take(values, cursors, series.CRAM_FLAG),
        )
        own_contig = take(values, cursors, series.CONTIG) if contig == _SEVERAL_CONTIGS else contig
        length = take(values, cursors, series.READ_LENGTH)
        start = start * by_steps + take(values, cursors, series.POSITION)
        mate_contig, mate_start, tlen, splits_from, splits_size = -1, 0, 0, 0, 0
        if cram_flag & _DETACHED:
            mate_flag = take(values, cursors, series.MATE_FLAG)
            flag |= (PAIRED | MATE_REVERSE) * (mate_flag & _MATE_IS_REVERSE != 0)
            flag |= MATE_UNMAPPED * (mate_flag & _MATE_IS_UNMAPPED != 0)
            mate_contig = take(values, cursors, series.MATE_CONTIG)
            mate_start, tlen = (
                take(values, cursors, series.MATE_POSITION),
                take(values, cursors, series.TLEN),
            )
        elif cram_flag & _MATE_FOLLOWS:
            mates[read] = read + 1 + take(values, cursors, series.TO_MATE)
            if not read < mates[read] < reads:
                return words, False
        if len(has_splits):
            line = take(values, cursors, series.TAG_LINE)
            if not 0 <= line < len(has_splits):
                return words, False
            if has_splits[line]:
                splits_from, splits_size = (
                    take(values, cursors, series.SPLITS),
                    take(values, cursors, series.SPLITS),
                )
        features = 0 if flag & UNMAPPED else take(values, cursors, series.FEATURES)
        if min(features, splits_from, splits_size) < 0 or splits_from + splits_size > len(content):
            return words, False
        if at + _SPARE + 2 * features + splits_size // 4 > len(words):
            return words, False
        end, span, mapq = at + _CIGAR, 0, 0
        if not flag & UNMAPPED:
            if (
                features == 0 and 0 < length <= _LONGEST_OPERATION
            ):  # most reads, which are spared the call
                words[end], end, span = length << OPERATION_BITS | MATCH, end + 1, length
            else:
                end, span = _write_cigar(values, cursors, features, length, words, end)
            mapq = take(values, cursors, series.MAPQ)
        if span < 0:
            return words, False
        operations = end - at - _CIGAR
        if operations > _MOST_OPERATIONS:
            end, operations = _move_into_tag(words, at + _CIGAR, end), 2
        if splits_size:
            end = _write_splits(content, splits_from, splits_size, words, end)
        words[at + _SIZE], words[at + _CONTIG], words[at + _START] = (
            4 * (end - at - 1),
            own_contig,
            start - 1,
        )
        words[at + _MAPQ], words[at + _FLAG] = (
            (mapq & 255) << 8 | _NAME_SIZE,
            flag << 16 | operations,
        )
        words[at + _MATE_CONTIG] = mate_contig if flag & PAIRED else -1
        words[at + _MATE_START], words[at + _TLEN], words[at + _BASES], words[at + _NAME] = (
            mate_start - 1,
            tlen,
            0,
            0,
        )
        places[read], ends[read], at = at, start - 1 + max(span, 1), end
    return words[:at], not are_overrun(cursors) and _join_mates(words, places, ends, mates)


@kernel
def _write_cigar(
    values: Ints, cursors: Ints, features: int, length: int, words: Ints, at: int
) -> tuple[int, int]:
    """Returns its end, and its length on the reference or -1. What lies between the features read here is a match."""
    first, place, done, span, is_sound = at, 0, 0, 0, True
    for number in range(features + 1):
        operation, size = MATCH, 0
        if number == features:
            place = length + 1
        else:
            code = take(values, cursors, series.FEATURE_CODE)
            place += take(values, cursors, series.FEATURE_PLACE)
            if code == _S or code == _I:  # noqa: SIM109
                operation, column = (
                    (SOFT_CLIP, series.SOFT_CLIPPED) if code == _S else (INSERTION, series.INSERTED)
                )
                take(values, cursors, column)
                size = take(values, cursors, column)
            elif code == _ONE_INSERTED:
                operation, size = INSERTION, 1
            elif code == _D:
                operation, size = DELETION, take(values, cursors, series.DELETED)
            elif code == _N:
                operation, size = SKIP, take(values, cursors, series.SKIPPED)
            elif code == _H:
                operation, size = HARD_CLIP, take(values, cursors, series.HARD_CLIPPED)
            else:
                continue
        matched = max(place - 1 - done, 0)
        is_sound &= size >= 0 and max(size, matched) <= _LONGEST_OPERATION
        at = _append(words, first, _append(words, first, at, MATCH, matched), operation, size)
        done += matched + size * ((operation == SOFT_CLIP) | (operation == INSERTION))
        span += matched + size * ((operation == DELETION) | (operation == SKIP))
    return at, span if is_sound else -1


@kernel
def _append(words: Ints, first: int, at: int, operation: int, size: int) -> int:
    if not size:
        return at
    if at > first and words[at - 1] & OPERATION_MASK == operation:
        words[at - 1] += size << OPERATION_BITS
        return at
    words[at] = size << OPERATION_BITS | operation
    return at + 1


@kernel
def _move_into_tag(words: Ints, first: int, end: int) -> int:
    for at in range(end - 1, first - 1, -1):
        words[at + _STAND_IN] = words[at]
    words[first], words[first + 1], words[first + 2], words[first + 3] = (
        SOFT_CLIP,
        SKIP,
        _CIGAR_TAG,
        end - first,
    )
    return end + _STAND_IN


@kernel
def _write_splits(content: Bytes, first: int, size: int, words: Ints, at: int) -> int:
    end = at + (size + 7) // 4  # with its name, and at least one zero after it
    words[at:end] = 0
    words[at] = _SPLITS_TAG
    for i in range(3, size + 3):
        words[at + i // 4] |= np.int64(content[first + i - 3]) << 8 * (i % 4)
    return end


@kernel
def _join_mates(words: Ints, places: Ints, ends: Ints, mates: Ints) -> bool:
    """Reads of one fragment in one slice do not store what they can tell of each other. Ties go as in htslib."""
    for first in range(len(mates)):
        if mates[first] <= 0:
            continue
        head, read = places[first], first
        left, right, lefts, rights, on_one_contig = (
            np.int64(words[head + _START]),
            ends[first],
            1,
            1,
            True,
        )
        while mates[read] > 0:
            read = mates[read]
            start = words[places[read] + _START]
            lefts = 1 if start < left else lefts + (start == left)
            rights = 1 if ends[read] > right else rights + (ends[read] == right)
            left, right = min(left, start), max(right, ends[read])
            on_one_contig &= words[places[read] + _CONTIG] == words[head + _CONTIG]
        if mates[read] < 0:  # another fragment has it
            return False
        wins_tie = rights > 1 and words[head + _FLAG] >> 16 & FIRST_READ != 0
        leads = words[head + _START] == left and (ends[first] < right or lefts == 1 or wins_tie)
        tlen, read, following = (
            (right - left) * on_one_contig * (1 if leads else -1),
            first,
            mates[first],
        )
        while True:
            own, mate = places[read], places[following or first]
            flag, mate_flag = words[own + _FLAG] >> 16, words[mate + _FLAG] >> 16
            gained = (
                PAIRED
                | MATE_UNMAPPED * (mate_flag & UNMAPPED != 0)
                | MATE_REVERSE * (mate_flag & REVERSE != 0)
            )
            words[own + _FLAG] |= gained << 16
            words[own + _MATE_CONTIG], words[own + _MATE_START] = (
                words[mate + _CONTIG],
                words[mate + _START],
            )
            words[own + _TLEN] = (
                0 if (flag | mate_flag) & UNMAPPED else tlen if read == first else -tlen
            )
            mates[read] = -1
            if not following:
                break
            read, following = following, mates[following]
    return True
