"""How noisy a sample's bins are, and so how well the mean of any of them is known.

The targets of one gene were captured alike, and share an error. However many they are, they count
for no more than that error allows.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rankscan.detect.tumour._bins import run_starts
from rankscan.detect.tumour._ratios import Ratios
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._normal import MEDIAN_SQUARE
from rankscan.stats._segmentation import Track

_FEWEST_TARGETS = 4  # of a gene that shows the shared error; in fewer, their own noise hides it
# Log2. Until a sample's own genes show theirs, it is that of frozen tissue against its normal.
_USUAL_GENE_SD = 0.03
_PRIOR_GENES = 10  # pairs of neighbours, that this counts for
_GENE_SDS = np.geomspace(0.005, 1, 60)  # that are tried
_LEAST_INHERITED = 0.3  # log2; half of what a third copy adds
_FAR_Z = 4  # standard errors


@dataclass(frozen=True)
class Depth:
    """A sample's corrected log2 ratios, with lone outliers clipped."""

    values: Floats
    weights: Floats  # inverse variances, but for the shared error
    clusters: Ints  # for each bin, the first target of its gene; or else the bin itself
    shared_variances: Floats  # of each bin's cluster

    @classmethod
    def measured(cls, log2_ratios: Floats, shares: Floats, ratios: Ratios) -> Self:
        """``shares`` are relative weights, among bins of one kind."""
        values = np.empty(len(shares))
        weights = np.empty(len(shares))
        for kind in ratios.kinds:
            values[kind], weights[kind], _ = Track.measured(log2_ratios[kind], shares[kind], 0)
        clusters = np.arange(len(shares))
        shared_variances = np.zeros(len(shares))
        targets = np.flatnonzero(~ratios.regions.is_off_target)
        if ratios.is_capture and len(targets):
            firsts = _first_targets_of_genes(ratios, targets)
            clusters[targets] = np.repeat(targets[firsts], np.diff(firsts, append=len(targets)))
            arms = ratios.arm_bounds.searchsorted(targets[firsts], "right")
            shared_variances[targets] = _gene_variance(
                values[targets], weights[targets], firsts, arms
            )
        return cls(values, weights, clusters, shared_variances)

    def centred(self, chosen: Flags) -> Self:
        """With a mean of 0 at the chosen bins."""
        weights = self.weights_between(np.array([0, len(self.values)]))
        mean = np.average(self.values[chosen], weights=weights[chosen])
        return replace(self, values=self.values - mean)

    def without_short_changes(self, bounds: Ints) -> Self:
        """A gene or a bin that lies far from the rest of its arm gets the arm's median.

        An inherited CNV then moves no arm's mean, even on a panel that has few genes there.
        """
        firsts = np.unique(self.clusters)
        labels = firsts.searchsorted(self.clusters)
        totals = np.maximum(np.bincount(labels, self.weights), 1e-12)
        means = np.bincount(labels, self.values * self.weights) / totals
        by_arm = np.split(means, firsts.searchsorted(bounds[1:-1]))
        medians = np.concatenate([np.full(len(arm), np.median(arm)) for arm in by_arm if len(arm)])
        errors = np.sqrt(1 / totals + self.shared_variances[firsts])
        is_far = np.abs(means - medians) > np.maximum(_LEAST_INHERITED, _FAR_Z * errors)
        return replace(self, values=np.where(is_far[labels], medians[labels], self.values))

    def weights_between(self, breakpoints: Ints) -> Floats:
        """Those of the bins in the means of these segments."""
        if not self.shared_variances.any():
            return self.weights
        segment_starts = np.repeat(breakpoints[:-1], np.diff(breakpoints))
        _, parts = np.unique(segment_starts * len(self.values) + self.clusters, return_inverse=True)
        totals = np.bincount(parts, self.weights)[parts]
        return self.weights / (1 + totals * self.shared_variances)

    def means_between(self, breakpoints: Ints) -> tuple[Floats, Floats]:
        """Each segment's mean, and the variance that noise gives it."""
        weights = self.weights_between(breakpoints)
        totals = np.maximum(np.add.reduceat(weights, breakpoints[:-1]), 1e-12)
        return np.add.reduceat(self.values * weights, breakpoints[:-1]) / totals, 1 / totals


def _first_targets_of_genes(ratios: Ratios, targets: Ints) -> Ints:
    """Targets with no names are of one gene if they lie close together."""
    regions = ratios.regions.take(targets)
    return regions.groups_of(len(targets), run_starts(regions))


def _gene_variance(values: Floats, weights: Floats, firsts: Ints, arms: Ints) -> float:
    """What neighbouring genes differ by, beyond the noise of their targets."""
    totals = np.add.reduceat(weights, firsts)
    means = np.add.reduceat(values * weights, firsts) / totals
    is_large = np.diff(firsts, append=len(values)) >= _FEWEST_TARGETS
    are_neighbours = np.diff(arms[is_large]) == 0
    squares = np.diff(means[is_large])[are_neighbours] ** 2
    if not len(squares):
        return _USUAL_GENE_SD**2
    variances = 1 / totals[is_large]
    by_noise = (variances[1:] + variances[:-1])[are_neighbours]
    median_squares = np.median(squares / (by_noise + 2 * _GENE_SDS[:, None] ** 2), axis=1)
    sd = _GENE_SDS[np.abs(median_squares - MEDIAN_SQUARE).argmin()]
    total = len(squares) * sd**2 + _PRIOR_GENES * _USUAL_GENE_SD**2
    return float(total / (len(squares) + _PRIOR_GENES))
