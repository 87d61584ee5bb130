"""From the levels that the step scan fits to the stretches that a person would mark. All in coarse bins."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rankscan.stats._arrays import Floats

LONG = 8  # coarse bins; the rank scan finds anything shorter, and covers twice this, so that nothing falls between
LEAST_SHIFT = 0.05  # of the depth; whole chromosomes of real, uniform samples differ by up to this
_SLIVER = (
    2  # coarse bins; a piece no longer than this is a spike, or holds the edge between two others
)
_ALIKE_COPIES, _ALIKE_SHARE = (
    0.5,
    0.12,
)  # levels closer than half a copy, or than real depth varies, are one
# An event goes on past a piece that is shorter than this share of it. Real chromosomes hold many small CNVs, each of
# which is reported as well; a normal piece has no record of its own, so it must be shorter still to be passed over.
_NESTED_SHARE, _HOLE_SHARE = 1 / 20, 1 / 50


class Piece(NamedTuple):
    start: int
    end: int
    ratio: float

    @property
    def size(self) -> int:
        return self.end - self.start

    @property
    def is_changed(self) -> bool:
        return abs(self.ratio - 1) >= LEAST_SHIFT


def changed_pieces(ratios: Floats, copies: int) -> list[Piece]:
    """Of one run, in order. A piece that lies within another comes after it."""
    bounds = np.flatnonzero(np.diff(ratios, prepend=-1, append=-1)).tolist()
    pieces = [
        Piece(start, end, float(ratios[start]))
        for start, end in pairwise(bounds)
        if end - start > _SLIVER
    ]
    if not pieces:
        return []
    cuts = [0, *((one.end + other.start) // 2 for one, other in pairwise(pieces)), len(ratios)]
    pieces = [
        Piece(start, end, piece.ratio)
        for (start, end), piece in zip(pairwise(cuts), pieces, strict=True)
    ]
    nested: list[Piece] = []
    while joins := sorted(_joins(pieces, copies)):
        joined = np.zeros(len(pieces), bool)
        for _, first, last in joins:
            if not joined[first : last + 1].any():
                joined[first : last + 1] = True
                one, other = pieces[first], pieces[last]
                ratio = (one.ratio * one.size + other.ratio * other.size) / (one.size + other.size)
                nested += [piece for piece in pieces[first + 1 : last] if piece.size >= LONG]
                pieces[first : last + 1] = [Piece(one.start, other.end, ratio)] * (last + 1 - first)
        pieces = list(dict.fromkeys(pieces))
    return sorted(
        (piece for piece in pieces + nested if piece.is_changed),
        key=lambda piece: (piece.start, -piece.end),
    )


def are_alike(one: float, other: float, copies: int) -> bool:
    return abs(one - other) < max(_ALIKE_COPIES / copies, _ALIKE_SHARE * max(one, other))


def _joins(pieces: list[Piece], copies: int) -> Iterator[tuple[float, int, int]]:
    """Pairs of pieces that are one event, with little or nothing between them; and how far their levels differ."""
    longest = max(piece.size for piece in pieces)
    for first, one in enumerate(pieces):
        normal = 0
        for last in range(first + 1, len(pieces) * one.is_changed):
            other, between = pieces[last], pieces[last].start - one.end
            if between > _NESTED_SHARE * (one.size + longest):
                break
            both = one.size + other.size
            same = (
                other.is_changed
                and (one.ratio > 1) == (other.ratio > 1)
                and are_alike(one.ratio, other.ratio, copies)
            )
            if same and between <= _NESTED_SHARE * both and normal <= _HOLE_SHARE * both:
                yield abs(one.ratio - other.ratio), first, last
                break
            normal += other.size * (abs(other.ratio - 1) * copies < _ALIKE_COPIES)
