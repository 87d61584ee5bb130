"""Estimates of centre and scale that outliers do not move."""

import numpy as np
from numpy.typing import NDArray

from rankscan.stats._arrays import Element, Floats, Numbers

_MAD_OF_NORMAL = 0.6745  # standard deviations
_LOW_QUANTILE = 0.3
_LOW_QUANTILE_OF_NORMAL = 0.385  # standard deviations, within which three values in ten lie
_CAP = 2.5  # standard deviations
_CAPPED_VARIANCE = 0.9776  # what capping there leaves of a normal's variance
_ENOUGH_FOR_A_MEDIAN = 1_000_000  # values; its error is then a thousandth of their spread
_LONGEST_GROUP = 16  # values to a mean, in a median of means
_FEWEST_GROUPS = 20  # groups are shortened to make this many
# Times the typical square, or four standard deviations: such a difference is a breakpoint.
_OUTLIER_SQUARE = 16
_LEAST_DISPERSION = 1e-6  # of the mean count; with no noise at all, likelihoods would overflow


def robust_sd(values: Numbers) -> float:
    """The median absolute deviation, scaled to a normal's SD.

    Where most values are equal that is zero, and the mean absolute deviation stands in.
    """
    deviations = np.abs(values - np.median(values))
    sd = float(np.median(deviations) / _MAD_OF_NORMAL)
    if sd == 0:
        return float(deviations.mean() * np.sqrt(np.pi / 2))
    return sd


def low_quantile_sd(sizes: Floats) -> np.floating:
    """A normal's SD from absolute values about zero, of which most may be outliers."""
    return np.quantile(sizes, _LOW_QUANTILE) / _LOW_QUANTILE_OF_NORMAL


def thinned(values: NDArray[Element], most: int = _ENOUGH_FOR_A_MEDIAN) -> NDArray[Element]:
    """A view of evenly spaced values: by default, enough of them for a median."""
    stride = len(values) // most + 1
    return values[::stride]


def level_of(values: Numbers) -> float:
    """The typical value: a median of short means, which neither whole numbers nor CNVs upset."""
    group_size = int(np.clip(len(values) // _FEWEST_GROUPS, 1, _LONGEST_GROUP))
    used = len(values) // group_size * group_size
    groups = values[:used].reshape(-1, group_size)
    means = thinned(groups).mean(axis=1)
    return float(np.median(means))


def dispersion_of(counts: Numbers, expected: Floats) -> float:
    """Variance over mean, which is 1 for Poisson counts.

    It is measured on differences between near bins, so waves and CNVs drop out.
    """
    # Bins two apart are compared, because next neighbours of a depth table share reads.
    left_expected = thinned(expected[:-2])
    right_expected = thinned(expected[2:])
    differences = thinned(counts[:-2]) / left_expected
    differences = differences - thinned(counts[2:]) / right_expected
    squares = differences**2 / (1 / left_expected + 1 / right_expected)
    least = _LEAST_DISPERSION * float(np.mean(left_expected))
    if not squares.any():
        return least
    cap = np.quantile(squares[squares > 0], 0.9)
    typical = float(np.mean(np.minimum(squares, cap)))
    is_noise = squares <= _OUTLIER_SQUARE * typical
    dispersion = float(squares[is_noise].mean())
    return max(dispersion or typical, least)


def capped_variance(values: Floats) -> float:
    """The variance about zero.

    Capped squares are steadier than a median alone, and a few outliers move them little.
    """
    sd = np.median(np.abs(values)) / _MAD_OF_NORMAL
    cap = _CAP * sd
    squares = np.minimum(values**2, cap**2)
    return float(squares.mean() / _CAPPED_VARIANCE)


def known_medians(rows: Floats) -> Floats:
    """The median of each column without its NaN; NaN if it has nothing else.

    This is far quicker than NumPy's nanmedian.
    """
    finite_counts = np.isfinite(rows).sum(axis=0)
    lower_middle = np.maximum(finite_counts - 1, 0) // 2
    upper_middle = finite_counts // 2
    middles = np.array([lower_middle, upper_middle])
    ordered = np.sort(rows, axis=0)  # NaN comes last
    return np.take_along_axis(ordered, middles, axis=0).mean(axis=0)
