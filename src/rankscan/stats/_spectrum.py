"""How much a sequence varies at each scale: its noise and its waves.

Both are measured so that a few breakpoints do not count.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._robust import capped_variance
from rankscan.stats._scan import powers_of_two, prefix_sums

_FEWEST_WINDOWS = 16  # side by side; with fewer, a variance is off by half
_MOST_WINDOWS = 100_000  # more add only time
_LEAST_VARIANCE = 1e-6  # so that noise-free data divide by no zero


@dataclass(frozen=True)
class Spectrum:
    """The power at each scale, which never falls with the scale.

    ``powers[j]`` is the variance of independent values that would differ as much between
    neighbouring windows of 2^j values.
    """

    powers: Floats

    @classmethod
    def measure(cls, values: Floats, bounds: Ints) -> Self:
        """From windows that cross none of the bounds."""
        prefix = prefix_sums(values)
        powers: list[float] = []
        for length in powers_of_two(len(values)):
            pair_length = 2 * length
            windows = 2 * _count_side_by_side(bounds, pair_length)
            if powers and windows < _FEWEST_WINDOWS:
                break
            starts = _window_starts(bounds, pair_length)
            if not len(starts):
                powers.append(0.0)
                continue
            middles = starts + length
            ends = starts + pair_length
            # The sum of the left window, less that of the right.
            contrasts = 2 * prefix[middles] - prefix[starts] - prefix[ends]
            powers.append(capped_variance(contrasts) / pair_length)
        return cls(np.maximum.accumulate(np.maximum(powers, _LEAST_VARIANCE)))

    @property
    def noise(self) -> float:
        """The variance of one value that is independent of its neighbours."""
        return float(self.powers[0])

    def power_at(self, lengths: Floats) -> Floats:
        """The power at any window lengths.

        Past the longest that was measured, waves are taken to be as high at every scale.
        """
        octaves = np.arange(len(self.powers))
        interpolated = 2 ** np.interp(np.log2(lengths), octaves, np.log2(self.powers))
        longest = 2 ** (len(self.powers) - 1)
        wave_power = self.powers[-1] - self.noise
        return interpolated + wave_power * np.maximum(lengths / longest - 1, 0)


def spread_of_means(values: Floats, bounds: Ints) -> Floats:
    """The SD about zero of the mean of 2^j values, for j = 0, 1, ... while windows are enough."""
    prefix = prefix_sums(values)
    spreads: list[float] = []
    for length in powers_of_two(len(values)):
        if spreads and _count_side_by_side(bounds, length) < _FEWEST_WINDOWS:
            break
        starts = _window_starts(bounds, length)
        means = (prefix[starts + length] - prefix[starts]) / length
        spreads.append(np.sqrt(capped_variance(means)))
    return np.array(spreads)


def _count_side_by_side(bounds: Ints, length: int) -> int:
    """How many disjoint windows fit between the bounds."""
    return int((np.diff(bounds) // length).sum())


def _window_starts(bounds: Ints, length: int) -> Ints:
    """The starts of overlapping windows that cross none of the bounds."""
    size = bounds[-1]
    stride = max(length // 8, size // _MOST_WINDOWS, 1)
    starts = np.arange(0, size - length + 1, stride)
    next_bounds = bounds[bounds.searchsorted(starts, "right")]
    return starts[starts + length <= next_bounds]
