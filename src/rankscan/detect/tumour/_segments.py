"""Segment a tumour's genome by its depth and its B-allele frequencies (BAF) together."""

from dataclasses import dataclass, replace

import numpy as np

from rankscan.detect.tumour._bias import BiasModel, group_of_each_bin
from rankscan.detect.tumour._control_fit import ControlFit
from rankscan.detect.tumour._noise import Depth
from rankscan.detect.tumour._ratios import Ratios
from rankscan.model._genome import place_key
from rankscan.prepare._allele_frequencies import AlleleFrequencies
from rankscan.prepare._sex_contigs import Linkage
from rankscan.stats._arrays import Floats, Ints, Records
from rankscan.stats._robust import robust_sd
from rankscan.stats._segmentation import Track, partition

SEGMENT = np.dtype(
    [
        ("start", "i8"),  # in bins, as is the next
        ("end", "i8"),
        ("length", "f8"),  # in bp, from its first bin to its last
        ("log2_ratio", "f8"),  # the segment mean
        ("log2_variance", "f8"),
        ("imbalance", "f8"),  # the squared deviation of the BAF from a half
        ("imbalance_variance", "f8"),  # infinite where alleles say nothing
        ("expected_copies", "i8"),
        ("is_autosomal", "?"),
        ("is_dispensable", "?"),  # on Y, without which a cell can live
    ]
)

# In log2. After correction, whole normal chromosomes still differ by as much. Controls show how
# far they do in truth.
_DEPTH_WAVES = 0.009
_LEAST_WAVES = 0.002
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
_MAX_LOG2_IN_MEAN = 2  # above the median; a higher segment counts as that in the mean depth


@dataclass(frozen=True)
class Segmentation:
    """A sample's corrected depth in each bin, and the breakpoints in it."""

    ratios: Ratios
    controls: ControlFit
    log2_ratios: Floats  # corrected, and about 0 at the mean depth of the autosomes
    depth: Depth
    frequencies: AlleleFrequencies | None
    breakpoints: Ints  # in bins, with the bounds of the arms among them
    bias: Floats  # what was taken out of the log2 ratios

    @property
    def noise(self) -> float:
        """The scatter of one bin as a fraction of its depth; of a capture, that of the targets."""
        steps = np.diff(self.log2_ratios[self.ratios.kinds[0]])
        return float(robust_sd(steps) / np.sqrt(2) * np.log(2))

    def segments_between(self, breakpoints: Ints) -> Records:
        """A SEGMENT record for each two successive breakpoints."""
        starts = breakpoints[:-1]
        segments = np.zeros(len(starts), SEGMENT)
        segments["start"] = starts
        segments["end"] = breakpoints[1:]
        segments["length"] = _lengths(self.ratios, breakpoints)
        segments["expected_copies"] = self.ratios.expected_copies[starts]
        segments["is_autosomal"] = self.ratios.is_autosomal[starts]
        segments["is_dispensable"] = self.ratios.linkage[starts] == Linkage.MINOR
        segments["log2_ratio"], variances = self.depth.means_between(breakpoints)
        segments["log2_variance"] = variances + self._wave_variances(breakpoints)
        segments["imbalance"], segments["imbalance_variance"] = self._imbalances(breakpoints)
        return segments

    def _wave_variances(self, breakpoints: Ints) -> Floats:
        """What the controls show. With none, they are taken to grow with the correction."""
        if self.controls.residuals:
            measured = self.controls.wave_variances(breakpoints, self.ratios.is_autosomal)
            return measured + _LEAST_WAVES**2
        bias = self.bias - self.bias.mean()
        corrections = np.add.reduceat(bias, breakpoints[:-1]) / np.diff(breakpoints)
        return _DEPTH_WAVES**2 + (_RESIDUAL_BIAS * corrections) ** 2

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
    ratios: Ratios, controls: ControlFit, frequencies: AlleleFrequencies | None
) -> Segmentation:
    """Correct the depth for bias, and find its breakpoints together with those of the BAF.

    Bias and segments are fitted in turn, since either can pass for the other.
    """
    bounds = ratios.arm_bounds
    thresholds = _breakpoint_thresholds(ratios)
    baf_tracks = []
    if frequencies is not None:
        baf_tracks.append(_baf_track(ratios, frequencies))
        thresholds += _BAF_TRACK_PENALTY

    bin_groups = group_of_each_bin(bounds)
    for _ in range(_FIT_ROUNDS):
        model = BiasModel.of(ratios, controls.controls, controls.shares, bin_groups)
        bias = model.bias(ratios.log2_ratios)
        depth = Depth.measured(ratios.log2_ratios - bias, controls.shares, ratios)
        track = Track(depth.values, depth.weights_between(bounds), _DEPTH_WAVES)
        breakpoints = partition([track, *baf_tracks], bounds, thresholds)
        bin_groups = _bin_groups(depth, breakpoints, bool(controls.residuals))
    breakpoints = np.union1d(breakpoints, _within_genes(depth, breakpoints, thresholds.max()))

    mean = _log2_mean_depth(depth, breakpoints, ratios)
    return Segmentation(
        ratios=ratios,
        controls=controls,
        log2_ratios=ratios.log2_ratios - bias - mean,
        depth=replace(depth, values=depth.values - mean),
        frequencies=frequencies,
        breakpoints=breakpoints,
        bias=bias,
    )


