"""Correct the expected depth for GC content.

A bin's GC content is held as one byte, its *GC class*. A *curve* has a factor for each class.
"""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from rankscan.formats._fasta import Reference
from rankscan.model._bins import Bins, Mask
from rankscan.model._genome import Grid
from rankscan.model._summary import GcCurve
from rankscan.prepare._bin_groups import BinGroups
from rankscan.stats._arrays import Bytes, Flags, Floats, Ints, Numbers

_GC_STEPS = 200  # classes are half a per cent apart
_UNKNOWN_GC = _GC_STEPS + 1  # the last class
_DEFAULT_FRAGMENT_LENGTH = 400  # bp, for a table, which does not say
_BINS_PER_CHUNK = 100_000  # to bound memory

# More bins add only time, so a large genome is fitted on evenly spaced intervals.
_MAX_FITTED_BINS = 1_000_000
_FITTED_INTERVAL = 10_000  # bins
_FIT_ROUNDS = 3
# In the fit, a bin counts for at most this many times its expected count, and a few copies more.
_OUTLIER_RATIO = 3
_OUTLIER_COPIES = 3
# For each pass of smoothing: the bandwidth in classes, and the weight of the curve so far, in
# millionths of all expected counts.
_SMOOTHING_PASSES = ((12, 1), (6, 10), (6, 10), (3, 100), (3, 100))
_CURVE_FLOOR = 0.01

_MIN_BINS_NEAR_GC = 10  # with fewer, the curve there is a guess
_NEAR_GC = 7  # classes
_MIN_FACTOR = 0.15  # of the median depth; below it, a small error in the curve is a whole copy
_MAX_EXTREME_FRACTION = 0.2  # of all bins; if more look extreme, the genome is merely small


def correct_for_gc(bins: Bins, reference: Reference, matches: Ints, fragment_length: int) -> Bins:
    """The bins with their expected counts corrected by the reference's GC, and extreme GC masked.

    One curve is fitted for the interval that a bin's fragments cover, and one each for a shorter
    and a longer interval. `matches` gives each contig's index in the reference, or -1.
    """
    width = bins.layout.width
    covered = int(np.hypot(width, fragment_length or _DEFAULT_FRAGMENT_LENGTH))
    spans = [covered, width, 3 * covered]
    return _corrected(bins, _gc_around_bins(bins, reference, matches, spans))


def correct_for_given_gc(bins: Bins, gc: Floats) -> Bins:
    """The same by a table's own column: a fraction or a percentage for each bin of the grid."""
    is_percentage = np.nanmax(gc, initial=0) > 1
    fractions = gc[bins.indices] / (100 if is_percentage else 1)
    return _corrected(bins, [_gc_classes(fractions, is_known=fractions <= 1)])


def _gc_classes(fractions: Floats, is_known: Flags) -> Bytes:
    return np.where(is_known, np.rint(fractions * _GC_STEPS), _UNKNOWN_GC).astype(np.uint8)


def _corrected(bins: Bins, tracks: list[Bytes]) -> Bins:
    """Each track has a GC class for each callable bin. The first is the one that is reported."""
    is_sampled = _evenly_spaced(len(bins.counts)) & ~bins.is_doubted
    sampled_tracks = [track[is_sampled] for track in tracks]
    curves = _fit_curves(bins.without(~is_sampled, Mask.EXCLUDED), sampled_tracks)
    factors_by_track = (curve[track] for curve, track in zip(curves, tracks, strict=True))
    factors = reduce(np.multiply, factors_by_track)

    bins_per_class = _sums_by_class(sampled_tracks[0])
    facts = replace(
        bins.facts,
        gc_curve=_reported_curve(sampled_tracks[0], factors[is_sampled], bins_per_class),
        gc_bias=float(factors[is_sampled].std()),
    )
    is_rare_class = np.convolve(bins_per_class, np.ones(_NEAR_GC), "same") < _MIN_BINS_NEAR_GC
    is_extreme = is_rare_class[tracks[0]] | (factors < _MIN_FACTOR)
    corrected = bins.scaled(factors).with_facts(facts)
    is_extreme &= ~bins.is_doubted
    if is_extreme.mean() >= _MAX_EXTREME_FRACTION:
        return corrected
    return corrected.without(is_extreme, Mask.EXTREME_GC)


def _evenly_spaced(bin_count: int) -> Flags:
    """The bins that the curves are fitted on."""
    stride = math.ceil(bin_count / _MAX_FITTED_BINS)
    intervals = np.arange(bin_count, dtype=np.int32) // _FITTED_INTERVAL
    return intervals % stride == 0


