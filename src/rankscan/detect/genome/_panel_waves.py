"""Principal components of the slow waves that a panel's members keep in their corrected bins.

Depth is taken in windows of many bins, as its *deviation*: the ratio over its median, less 1. A
sample has no part in the components that are fitted to it, so its mosaic cannot pass for a wave.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rankscan.model._bins import Bins
from rankscan.model._genome import Grid
from rankscan.stats._arrays import Floats, Ints, Numbers
from rankscan.stats._robust import robust_sd

_FEWEST_BINS = 32  # to a window
_MOST_WINDOWS = 2**17  # a panel of 50 then holds 13 MB of them
_FEWEST_MEMBERS = 3  # for a median that no one of them can move
# The correlation of the noise of neighbouring windows; two libraries of one person have far less.
_SAME_SAMPLE = 0.9
_MOST_COMPONENTS = 3  # a fourth gains nothing on real genomes
_MEMBERS_PER_COMPONENT = 5
_SMOOTHING_WINDOWS = 9  # the members' median is smoothed over as many, to leave its noise out
# Of the depth: half a copy, which no wave keeps up once the bins are corrected.
_CNV_DEVIATION = 0.25
_MOSAIC_WINDOWS = 64  # a mosaic stands out from the noise over as many
# Of the standard deviation; where waves are highest, components fit the members better than they
# fit a sample.
_LEAST_UNEXPLAINED = 0.6
_WITHIN_ONE_SD = 0.68  # of a normal distribution
_BIWEIGHT_SDS = 4.685  # Tukey's constant
_REGRESSION_ROUNDS = 6


def wave_windows(grid: Grid) -> Grid:
    """The windows of a panel that has these bins."""
    bins_per_window = max(_FEWEST_BINS, -(-grid.size // _MOST_WINDOWS))
    return grid.with_width(grid.width * bins_per_window)


def window_of_each_bin(bins: Bins, window_grid: Grid, matches: Ints) -> Ints:
    """For the callable bins. Those on a contig that the panel lacks get one window past the last.

    ``matches`` has the panel's index for each of the sample's contigs, or -1.
    """
    grid = bins.layout
    contigs = grid.contig_of(bins.indices)
    windows = (bins.indices - grid.offsets[contigs]) * grid.width // window_grid.width
    contigs = matches[contigs]
    windows += window_grid.offsets[contigs]
    windows = np.minimum(windows, window_grid.offsets[contigs + 1] - 1)
    return np.where(contigs < 0, window_grid.size, windows)


def window_deviations(bins: Bins, window_grid: Grid, windows: Ints) -> Floats:
    """A sample's deviation in each window; NaN where under a quarter of a window is callable."""

    windows = np.where(bins.is_doubted, window_grid.size, windows)  # repeats have no say

    def sum_by_window(values: Floats | None) -> Numbers:
        return np.bincount(windows, values, window_grid.size + 1)[:-1]

    counts = sum_by_window(bins.counts)
    expected = sum_by_window(bins.expected)
    callable_bases = sum_by_window(None) * bins.layout.width
    is_callable = 4 * callable_bases >= window_grid.width
    ratios = np.where(is_callable, counts / np.maximum(expected, 1e-9), np.nan)
    if not is_callable.any():
        return ratios
    return ratios / (np.median(ratios[is_callable]) or 1) - 1


class _Centred(NamedTuple):
    median: Floats  # what the members share, which no one of them can move
    residuals: Floats  # what each member has besides; 0 where it is unknown
    sds: Floats  # a column: each member's standard deviation


