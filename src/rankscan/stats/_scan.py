"""Sums over every interval of a family, by prefix sums."""

import numpy as np

from rankscan.stats._arrays import Flags, Floats, Ints, Numbers
from rankscan.stats._families import Family
from rankscan.stats._jit import kernel

SIGNS = {"greater": 1, "less": -1, "two-sided": 0}
_BLOCK = 256


def prefix_sums(values: Numbers | Flags) -> Floats:
    """The array p with ``p[end] - p[start] == values[start:end].sum()``."""
    prefix = np.zeros(len(values) + 1)
    prefix[1:] = values
    return np.cumsum(prefix, out=prefix)


def row_maxima(prefix: Floats, family: Family, sign: int) -> Floats:
    """Each row's largest sum over the root of its length: of the sum, its negative or its size, as in SIGNS."""
    return _largest_sums(prefix, family.lengths, family.strides, family.offsets, sign) * (
        1 / np.sqrt(family.lengths)
    )


@kernel
def _largest_sums(prefix: Floats, lengths: Ints, strides: Ints, offsets: Ints, sign: int) -> Floats:
    largest = np.full(len(lengths), -np.inf)
    for row in range(len(lengths)):
        starts, ends = prefix[offsets[row] :], prefix[offsets[row] + lengths[row] :]
        high, low = -np.inf, np.inf
        stride = strides[row]
        for first in range(0, len(ends), _BLOCK * stride):
            lefts, rights = (
                starts[first : first + _BLOCK * stride],
                ends[first : first + _BLOCK * stride],
            )
            if (
                stride == 1
            ):  # counting is vectorised where a running maximum is not, and most blocks hold no record
                records = 0
                for i in range(len(rights)):
                    records += (rights[i] - lefts[i] > high) | (rights[i] - lefts[i] < low)
                if not records:
                    continue
            for i in range(0, len(rights), stride):
                high, low = max(high, rights[i] - lefts[i]), min(low, rights[i] - lefts[i])
        largest[row] = high if sign > 0 else -low if sign < 0 else max(high, -low)
    return largest
