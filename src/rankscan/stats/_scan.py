"""Families of intervals, and the sums over every interval of a family, by prefix sums."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rankscan.stats._arrays import Flags, Floats, Ints, Numbers
from rankscan.stats._jit import kernel

SIGNS = {"greater": 1, "less": -1, "two-sided": 0}
_CHUNK = 256  # intervals that are checked at once for a new extreme


@dataclass(frozen=True)
class Family:
    """Intervals to scan, in rows of one length each.

    Those of row i start at ``offsets[i] + k * strides[i]`` for k = 0, 1, ...
    """

    lengths: Ints
    strides: Ints
    offsets: Ints

    def sizes(self, n: int) -> Ints:
        """The number of intervals of each row that fit in a sequence of n values."""
        slack = n - self.lengths - self.offsets
        return np.maximum(slack // self.strides + 1, 0)


def every_start(lengths: Iterable[int]) -> Family:
    """All intervals of the given lengths."""
    rows = np.array(list(lengths), dtype=np.int64)
    return Family(rows, strides=np.ones_like(rows), offsets=np.zeros_like(rows))


def dyadic(max_length: int, min_length: int = 2) -> Family:
    """All intervals whose length is a power of two."""
    lengths = powers_of_two(max_length)
    return every_start(length for length in lengths if length >= min_length)


def powers_of_two(most: int) -> list[int]:
    """1, 2, 4, ... up to ``most``."""
    return [2**exponent for exponent in range(int(most).bit_length())]


def fine_grid(max_length: int, min_length: int = 2) -> Family:
    """Four lengths per doubling, each moved in strides of an eighth of itself."""
    doublings = int(max_length).bit_length()
    exponents = np.arange(4 * doublings) / 4
    lengths = np.unique(np.rint(2**exponents).astype(np.int64))
    lengths = lengths[(lengths >= min_length) & (lengths <= max_length)]
    strides = np.maximum(lengths // 8, 1)
    return Family(lengths, strides, offsets=np.zeros_like(lengths))


def approximating_net(n: int, depth: int, max_length: int, min_length: int = 1) -> Family:
    """The paper's net S_b for b = depth, cut to the given lengths and to n values.

    Each interval is in it once.
    """
    rows: set[tuple[int, int, int]] = set()  # length, stride and offset
    for period in powers_of_two(max_length):
        finer_periods = powers_of_two(period - 1)
        for offset, length in _net_pattern(period, depth):
            fits = min_length <= length <= min(max_length, n - offset)
            finer_rows = {(length, finer, offset % finer) for finer in finer_periods}
            if fits and rows.isdisjoint(finer_rows):
                rows.add((length, period, offset))
    table = np.array(sorted(rows), dtype=np.int64).reshape(-1, 3)
    lengths, strides, offsets = table.T.copy()
    return Family(lengths, strides, offsets)


def _net_pattern(period: int, depth: int) -> set[tuple[int, int]]:
    """The offset and length of each interval in one period of the paper's class D(j, depth).

    That class repeats every 2^j positions.
    """
    half = period // 2
    intervals = {(0, period), (half, half + period)}
    for level in range(1, depth + 1):
        extension = period >> min(level, depth - 1)
        if not extension:
            continue
        for start, end in list(intervals):
            if start % extension == 0:
                intervals.add((start - extension, end))
        for start, end in list(intervals):
            if end % extension == 0:
                intervals.add((start, end + extension))
    return {(start % period, end - start) for start, end in intervals}


def prefix_sums(values: Numbers | Flags) -> Floats:
    """The array p with ``p[end] - p[start] == values[start:end].sum()``."""
    prefix = np.zeros(len(values) + 1)
    prefix[1:] = values
    return np.cumsum(prefix, out=prefix)


def row_maxima(prefix: Floats, family: Family, sign: int) -> Floats:
    """Each row's largest sum, over the root of its length.

    With a sign of -1 that is the largest negated sum, and with 0 the largest absolute one.
    """
    sums = _largest_sums(prefix, family.lengths, family.strides, family.offsets, sign)
    scales = 1 / np.sqrt(family.lengths)
    return sums * scales


@kernel
def _largest_sums(prefix: Floats, lengths: Ints, strides: Ints, offsets: Ints, sign: int) -> Floats:
    largest = np.empty(len(lengths))
    for row in range(len(lengths)):
        at_starts = prefix[offsets[row] :]
        at_ends = prefix[offsets[row] + lengths[row] :]
        lowest, highest = _extreme_differences(at_starts, at_ends, strides[row])
        if sign > 0:
            largest[row] = highest
        elif sign < 0:
            largest[row] = -lowest
        else:
            largest[row] = max(highest, -lowest)
    return largest


@kernel
def _extreme_differences(at_starts: Floats, at_ends: Floats, stride: int) -> tuple[float, float]:
    """The lowest and the highest ``at_ends[i] - at_starts[i]``, for every stride-th i."""
    lowest = np.inf
    highest = -np.inf
    span = _CHUNK * stride
    for first in range(0, len(at_ends), span):
        lefts = at_starts[first : first + span]
        rights = at_ends[first : first + span]
        if stride == 1:
            # Counting is vectorised where a running maximum is not, and most chunks hold no record.
            records = 0
            for i in range(len(rights)):
                total = rights[i] - lefts[i]
                records += (total > highest) | (total < lowest)
            if not records:
                continue
        for i in range(0, len(rights), stride):
            total = rights[i] - lefts[i]
            highest = max(highest, total)
            lowest = min(lowest, total)
    return lowest, highest
