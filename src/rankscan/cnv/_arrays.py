"""Small operations on arrays of bins."""

import numpy as np

from rankscan.stats._jit import Array


def runs(flags: Array, bounds: Array) -> tuple[Array, Array]:
    """Starts and ends of the stretches that are true throughout and cross none of the bounds."""
    is_change = np.concatenate([[True], flags[1:] != flags[:-1], [True]])
    is_change[bounds] = True
    changes = np.flatnonzero(is_change)
    true = flags[changes[:-1]]
    return changes[:-1][true], changes[1:][true]


def cover(size: int, starts: Array, ends: Array) -> Array:
    """True inside any of the intervals."""
    steps = np.zeros(size + 1, np.int32)
    np.add.at(steps, starts, 1)
    np.add.at(steps, ends, -1)
    return np.cumsum(steps[:-1], out=steps[:-1]) > 0


def thinned(values: Array, most: int = 1_000_000) -> Array:
    """Enough of the values for a median."""
    return values[:: len(values) // most + 1]


def level_of(values: Array) -> float:
    """The usual value: a median of short means, which neither whole numbers nor events move much."""
    size = int(np.clip(len(values) // 20, 1, 16))
    return float(np.median(thinned(values[: len(values) // size * size].reshape(-1, size)).mean(axis=1)))


def dispersion_of(counts: Array, expected: Array) -> float:
    """Variance over mean (1 for Poisson counts), from differences between near bins, so waves and events drop out."""
    here, ahead = slice(None, -2), slice(2, None)  # next neighbours of a depth table share reads
    first, second = thinned(expected[here]), thinned(expected[ahead])
    differences = thinned(counts[here]) / first - thinned(counts[ahead]) / second
    squares = differences**2 / (1 / first + 1 / second)
    least = 1e-6 * float(np.mean(first))  # with no noise at all, likelihoods would overflow
    if not squares.any():
        return least
    usual = float(np.mean(np.minimum(squares, np.quantile(squares[squares > 0], 0.9))))
    return max(float(squares[squares <= 16 * usual].mean()) or usual, least)
