"""Families of intervals to scan."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rankscan.stats._arrays import Ints


@dataclass(frozen=True)
class Family:
    """Row i holds the intervals of ``lengths[i]`` that start at ``offsets[i] + k * strides[i]`` for k = 0, 1, ..."""

    lengths: Ints
    strides: Ints
    offsets: Ints

    def sizes(self, n: int) -> Ints:
        """The number of intervals of each row that fit in a sequence of n values."""
        return np.maximum((n - self.lengths - self.offsets) // self.strides + 1, 0)


def every_start(lengths: Iterable[int]) -> Family:
    """All intervals of the given lengths."""
    rows = np.array(list(lengths), dtype=np.int64)
    return Family(rows, np.ones_like(rows), np.zeros_like(rows))


def dyadic(max_length: int, min_length: int = 2) -> Family:
    """All intervals whose length is a power of two."""
    return every_start(2**j for j in range(int(max_length).bit_length()) if 2**j >= min_length)


def fine_grid(max_length: int, min_length: int = 2) -> Family:
    """Four lengths per doubling, each moved in steps of an eighth of itself."""
    steps = np.arange(4 * int(max_length).bit_length())
    lengths = np.unique(np.rint(2 ** (steps / 4)).astype(np.int64))
    lengths = lengths[(lengths >= min_length) & (lengths <= max_length)]
    return Family(lengths, np.maximum(lengths // 8, 1), np.zeros_like(lengths))


def approximating_net(n: int, depth: int, max_length: int, min_length: int = 1) -> Family:
    """The paper's net S_b for b = depth, each interval once, cut to the given lengths and to n values."""
    rows: set[tuple[int, int, int]] = set()
    for scale in range(int(max_length).bit_length()):
        for offset, length in _net_patterns(scale, depth):
            repeated = any((length, 2**finer, offset % 2**finer) in rows for finer in range(scale))
            if min_length <= length <= min(max_length, n - offset) and not repeated:
                rows.add((length, 2**scale, offset))
    return Family(*np.array(sorted(rows), dtype=np.int64).reshape(-1, 3).T.copy())


def _net_patterns(scale: int, depth: int) -> set[tuple[int, int]]:
    """The class D(scale, depth) repeats every 2^scale positions: the offset and length of each interval of a period."""
    period = 2**scale
    spans = {(0, period), (period // 2, period // 2 + period)}
    for step in range(1, depth + 1):
        piece = period >> min(step, depth - 1)
        if piece:
            spans |= {(start - piece, end) for start, end in spans if start % piece == 0}
            spans |= {(start, end + piece) for start, end in spans if end % piece == 0}
    return {(start % period, end - start) for start, end in spans}
