"""Estimates of scale that outliers do not move."""

import numpy as np

from rankscan.stats._jit import Array


def robust_sd(values: Array) -> float:
    """The median absolute deviation, scaled to a normal's SD; the mean one where most values are equal."""
    deviations = np.abs(values - np.median(values))
    return float(np.median(deviations) / 0.6745) or float(deviations.mean() * np.sqrt(np.pi / 2))
