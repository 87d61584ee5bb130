"""Sums over every interval of a family, by prefix sums."""

import numpy as np

from rankscan.stats._families import Family
from rankscan.stats._jit import Array, kernel

SIGNS = {"greater": 1, "less": -1, "two-sided": 0}


def prefix_sums(values: Array) -> Array:
    """The array p with ``p[end] - p[start] == values[start:end].sum()``."""
    prefix = np.zeros(len(values) + 1)
    prefix[1:] = values
    return np.cumsum(prefix, out=prefix)


def row_maxima(prefix: Array, family: Family, sign: int) -> Array:
    """Each row's largest sum over the root of its length: of the sum, its negative or its size, as in SIGNS."""
    return _largest_sums(prefix, family.lengths, family.strides, family.offsets, sign) * (1 / np.sqrt(family.lengths))


@kernel
def _largest_sums(prefix: Array, lengths: Array, strides: Array, offsets: Array, sign: int) -> Array:
    largest = np.full(len(lengths), -np.inf)
    for row in range(len(lengths)):
        starts, ends = prefix[offsets[row] :], prefix[offsets[row] + lengths[row] :]
        high, low = -np.inf, np.inf
        if strides[row] == 1:  # written apart so that it is vectorised
            for i in range(len(ends)):
                total = ends[i] - starts[i]
                high = total if total > high else high
                low = total if total < low else low
        else:
            for i in range(0, len(ends), strides[row]):
                total = ends[i] - starts[i]
                high = total if total > high else high
                low = total if total < low else low
        largest[row] = high if sign > 0 else -low if sign < 0 else max(high, -low)
    return largest
