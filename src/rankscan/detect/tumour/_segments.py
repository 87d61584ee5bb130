"""Segments of like depth and allele balance."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rankscan.detect.tumour._ratios import Ratios, bias_weights
from rankscan.model._genome import place_key
from rankscan.prepare._allele_fractions import Balance
from rankscan.stats._arrays import Floats, Ints, Records
from rankscan.stats._partition import Track, partition
from rankscan.stats._scan import prefix_sums

# In bins. ``log`` is log2 of the depth ratio, ``square`` that of the allele fraction's distance from a half.
SEGMENT = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),
        ("length", "f8"),
        ("log", "f8"),
        ("log_variance", "f8"),
        ("square", "f8"),
        ("square_variance", "f8"),
        ("normal", "i8"),
        ("is_autosomal", "?"),
    ]
)
_DEPTH_WAVES = 0.009  # in log2: after correction, whole normal chromosomes still differ by as much
_BIAS_LEFT = (
    0.3  # of a segment's correction: the GC-richest chromosomes of a plasma are off by as much
)
_USUAL = 0.04  # in log2, from the median; bias alone leaves segments this far apart
_ALLELE_WAVES = 0.003  # of a mirrored fraction
_SQUARE_WAVES, _MOST_OVERDISPERSION = (
    0.0001,
    0.003,
)  # of a squared one: its drift, and what balanced sites may show
_NEEDED = 8.0  # squared statistic, beyond twice the logarithm of the number of bins
_BALANCED_SHARE = 0.15  # of a genome has equal alleles, at least, if any of it has


@dataclass(frozen=True)
class Segmented:
    ratios: Ratios
    logs: Floats  # corrected, and about 0 at the mean depth of the autosomes
    depth: Track
    balance: Balance | None
    cuts: Ints
    bias: Floats  # what was taken out of the logs

    @property
    def site_bounds(self) -> Ints:
        return (
            _site_bounds(self.ratios, self.balance)
            if self.balance
            else np.zeros(len(self.logs) + 1, int)
        )

    def measure(self, cuts: Ints) -> Records:
        segments = np.zeros(len(cuts) - 1, SEGMENT)
        segments["start"], segments["end"] = cuts[:-1], cuts[1:]
        segments["length"] = np.diff(cuts)
        segments["log"], segments["log_variance"] = np.transpose(
            [self.depth.mean(*pair) for pair in pairwise(cuts.tolist())]
        )
        segments["normal"], segments["is_autosomal"] = (
            self.ratios.normal[cuts[:-1]],
            self.ratios.is_autosomal[cuts[:-1]],
        )
        corrected = np.add.reduceat(self.bias - self.bias.mean(), cuts[:-1]) / np.diff(cuts)
        segments["log_variance"] += (_BIAS_LEFT * corrected) ** 2
        segments["square_variance"] = np.inf
        if self.balance:
            squares, variances = self.balance.squares(self.site_bounds[cuts])
            known = np.isfinite(variances) & (segments["normal"] == 2)
            floor = _balanced_square(squares[known], variances[known])
            segments["square"] = squares - floor
            segments["square_variance"] = np.where(
                known, variances + _SQUARE_WAVES**2 + (floor / 4) ** 2, np.inf
            )
        return segments


def _balanced_square(squares: Floats, variances: Floats) -> float:
    """What equal alleles show, since real reads vary beyond chance: the lowest level that many segments have."""
    if not len(squares):
        return 0.0
    order = np.argsort(squares)
    reached = np.cumsum(variances[order] ** -0.5)
    level = squares[order[reached.searchsorted(_BALANCED_SHARE * reached[-1])]]
    for _ in range(4):
        near = (
            np.abs(squares - level) <= 2.5 * np.sqrt(variances + _SQUARE_WAVES**2) + abs(level) / 4
        )
        level = np.average(squares[near], weights=1 / variances[near]) if near.any() else level
    return float(level) if level < _MOST_OVERDISPERSION else 0.0


def _site_bounds(ratios: Ratios, balance: Balance) -> Ints:
    """A site between two bins goes with the one before it."""
    regions = ratios.regions
    starts = np.where(np.diff(regions.contigs, prepend=-1) == 0, regions.starts, 0)
    return np.append(
        balance.sites.keys.searchsorted(place_key(regions.contigs, starts)), len(balance.sites)
    )


def segment(ratios: Ratios, patterns: Floats, balance: Balance | None) -> Segmented:
    """Bias and segments are fitted in turn, since either can pass for the other."""
    tracks, covariates = [], np.vstack([ratios.covariates, patterns])
    if balance:
        bounds = _site_bounds(ratios, balance)
        totals, shares = (
            np.diff(prefix_sums(part)[bounds])
            for part in (balance.mirrored() * balance.depths, balance.depths)
        )
        tracks.append(
            Track.measured(
                totals / np.maximum(shares, 1), shares * (ratios.normal == 2), _ALLELE_WAVES
            )
        )
    runs = np.union1d(ratios.regions.bounds, np.flatnonzero(np.diff(ratios.normal)) + 1)
    cuts, logs, needed = runs, ratios.logs, 2 * np.log(len(ratios.logs)) + _NEEDED + 2 * len(tracks)
    for turn in range(3):
        logs = ratios.logs - (bias := _bias(ratios, covariates, cuts, logs if turn else None))
        logs -= np.log2(np.mean(2 ** np.minimum(logs[ratios.is_autosomal], np.median(logs) + 2)))
        cuts = partition(
            [depth := Track.measured(logs, ratios.shares, _DEPTH_WAVES), *tracks], runs, needed
        )
    return Segmented(ratios, logs, depth, balance, cuts, bias)


def _bias(ratios: Ratios, covariates: Floats, cuts: Ints, corrected: Floats | None) -> Floats:
    """Fitted to what varies inside the segments. Those at the usual level count as one, once it is known."""
    groups, sizes = np.arange(len(cuts) - 1), np.diff(cuts)
    if corrected is not None:
        groups[
            np.abs(np.add.reduceat(corrected, cuts[:-1]) / sizes - np.median(corrected)) < _USUAL
        ] = len(groups)
    labels = np.repeat(groups, sizes)
    means = (
        np.bincount(labels, row) / np.maximum(np.bincount(labels), 1)
        for row in (ratios.logs, *covariates)
    )
    logs, *terms = (
        row - mean[labels] for row, mean in zip((ratios.logs, *covariates), means, strict=True)
    )
    return bias_weights(logs, np.array(terms), ratios.shares) @ covariates
