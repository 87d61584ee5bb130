"""Identification: keep the strongest of overlapping significant intervals, then merge those that touch."""

import heapq
from typing import NamedTuple

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._families import Family
from rankscan.stats._jit import kernel

_BLOCK = 256  # starts that share one heap entry, so memory stays small even when most intervals are significant


_Rows = tuple[
    Ints, Ints, Ints, Floats, Floats
]  # lengths, strides, offsets, scales and critical values


class Selection(NamedTuple):
    """Disjoint half-open intervals, in order. A statistic is negative where the sum is."""

    starts: Ints
    ends: Ints
    statistics: Floats


class EffectFloor(NamedTuple):
    """Two prefix sums: an interval counts only if its effect, in its own direction, is at least what is needed."""

    effect: Floats
    needed: Floats


def select(
    prefix: Floats,
    family: Family,
    critical: Floats | float,
    sign: int,
    *,
    spread: Floats | float = 1.0,
    breaks: Ints | None = None,
    floor: EffectFloor | None = None,
) -> Selection:
    """Take the strongest interval above its critical value, drop all that overlap it, and repeat.

    The statistic is sum / sqrt(length) / spread; ``critical`` and ``spread`` may differ by row. No interval holds
    both b - 1 and b for a position b in ``breaks``.
    """
    n = len(prefix) - 1
    stops: Ints = np.unique(
        np.concatenate([[0, n], [] if breaks is None else breaks]).astype(np.int32)
    )
    room = np.repeat(stops[1:], np.diff(stops))
    room -= np.arange(n, dtype=np.int32)
    scales = 1 / np.sqrt(family.lengths) / spread
    rows = (
        family.lengths,
        family.strides,
        family.offsets,
        scales,
        np.zeros(len(scales)) + critical,
    )
    effect, needed = floor or (np.empty(0), np.empty(0))
    found = _select_greedily((prefix, effect, needed), room, rows, sign)
    found = found[np.argsort(found[:, 0])]
    starts, ends = found[:, 0], found[:, 0] + family.lengths[found[:, 1]]
    return Selection(starts, ends, (prefix[ends] - prefix[starts]) * scales[found[:, 1]])


def merge_touching(selection: Selection, breaks: Ints | None = None) -> Selection:
    """Join contiguous intervals of one direction; each keeps its strongest statistic."""
    starts, ends, statistics = selection
    if not len(starts):
        return selection
    joined = (starts[1:] == ends[:-1]) & ((statistics[1:] > 0) == (statistics[:-1] > 0))
    if breaks is not None:
        joined &= ~np.isin(starts[1:], breaks)
    first = np.flatnonzero(np.append(True, ~joined))
    strongest = np.maximum.reduceat(np.abs(statistics), first) * np.sign(statistics[first])
    return Selection(starts[first], np.maximum.reduceat(ends, first), strongest)


@kernel
def _best_of_block(
    sums: tuple[Floats, ...], room: Ints, rows: _Rows, sign: int, row: int, first: int
) -> tuple[float, int]:
    prefix, effect, needed = sums
    length, stride, scale, best = rows[0][row], rows[1][row], rows[3][row], rows[4][row]
    where = -1
    for start in range(first, min(first + _BLOCK * stride, len(prefix) - length), stride):
        end = start + length
        total = prefix[end] - prefix[start]
        value = (sign * total if sign else abs(total)) * scale
        if value <= best or room[start] < length:
            continue
        if (
            len(effect) == 0
            or np.sign(total) * (effect[end] - effect[start]) >= needed[end] - needed[start]
        ):
            best, where = value, start
    return best, where


@kernel
def _select_greedily(sums: tuple[Floats, ...], room: Ints, rows: _Rows, sign: int) -> Ints:
    """``room[i]`` is the length that is still free from i onwards. Returns a start and a row for each interval."""
    lengths, strides, offsets = rows[0], rows[1], rows[2]
    heap = [(0.0, 0, 0, 0) for _ in range(0)]
    for row in range(len(lengths)):
        for first in range(offsets[row], len(room) - lengths[row] + 1, _BLOCK * strides[row]):
            value, start = _best_of_block(sums, room, rows, sign, row, first)
            if start >= 0:
                heapq.heappush(heap, (-value, row, start, first))
    chosen = [0 for _ in range(0)]
    while heap:
        _, row, start, first = heapq.heappop(heap)
        if room[start] >= lengths[row]:
            chosen.append(start)
            chosen.append(row)
            room[start : start + lengths[row]] = 0
            i = start - 1
            while i >= 0 and room[i] > start - i:
                room[i] = start - i
                i -= 1
        value, start = _best_of_block(sums, room, rows, sign, row, first)
        if start >= 0:
            heapq.heappush(heap, (-value, row, start, first))
    return np.array(chosen).reshape(-1, 2)
