"""Estimates of level and scale that outliers do not move."""

import numpy as np
from numpy.typing import NDArray

from rankscan.stats._arrays import Element, Floats, Numbers

_MAD_OF_NORMAL = 0.6745
_CAP, _CAPPED_VARIANCE = (
    2.5,
    0.9776,
)  # standard deviations, and what capping there leaves of a normal variance
_ENOUGH_FOR_A_MEDIAN = 1_000_000  # values; its error is then a thousandth of their spread
_WILD_SQUARE = 16  # times the usual square, or four standard deviations: such a difference is an edge, not noise


def robust_sd(values: Numbers) -> float:
    """The median absolute deviation, scaled to a normal's SD; the mean one where most values are equal."""
    deviations = np.abs(values - np.median(values))
    return float(np.median(deviations) / _MAD_OF_NORMAL) or float(
        deviations.mean() * np.sqrt(np.pi / 2)
    )


def low_quantile_sd(sizes: Floats) -> np.floating:
    """From absolute values about zero. Three in ten of a normal's lie within 0.385 SD, so most may be outliers."""
    return np.quantile(sizes, 0.3) / 0.385


def thinned(values: NDArray[Element], most: int = _ENOUGH_FOR_A_MEDIAN) -> NDArray[Element]:
    """Enough of the values for a median."""
    return values[:: len(values) // most + 1]


def level_of(values: Numbers) -> float:
    """The usual value: a median of short means, which neither whole numbers nor events move much."""
    size = int(np.clip(len(values) // 20, 1, 16))
    return float(
        np.median(thinned(values[: len(values) // size * size].reshape(-1, size)).mean(axis=1))
    )


def dispersion_of(counts: Numbers, expected: Floats) -> float:
    """Variance over mean (1 for Poisson counts), from differences between near bins, so waves and events drop out."""
    here, ahead = slice(None, -2), slice(2, None)  # next neighbours of a depth table share reads
    first, second = thinned(expected[here]), thinned(expected[ahead])
    differences = thinned(counts[here]) / first - thinned(counts[ahead]) / second
    squares = differences**2 / (1 / first + 1 / second)
    least = 1e-6 * float(np.mean(first))  # with no noise at all, likelihoods would overflow
    if not squares.any():
        return least
    usual = float(np.mean(np.minimum(squares, np.quantile(squares[squares > 0], 0.9))))
    return max(float(squares[squares <= _WILD_SQUARE * usual].mean()) or usual, least)


def capped_variance(values: Floats) -> float:
    """About zero. Capped squares are steadier than a median alone, and a few outliers move them little."""
    cap = _CAP * (np.median(np.abs(values)) / _MAD_OF_NORMAL)
    return float(np.minimum(values**2, cap**2).mean() / _CAPPED_VARIANCE)


def known_medians(rows: Floats) -> Floats:
    """Of each column without its NaN, far quicker than NumPy's own; NaN if it has nothing else."""
    known = np.isfinite(rows).sum(axis=0)
    middles = np.array([np.maximum(known - 1, 0) // 2, known // 2])
    return np.take_along_axis(np.sort(rows, axis=0), middles, axis=0).mean(axis=0)
