"""What a panel is fitted on. In the matrices a row is a sample, and a column is a bin."""

from typing import NamedTuple

import numpy as np

from rankscan.stats._arrays import Flags, Floats, Numbers

_SMOOTHED_NOISE = 0.2  # copies: low enough to tell copy numbers apart
_SMOOTHING_RANGE = (5, 41)  # bins
VARIATION_NOISE = 0.08  # copies: low enough to see a sample that lies between two of them
NEARLY_ALL = 0.85  # of the samples
LOWEST_FACTOR = 0.6  # of the depth; a bin below it is nearer to another copy number


class Samples(NamedTuple):
    """The arrays are columns, with a value for each sample."""

    noise: Floats  # the standard deviation of a bin's ratio
    strength: Floats  # of the shared wave; all zero if there is none
    one_copy: float  # the fraction of the depth that one copy has; in a haploid, taken as half

    @property
    def window(self) -> int:
        """The odd number of bins over which depth is smoothed."""
        if np.median(self.noise) < VARIATION_NOISE * self.one_copy:
            return 1
        needed = (np.median(self.noise) / (_SMOOTHED_NOISE * self.one_copy)) ** 2
        return int(np.clip(needed, *_SMOOTHING_RANGE)) | 1


class Chunk(NamedTuple):
    """The samples' depth in some bins."""

    ratios: Floats  # 1 where it is masked
    is_callable: Flags
    weights: Floats  # one over the variance; 0 where it is masked


class Fit(NamedTuple):
    # For each sample and bin.
    ratios: Floats  # without the wave, as far as it was known before this fit
    smoothed: Floats  # the same, as a running median
    normal_weights: Floats  # 0 in a sample's CNVs
    # For each bin.
    centre: Floats  # of the cluster of normal samples, in the smoothed ratios
    factor: Floats
    wave: Floats


def weighted_mean(values: Numbers | Flags, weights: Floats) -> Floats:
    """For each bin, over the samples."""
    return (values * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9)


def is_one_cluster(smoothed: Floats, weights: Floats, one_copy: float) -> Flags:
    """The bins where nearly all samples are within half a copy of their mean."""
    mean = weighted_mean(smoothed, weights)
    half_a_copy = one_copy / 2 * np.maximum(mean, LOWEST_FACTOR)
    return weighted_mean(np.abs(smoothed - mean) < half_a_copy, weights) > NEARLY_ALL