def weighted_median(values: Floats | Ints, weights: Floats | Ints) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _lengths(ratios: Ratios, breakpoints: Ints) -> Ints:
    regions = ratios.regions
    return np.maximum.reduceat(regions.ends, breakpoints[:-1]) - regions.starts[breakpoints[:-1]]


def _breakpoint_thresholds(ratios: Ratios) -> Floats:
    """For one before each bin. It is far likelier in a gap of megabases than between two exons."""
    regions = ratios.regions
    distances = np.diff((regions.starts + regions.ends) / 2, prepend=0)
    is_inner = np.diff(regions.contigs, prepend=-1) == 0
    distances = np.maximum(distances * is_inner, 1)
    # Half of the breakpoints fall anywhere in the genome, and half where the bins are dense.
    chances = (distances / distances.sum() + 1 / len(regions)) / 2
    return _BREAKPOINT_PENALTY - 2 * np.log(chances)


def _within_genes(depth: Depth, breakpoints: Ints, threshold: float) -> Ints:
    """The breakpoints of changes to a few exons, from which the gene's shared error drops out."""
    targets = np.flatnonzero(depth.shared_variances)
    if not len(targets):
        return np.empty(0, int)
    gene_starts = np.flatnonzero(np.diff(depth.clusters[targets], prepend=-1))
    bounds = np.union1d(gene_starts, targets.searchsorted(breakpoints))
    gene_sd = float(np.sqrt(depth.shared_variances.max()))
    track = Track(depth.values[targets], depth.weights[targets], gene_sd)
    found = partition([track], bounds, threshold)
    inner = np.setdiff1d(found, bounds)
    # A changed part may reach the end of its gene, so the gene is cut out as well.
    after = bounds.searchsorted(inner)
    return np.r_[targets[inner], targets[bounds[after - 1]], targets[bounds[after] - 1] + 1]


def _log2_mean_depth(depth: Depth, breakpoints: Ints, ratios: Ratios) -> np.floating:
    """Along the autosomes, with amplifications capped."""
    means, _ = depth.means_between(breakpoints)
    weights = _lengths(ratios, breakpoints) * ratios.is_autosomal[breakpoints[:-1]]
    capped = np.minimum(means, weighted_median(means, weights) + _MAX_LOG2_IN_MEAN)
    return np.log2(np.average(2**capped, weights=weights))


def _bin_groups(depth: Depth, breakpoints: Ints, has_controls: bool) -> Ints:
    """A label for each bin: that of its segment.

    With no controls to show the bias of whole chromosomes, those at the median depth share one.
    """
    groups = np.arange(len(breakpoints) - 1)
    if not has_controls:
        means, _ = depth.means_between(breakpoints)
        groups[np.abs(means - np.median(depth.values)) < _NEAR_MEDIAN] = len(groups)
    return np.repeat(groups, np.diff(breakpoints))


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
