"""Segment a tumour's genome by its depth and its B-allele frequencies (BAF) together."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rankscan.detect.tumour._ratios import Ratios, bias_weights
from rankscan.model._genome import place_key
from rankscan.prepare._allele_frequencies import AlleleFrequencies
from rankscan.stats._arrays import Floats, Ints, Records
from rankscan.stats._segmentation import Track, partition

SEGMENT = np.dtype(
    [
        ("start", "i8"),  # in bins, as are the next two
        ("end", "i8"),
        ("length", "f8"),
        ("log2_ratio", "f8"),  # the segment mean
        ("log2_variance", "f8"),
        ("imbalance", "f8"),  # the squared deviation of the BAF from a half
        ("imbalance_variance", "f8"),  # infinite where alleles say nothing
        ("expected_copies", "i8"),
        ("is_autosomal", "?"),
    ]
)

_DEPTH_WAVES = 0.009  # log2; after correction, whole normal chromosomes still differ by as much
_BAF_WAVES = 0.003  # the same, for a mirrored BAF
_IMBALANCE_WAVES = 0.0001  # the same, for an imbalance
_MAX_BASELINE_IMBALANCE = 0.003  # what balanced sites may show
_MIN_BALANCED_FRACTION = 0.15  # of a genome has equal alleles, if any of it has
_BASELINE_ROUNDS = 4
# Of a segment's bias correction: the GC-richest chromosomes of a plasma are off by as much.
_RESIDUAL_BIAS = 0.3
_NEAR_MEDIAN = 0.04  # log2; bias alone leaves segments this far from the median
# The squared statistic of a breakpoint, beyond twice the logarithm of the number of bins.
_BREAKPOINT_PENALTY = 8.0
_BAF_TRACK_PENALTY = 2  # added to that, where a second track may give the breakpoint
_FIT_ROUNDS = 3  # of bias and segments
_MAX_LOG2_IN_MEAN = 2  # above the median; a higher bin counts as that in the mean depth


@dataclass(frozen=True)
class Segmentation:
    """A sample's corrected depth in each bin, and the breakpoints in it."""

    ratios: Ratios
    log2_ratios: Floats  # corrected, and about 0 at the mean depth of the autosomes
    depth: Track
    frequencies: AlleleFrequencies | None
    breakpoints: Ints  # in bins, with the bounds of the contigs among them
    bias: Floats  # what was taken out of the log2 ratios

    def segments_between(self, breakpoints: Ints) -> Records:
        """A SEGMENT record for each two successive breakpoints."""
        starts = breakpoints[:-1]
        segments = np.zeros(len(starts), SEGMENT)
        segments["start"] = starts
        segments["end"] = breakpoints[1:]
        segments["length"] = np.diff(breakpoints)
        segments["expected_copies"] = self.ratios.expected_copies[starts]
        segments["is_autosomal"] = self.ratios.is_autosomal[starts]
        segments["log2_ratio"], segments["log2_variance"] = self._depths(breakpoints)
        segments["imbalance"], segments["imbalance_variance"] = self._imbalances(breakpoints)
        return segments

    def _depths(self, breakpoints: Ints) -> tuple[Floats, Floats]:
        """Each segment's mean log2 ratio and its variance, which grows with the correction."""
        intervals = pairwise(breakpoints.tolist())
        means, variances = np.transpose([self.depth.mean(start, end) for start, end in intervals])
        corrections = _segment_means(self.bias - self.bias.mean(), breakpoints)
        return means, variances + (_RESIDUAL_BIAS * corrections) ** 2

    def _imbalances(self, breakpoints: Ints) -> tuple[Floats, Floats]:
        """Each segment's imbalance above that of equal alleles, and its variance."""
        starts = breakpoints[:-1]
        if self.frequencies is None:
            return np.zeros(len(starts)), np.full(len(starts), np.inf)
        site_bounds = _site_bounds(self.ratios, self.frequencies)[breakpoints]
        imbalances, variances = self.frequencies.imbalances(site_bounds)
        is_informative = np.isfinite(variances) & (self.ratios.expected_copies[starts] == 2)
        baseline = _baseline_imbalance(imbalances[is_informative], variances[is_informative])
        variances = variances + _IMBALANCE_WAVES**2 + (baseline / 4) ** 2
        return imbalances - baseline, np.where(is_informative, variances, np.inf)


