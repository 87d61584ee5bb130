"""Identification: keep the strongest of overlapping significant intervals, and merge neighbours."""

import heapq
from typing import NamedTuple

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._jit import kernel
from rankscan.stats._scan import Family

# Starts that share one heap entry, so memory stays small even when most intervals are significant.
_CHUNK = 256


class Selection(NamedTuple):
    """Disjoint half-open intervals, in order. A statistic is negative where the sum is."""

    starts: Ints
    ends: Ints
    statistics: Floats


class EffectFloor(NamedTuple):
    """Two prefix sums.

    An interval counts only if its effect, in its own direction, is at least what is needed.
    """

    effect: Floats
    needed: Floats


# The kernels take their many arrays in two plain tuples.
_Sums = tuple[Floats, Floats, Floats]  # prefix sums of the scores, and the two of an EffectFloor
_Rows = tuple[Ints, Ints, Ints, Floats, Floats]  # lengths, strides, offsets, scales, thresholds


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

    The statistic is sum / sqrt(length) / spread; ``critical`` and ``spread`` may differ by row. No
    interval holds both b - 1 and b for a position b in ``breaks``.
    """
    room = _room_before_breaks(len(prefix) - 1, breaks)
    scales = 1 / np.sqrt(family.lengths) / spread
    thresholds = np.zeros(len(scales)) + critical
    rows = (family.lengths, family.strides, family.offsets, scales, thresholds)
    if floor is None:
        floor = EffectFloor(np.empty(0), np.empty(0))
    sums = (prefix, floor.effect, floor.needed)

    chosen = _select_greedily(sums, room, rows, sign)
    by_start = np.argsort(chosen[:, 0])
    starts, chosen_rows = chosen[by_start].T
    ends = starts + family.lengths[chosen_rows]
    statistics = (prefix[ends] - prefix[starts]) * scales[chosen_rows]
    return Selection(starts, ends, statistics)


def _room_before_breaks(n: int, breaks: Ints | None) -> Ints:
    """For each position, the length of the longest interval that may start there."""
    bounds: Ints = np.array([0, n])
    if breaks is not None:
        bounds = np.append(bounds, breaks)
    bounds = np.unique(bounds.astype(np.int32))
    room = np.repeat(bounds[1:], np.diff(bounds))
    room -= np.arange(n, dtype=np.int32)
    return room


def merge_touching(selection: Selection, breaks: Ints | None = None) -> Selection:
    """Join contiguous intervals of one direction; each keeps its strongest statistic."""
    starts, ends, statistics = selection
    if not len(starts):
        return selection
    is_raised = statistics > 0
    joins_previous = starts[1:] == ends[:-1]
    joins_previous &= is_raised[1:] == is_raised[:-1]
    if breaks is not None:
        joins_previous &= ~np.isin(starts[1:], breaks)
    firsts = np.flatnonzero(np.append(True, ~joins_previous))
    strongest = np.maximum.reduceat(np.abs(statistics), firsts)
    return Selection(
        starts=starts[firsts],
        ends=np.maximum.reduceat(ends, firsts),
        statistics=strongest * np.sign(statistics[firsts]),
    )


@kernel
def _select_greedily(sums: _Sums, room: Ints, rows: _Rows, sign: int) -> Ints:
    """Returns a start and a row for each chosen interval.

    ``room[i]`` is the length that is still free from i onwards. The heap holds the best interval
    of each chunk: minus its statistic, its row, its start, and the chunk's first start.
    """
    lengths, strides, offsets, _, _ = rows
    heap = [(0.0, 0, 0, 0) for _ in range(0)]  # empty, but of a type that numba can see
    for row in range(len(lengths)):
        last_start = len(room) - lengths[row]
        for first in range(offsets[row], last_start + 1, _CHUNK * strides[row]):
            statistic, start = _best_of_chunk(sums, room, rows, sign, row, first)
            if start >= 0:
                heapq.heappush(heap, (-statistic, row, start, first))
    chosen = [0 for _ in range(0)]
    while heap:
        _, row, start, first = heapq.heappop(heap)
        if room[start] >= lengths[row]:
            chosen.append(start)
            chosen.append(row)
            _occupy(room, start, start + lengths[row])
        statistic, start = _best_of_chunk(sums, room, rows, sign, row, first)
        if start >= 0:
            heapq.heappush(heap, (-statistic, row, start, first))
    return np.array(chosen).reshape(-1, 2)


@kernel
def _occupy(room: Ints, start: int, end: int) -> None:
    """Leave no room for an interval that would overlap this one."""
    room[start:end] = 0
    i = start - 1
    while i >= 0 and room[i] > start - i:
        room[i] = start - i
        i -= 1


@kernel
def _best_of_chunk(
    sums: _Sums, room: Ints, rows: _Rows, sign: int, row: int, first: int
) -> tuple[float, int]:
    """The statistic and start of the strongest free significant interval; a start of -1 if none."""
    prefix, effect, needed = sums
    lengths, strides, _, scales, thresholds = rows
    length = lengths[row]
    stride = strides[row]
    scale = scales[row]
    best = thresholds[row]
    best_start = -1
    stop = min(first + _CHUNK * stride, len(prefix) - length)
    for start in range(first, stop, stride):
        end = start + length
        total = prefix[end] - prefix[start]
        statistic = (sign * total if sign else abs(total)) * scale
        if statistic <= best or room[start] < length:
            continue
        if len(effect):
            signed_effect = np.sign(total) * (effect[end] - effect[start])
            if signed_effect < needed[end] - needed[start]:
                continue
        best = statistic
        best_start = start
    return best, best_start