def _reported_curve(classes: Bytes, factors: Floats, bins_per_class: Numbers) -> GcCurve:
    """The mean factor of all curves together, in each class that has bins enough."""
    mean_factors = _sums_by_class(classes, factors) / np.maximum(bins_per_class, 1)
    shown = np.flatnonzero(bins_per_class[:_UNKNOWN_GC] >= _MIN_BINS_NEAR_GC)
    return GcCurve(
        gc=tuple((shown / _GC_STEPS).tolist()),
        factor=tuple(mean_factors[shown].round(4).tolist()),
        bins=tuple(bins_per_class[shown].tolist()),
    )


def _fit_curves(bins: Bins, tracks: list[Bytes]) -> list[Floats]:
    """A curve for each track, fitted to what those before it leave.

    The first round uses all bins, and the later ones leave out those that look like CNVs.
    """
    corrected = bins
    is_fitted: Flags = np.ones(len(bins.counts), bool)
    for fit_round in range(_FIT_ROUNDS):
        if fit_round > 0:
            is_fitted = _outside_cnvs(corrected)
        counts = _capped_counts(corrected) * is_fitted
        corrected = bins
        curves = []
        for track in tracks:
            observed = _sums_by_class(track, counts)
            expected = _sums_by_class(track, corrected.expected * is_fitted)
            curve = _smooth_ratio(observed, expected)
            curves.append(curve)
            corrected = corrected.scaled(curve[track])
    return curves


def _outside_cnvs(bins: Bins) -> Flags:
    groups = BinGroups(bins)
    _, is_unchanged = groups.level()
    return groups.per_bin(is_unchanged)


def _capped_counts(bins: Bins) -> Floats:
    caps = _OUTLIER_RATIO * bins.expected + _OUTLIER_COPIES * bins.per_copy
    return np.minimum(bins.counts, caps)


def _sums_by_class(classes: Bytes, values: Numbers | None = None) -> Numbers:
    """With no values, the number of bins."""
    return np.bincount(classes, values, minlength=_UNKNOWN_GC + 1)


def _smooth_ratio(observed: Numbers, expected: Numbers) -> Floats:
    """Observed over expected counts in each class; 1 where GC is unknown.

    It is smoothed widely first, then more narrowly where there are data enough.
    """
    classes = np.arange(_UNKNOWN_GC)
    distances = np.subtract.outer(classes, classes)
    millionth = max(expected.sum() * 1e-6, 1e-9)
    curve = np.ones(_UNKNOWN_GC)
    for bandwidth, prior_weight in _SMOOTHING_PASSES:
        kernel = np.exp(-0.5 * (distances / bandwidth) ** 2)
        observed_near = (kernel * observed[:_UNKNOWN_GC]).sum(axis=1)
        predicted_near = (kernel * expected[:_UNKNOWN_GC] * curve).sum(axis=1)
        prior = prior_weight * millionth
        curve *= (observed_near + prior) / (predicted_near + prior)
    return np.append(np.maximum(curve, _CURVE_FLOOR), 1).astype(np.float32)


def _gc_around_bins(
    bins: Bins, reference: Reference, matches: Ints, spans: list[int]
) -> list[Bytes]:
    """For each span in bp, the GC class of the interval that long about each callable bin."""
    base_bins = reference.grid
    # This may wrap around, which differences do not mind.
    cumulative_gc = np.zeros(base_bins.size + 1, np.uint32)
    cumulative_gc[1:] = reference.gc_counts()
    np.cumsum(cumulative_gc, out=cumulative_gc)

    tracks = [np.empty(len(bins.indices), np.uint8) for _ in spans]
    for first in range(0, len(bins.indices), _BINS_PER_CHUNK):
        chunk = slice(first, first + _BINS_PER_CHUNK)
        contigs, starts, ends = bins.layout.locate(bins.indices[chunk], bins.indices[chunk])
        reference_contigs = matches[contigs]
        middles = (starts + ends + base_bins.width) // (2 * base_bins.width)
        for track, span in zip(tracks, spans, strict=True):
            left, right = _intervals_around(base_bins, reference_contigs, middles, span)
            lengths = np.maximum(right - left, 1) * base_bins.width
            fractions = (cumulative_gc[right] - cumulative_gc[left]) / lengths
            track[chunk] = _gc_classes(fractions, is_known=reference_contigs >= 0)
    return tracks


def _intervals_around(grid: Grid, contigs: Ints, middles: Ints, span: int) -> tuple[Ints, Ints]:
    """The grid's bins that start and end `span` bp about each middle, cut at the contig's ends.

    The middles are in bins, from the start of their contigs.
    """
    contig_starts = grid.offsets[:-1][contigs]
    contig_ends = grid.offsets[1:][contigs]
    centres = contig_starts + middles
    flank = max(round(span / 2 / grid.width), 1)
    starts = np.clip(centres - flank, contig_starts, contig_ends)
    ends = np.clip(centres + flank, contig_starts, contig_ends)
    return starts, ends