def segment_tumour(
    ratios: Ratios, components: Floats, frequencies: AlleleFrequencies | None
) -> Segmentation:
    """Correct the depth for bias, and find its breakpoints together with those of the BAF.

    Bias and segments are fitted in turn, since either can pass for the other. `components` has
    a row for each principal component of the controls, which bias may follow too.
    """
    covariates = np.vstack([ratios.covariates, components])
    copy_changes = np.flatnonzero(np.diff(ratios.expected_copies)) + 1
    bounds = np.union1d(ratios.regions.offsets, copy_changes)
    threshold = 2 * np.log(len(ratios.log2_ratios)) + _BREAKPOINT_PENALTY
    baf_tracks = []
    if frequencies is not None:
        baf_tracks.append(_baf_track(ratios, frequencies))
        threshold += _BAF_TRACK_PENALTY

    breakpoints = bounds
    groups: Ints = np.arange(len(bounds) - 1)
    for _ in range(_FIT_ROUNDS):
        bias = _bias_within_groups(ratios, covariates, np.repeat(groups, np.diff(breakpoints)))
        log2_ratios = ratios.log2_ratios - bias
        log2_ratios -= _log2_mean_depth(log2_ratios, ratios)
        depth = Track.measured(log2_ratios, ratios.weights, _DEPTH_WAVES)
        breakpoints = partition([depth, *baf_tracks], bounds, threshold)
        groups = _segment_groups(log2_ratios, breakpoints)
    return Segmentation(
        ratios=ratios,
        log2_ratios=log2_ratios,
        depth=depth,
        frequencies=frequencies,
        breakpoints=breakpoints,
        bias=bias,
    )


def _segment_means(values: Floats, breakpoints: Ints) -> Floats:
    return np.add.reduceat(values, breakpoints[:-1]) / np.diff(breakpoints)


def _log2_mean_depth(log2_ratios: Floats, ratios: Ratios) -> np.floating:
    """Of the autosomes, with amplifications capped."""
    cap = np.median(log2_ratios) + _MAX_LOG2_IN_MEAN
    capped = np.minimum(log2_ratios[ratios.is_autosomal], cap)
    return np.log2(np.mean(2**capped))


def _segment_groups(log2_ratios: Floats, breakpoints: Ints) -> Ints:
    """A label for each segment. Those at the median depth share one; the rest have their own."""
    means = _segment_means(log2_ratios, breakpoints)
    is_at_median = np.abs(means - np.median(log2_ratios)) < _NEAR_MEDIAN
    groups = np.arange(len(means))
    groups[is_at_median] = len(groups)
    return groups


def _bias_within_groups(ratios: Ratios, covariates: Floats, bin_groups: Ints) -> Floats:
    """Each bin's bias in log2, fitted only to what varies among the bins of a group."""
    group_sizes = np.maximum(np.bincount(bin_groups), 1)

    def centred(values: Floats) -> Floats:
        means = np.bincount(bin_groups, values) / group_sizes
        return values - means[bin_groups]

    terms = np.array([centred(covariate) for covariate in covariates])
    coefficients = bias_weights(centred(ratios.log2_ratios), terms, ratios.weights)
    return coefficients @ covariates


def _baf_track(ratios: Ratios, frequencies: AlleleFrequencies) -> Track:
    """The mean mirrored BAF of each bin. It counts only where two copies are expected."""
    means, weights = frequencies.mean_mirrored(_site_bounds(ratios, frequencies))
    is_diploid = ratios.expected_copies == 2
    return Track.measured(means, weights * is_diploid, _BAF_WAVES)


def _site_bounds(ratios: Ratios, frequencies: AlleleFrequencies) -> Ints:
    """The first site of each bin, then the number of sites.

    A site between two bins goes with the one before it.
    """
    bins = ratios.regions
    is_first_of_contig = np.diff(bins.contigs, prepend=-1) != 0
    starts = np.where(is_first_of_contig, 0, bins.starts)
    first_sites = frequencies.sites.keys.searchsorted(place_key(bins.contigs, starts))
    return np.append(first_sites, len(frequencies.sites))


def _baseline_imbalance(imbalances: Floats, variances: Floats) -> float:
    """What equal alleles show, since real reads vary beyond chance.

    It is the lowest imbalance that many segments have, or 0 if even that is too high.
    """
    if not len(imbalances):
        return 0.0
    order = np.argsort(imbalances)
    cumulative_weights = np.cumsum(variances[order] ** -0.5)
    rank = cumulative_weights.searchsorted(_MIN_BALANCED_FRACTION * cumulative_weights[-1])
    baseline = imbalances[order[rank]]

    errors = np.sqrt(variances + _IMBALANCE_WAVES**2)
    for _ in range(_BASELINE_ROUNDS):
        tolerances = 2.5 * errors + abs(baseline) / 4
        is_near = np.abs(imbalances - baseline) <= tolerances
        if is_near.any():
            baseline = np.average(imbalances[is_near], weights=1 / variances[is_near])
    return float(baseline) if baseline < _MAX_BASELINE_IMBALANCE else 0.0
