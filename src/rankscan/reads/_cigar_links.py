"""Junctions inside one alignment of an unpaired read: long deletions, and insertions that repeat their flanks."""

import numpy as np

from rankscan.formats._sam import (
    DELETION,
    IN_READ,
    INSERTION,
    ON_REFERENCE,
    OPERATION_BITS,
    OPERATION_MASK,
    PAIRED,
)
from rankscan.reads._links import LEAST_MAPQ, SHORTEST_EVENT
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

_SHORTEST_PIECE = 25  # bp; a shorter gap is the sequencer's error
_NEAR = 150  # bp; an aligner that breaks one gap into pieces matches fewer bases between two of them by chance
_WORD = 11  # bases; two reads with 13 % of errors still share one word in 25
_WORD_GAIN = 100  # bases without a shared word, that each shared one makes up for
_DRIFT = (
    8  # bases; with as many and an eighth of their distance, two shared words lie on one diagonal
)
_MOST_COPIES = 6  # in one insertion
_LIKE_LENGTH = (
    0.25  # of an insertion's length, by which whole copies of the repeated stretch may miss it
)
_TWO_BITS = np.array(
    [0, 0, 1, 0, 2, 0, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0]
)  # of BAM's four, for A, C, G and T


class CigarLinks:
    def __init__(self) -> None:
        self._words = np.zeros(
            4**_WORD, np.int32
        )  # where each word lies in the insertion at hand, from 1
        self._found: list[Ints] = [np.empty((0, 5), np.int32)]

    def add(self, records: Records, data: Bytes) -> None:
        if found := _gather(records, data, self._words, SHORTEST_EVENT, LEAST_MAPQ):
            self._found.append(np.array([(*link, True) for link in found], np.int32))

    def finish(self) -> Ints:
        """Each gain among these stands for one inserted copy, whose bases are not aligned."""
        return np.concatenate(self._found)


@kernel
def _base(packed: Bytes, at: int) -> int:
    return int(_TWO_BITS[packed[at // 2] >> (4 - at % 2 * 4) & 15])


@kernel
def _note_words(packed: Bytes, first: int, last: int, words: Ints, is_set: bool) -> None:
    word = 0
    for at in range(first, last):
        word = (word << 2 | _base(packed, at)) & len(words) - 1
        if at >= first + _WORD - 1:
            words[word] = (at + 1) * is_set


@kernel
def _reach(packed: Bytes, origin: int, room: int, direction: int, words: Ints) -> int:
    """How far from an insertion's end the read goes on sharing words with it."""
    word = score = best = reach = last_hit = last_diagonal = 0
    for step in range(room):
        at = origin + step if direction > 0 else origin - 1 - step
        base = _base(packed, at)
        word = (
            (word << 2 | base) & len(words) - 1
            if direction > 0
            else word >> 2 | base << 2 * _WORD - 2
        )
        score -= 1
        if step >= _WORD - 1 and words[word]:
            diagonal = at - words[word]
            if abs(diagonal - last_diagonal) <= _DRIFT + (step - last_hit) // 8:
                score += _WORD_GAIN
                if score > best:
                    best, reach = score, step + 1
            last_hit, last_diagonal = step, diagonal
    return reach if best > 2 * _WORD_GAIN else 0


@kernel
def _on_reference(codes: Ints, start: int, offset: int) -> int:
    """Where a base of the read lies."""
    for code in codes:
        operation, length = code & OPERATION_MASK, int(code >> OPERATION_BITS)
        if IN_READ >> operation & 1:
            if offset <= length:
                return start + offset * (ON_REFERENCE >> operation & 1)
            offset -= length
        start += length * (ON_REFERENCE >> operation & 1)
    return start


@kernel
def _repeated(
    packed: Bytes,
    bases: int,
    codes: Ints,
    start: int,
    first: int,
    last: int,
    size: int,
    words: Ints,
) -> tuple[int, int, int]:
    """The stretch of the reference that the read's bases from ``first`` to ``last`` repeat, and how many times."""
    room = size + size // 8
    _note_words(packed, first, last, words, True)
    before = _reach(packed, first, min(room, first), -1, words)
    after = _reach(packed, last, min(room, bases - last), 1, words)
    _note_words(packed, first, last, words, False)
    left, right = (
        _on_reference(codes, start, first - before),
        _on_reference(codes, start, last + after),
    )
    if not before + after:
        return 0, 0, 0
    if right - left > size:  # the neighbourhood is a repeat itself, and any place in it will do
        return (left, left + size, 1) if left > 0 else (0, size, 1)
    for copies in range(1, _MOST_COPIES + 1):
        if abs(copies * (right - left) - size) <= _LIKE_LENGTH * size:
            return left, right, copies
    return 0, 0, 0


@kernel
def _gather(
    records: Records, data: Bytes, words: Ints, shortest: int, least_mapq: int
) -> list[tuple[int, int, int, int]]:
    """Contig, whether it is a gain, start and end."""
    found = [(0, 0, 0, 0) for _ in range(0)]
    for i in range(len(records)):
        read = records[i]
        if read.flag & PAIRED or read.mapq < least_mapq or read.operations < 3:
            continue
        codes = (
            data[read.cigar_from : read.cigar_from + 4 * read.operations]
            .view(np.uint32)
            .astype(np.int64)
        )
        place, offset = read.start + 0, 0
        start = end = first = last = (
            net
        ) = -1  # of the near pieces so far: on the reference, and in the read
        for j in range(len(codes) + 1):
            operation = codes[j] & OPERATION_MASK if j < len(codes) else OPERATION_MASK
            length = int(codes[j] >> OPERATION_BITS) if j < len(codes) else 0
            is_piece = operation in (DELETION, INSERTION) and length >= _SHORTEST_PIECE
            if start >= 0 and (j == len(codes) or place - end > _NEAR):
                if net >= shortest and end < 2**31:
                    matched = end - start - net  # between the pieces, and so wrongly placed
                    found.append(
                        (read.contig + 0, 0, start + matched // 2, start + matched // 2 + net)
                    )
                elif -net >= shortest and last <= read.bases:
                    packed = data[read.bases_from : read.bases_from + (read.bases + 1) // 2]
                    left, right, copies = _repeated(
                        packed, read.bases, codes, read.start, first, last, -net, words
                    )
                    for _ in range(copies * (left + shortest <= right < 2**31)):
                        found.append((read.contig + 0, 1, left, right))
                start = -1
            if is_piece and start < 0:
                start, first, net = place, offset, 0
            place += length * (ON_REFERENCE >> operation & 1)
            offset += length * (IN_READ >> operation & 1)
            if is_piece:
                end, last, net = place, offset, net + (length if operation == DELETION else -length)
    return found
