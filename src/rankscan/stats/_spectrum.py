"""How much a sequence varies at each scale: its noise and its waves, measured so that a few steps do not count."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._robust import capped_variance
from rankscan.stats._scan import prefix_sums

_FEWEST_WINDOWS = 16  # side by side; with fewer, a variance is off by half
_MOST_WINDOWS = 100_000  # more add only time
_LEAST_VARIANCE = 1e-6  # so that noise-free data divide by no zero


@dataclass(frozen=True)
class Spectrum:
    """``powers[j]`` is the variance of independent values that would differ as much between windows of 2^j."""

    powers: Floats

    @classmethod
    def measure(cls, values: Floats, bounds: Ints) -> Self:
        """Windows cross none of the bounds."""
        prefix = prefix_sums(values)
        powers: list[float] = []
        for length in (2**power for power in range(len(values).bit_length())):
            starts = _window_starts(bounds, 2 * length)
            if powers and 2 * (np.diff(bounds) // (2 * length)).sum() < _FEWEST_WINDOWS:
                break
            contrasts = 2 * prefix[starts + length] - prefix[starts] - prefix[starts + 2 * length]
            powers.append(capped_variance(contrasts) / (2 * length) if len(starts) else 0.0)
        return cls(np.maximum.accumulate(np.maximum(powers, _LEAST_VARIANCE)))

    @property
    def noise(self) -> float:
        return float(self.powers[0])

    def power_at(self, lengths: Floats) -> Floats:
        """Past the longest windows measured, waves are taken to be as high at every scale."""
        top = len(self.powers) - 1
        inside = 2 ** np.interp(np.log2(lengths), np.arange(top + 1), np.log2(self.powers))
        return inside + (self.powers[-1] - self.noise) * np.maximum(lengths / 2**top - 1, 0)


def spread_of_means(values: Floats, bounds: Ints) -> Floats:
    """For j = 0, 1, ..., how far the mean of 2^j values strays from zero, while there are windows enough to tell."""
    prefix = prefix_sums(values)
    spreads: list[float] = []
    for length in (2**power for power in range(len(values).bit_length())):
        if spreads and (np.diff(bounds) // length).sum() < _FEWEST_WINDOWS:
            break
        starts = _window_starts(bounds, length)
        spreads.append(
            np.sqrt(capped_variance((prefix[starts + length] - prefix[starts]) / length))
        )
    return np.array(spreads)


def _window_starts(bounds: Ints, length: int) -> Ints:
    """Of overlapping windows that cross none of the bounds."""
    starts = np.arange(0, bounds[-1] - length + 1, max(length // 8, bounds[-1] // _MOST_WINDOWS, 1))
    return starts[starts + length <= bounds[bounds.searchsorted(starts, "right")]]