@dataclass(frozen=True)
class SlowWaves:
    members: Floats  # their deviations, a row for each; NaN in their own CNVs

    @classmethod
    def of(cls, deviations: Floats) -> Self | None:
        """From a row for each member. None if too few of them have any callable window."""
        from scipy.ndimage import median_filter

        along_rows = (1, _SMOOTHING_WINDOWS)
        in_cnv = np.abs(median_filter(np.nan_to_num(deviations), along_rows)) > _CNV_DEVIATION
        members = np.where(in_cnv, np.nan, deviations).astype(np.float16)
        members = members[np.isfinite(members).any(axis=1)]
        return cls(members) if len(members) >= _FEWEST_MEMBERS else None

    def predict(self, sample: Floats) -> Floats:
        """The part of a sample's deviations that the other members lead one to expect."""
        is_other = [not _is_same_sample(sample, member) for member in self.members]
        is_callable = np.isfinite(sample)
        if not any(is_other) or is_callable.sum() < _MOSAIC_WINDOWS:
            return np.zeros(len(sample))
        median, residuals, sds = self._centred
        components = _principal_components((residuals / sds)[is_other])
        loadings = _robust_loadings((sample - median)[is_callable], components[:, is_callable])
        return median + loadings @ components

    def sd_within(self, windows: slice) -> float:
        """The standard deviation of the members' means there, once the components are taken out."""
        before = _sd_of_means(self.members[:, windows])
        after = _sd_of_means(self._unexplained[:, windows])
        return max(after, _LEAST_UNEXPLAINED * before)

    @cached_property
    def _centred(self) -> _Centred:
        from scipy.ndimage import uniform_filter1d

        members = self.members.astype(np.float32)
        each_sd = [robust_sd(row[np.isfinite(row)]) or 1 for row in members]
        sds = np.array(each_sd, np.float32)[:, None]
        limits = _BIWEIGHT_SDS * sds
        clipped = np.clip(np.nan_to_num(members), -limits, limits)
        median = np.median(uniform_filter1d(clipped, _SMOOTHING_WINDOWS), axis=0)
        return _Centred(median, (clipped - median) * np.isfinite(members), sds)

    @cached_property
    def _unexplained(self) -> Floats:
        """The members' residuals from the components, scaled up for the freedom that those took."""
        _, residuals, sds = self._centred
        components = _principal_components(residuals / sds)
        loadings = row_products(residuals, components) / (components**2).sum(axis=1)
        degrees_of_freedom = len(residuals) - len(components)
        unexplained = (residuals - loadings @ components) * len(residuals) / degrees_of_freedom
        return np.where(np.isfinite(self.members), unexplained, np.nan)


def row_products(left: Floats, right: Floats) -> Floats:
    """The dot product of each row on the left with each row on the right."""
    return np.einsum("ij,kj->ik", left, right)


def _sd_of_means(rows: Floats) -> float:
    """Of the rows that are mostly known, less the farthest, which may be the sample's own."""
    sizes = np.isfinite(rows).sum(axis=1)
    means = np.nansum(rows, axis=1, dtype=float) / np.maximum(sizes, 1)
    means = means[2 * sizes >= max(sizes.max(), 1)]
    if len(means) < 2:
        return 0.0
    distances = np.sort(np.abs(means - np.median(means)))
    return float(np.quantile(distances[:-1], _WITHIN_ONE_SD))


def _is_same_sample(sample: Floats, member: Floats) -> bool:
    """Whether the two have the same noise, which shows from one window to the next."""
    differences = np.diff([sample, member])
    in_both = np.isfinite(differences).all(axis=0)
    of_sample, of_member = differences[:, in_both]
    norms = np.sqrt((of_sample @ of_sample) * (of_member @ of_member))
    return bool(of_sample @ of_member > _SAME_SAMPLE * norms)


def _principal_components(members: Floats) -> Floats:
    """A row for each component, the strongest first."""
    _, eigenvectors = np.linalg.eigh(row_products(members, members))
    count = min(len(members) // _MEMBERS_PER_COMPONENT, _MOST_COMPONENTS)
    strongest = eigenvectors[:, ::-1][:, :count]
    return np.einsum("ik,ij->kj", strongest, members)


def _robust_loadings(values: Floats, components: Floats) -> Floats:
    """By a regression that ignores outliers, and long intervals that are a little off."""
    from scipy.ndimage import uniform_filter1d

    intercept = np.ones(len(values))
    design = np.vstack([components, intercept])
    residuals = values
    for _ in range(_REGRESSION_ROUNDS):
        smoothed = uniform_filter1d(residuals, _MOSAIC_WINDOWS)
        weighted = design * (_biweights(residuals) * _biweights(smoothed))
        moments = (weighted * values).sum(axis=1)
        coefficients = np.linalg.lstsq(row_products(weighted, design), moments)[0]
        residuals = values - coefficients @ design
    return coefficients[:-1]


def _biweights(values: Floats) -> Floats:
    limit = _BIWEIGHT_SDS * (robust_sd(values) or 1)
    distances = (values - np.median(values)) / limit
    return np.maximum(1 - distances**2, 0) ** 2
