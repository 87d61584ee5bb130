"""Estimates of scale that outliers do not move."""

import numpy as np

from rankscan.stats._jit import Array


def robust_sd(values: Array) -> float:
    """The median absolute deviation, scaled to a normal's SD; the mean one where most values are equal."""
    deviations = np.abs(values - np.median(values))
    return float(np.median(deviations) / 0.6745) or float(deviations.mean() * np.sqrt(np.pi / 2))


def low_quantile_sd(sizes: Array) -> np.floating:
    """From absolute values about zero. Three in ten of a normal's lie within 0.385 SD, so most may be outliers."""
    return np.quantile(sizes, 0.3) / 0.385
