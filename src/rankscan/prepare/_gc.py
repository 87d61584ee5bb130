"""Correct the expected depth for GC content."""

from dataclasses import replace
from functools import reduce

import numpy as np

from rankscan.formats._fasta import Reference
from rankscan.model._bins import Bins, Mask
from rankscan.model._summary import GcCurve
from rankscan.prepare._blocks import Blocks
from rankscan.stats._arrays import Bytes, Floats, Ints, Numbers

_STEPS = 200  # GC is held in half per cents
_UNKNOWN = _STEPS + 1
_AT_ONCE = 100_000  # bins, to bound memory
_MOST_FITTED, _STRETCH = (
    1_000_000,
    10_000,
)  # bins; more add only time, so a large genome is fitted on spaced stretches
_FEWEST_ALIKE = 10  # bins near one GC; with fewer, the curve there is a guess
_LOWEST_FACTOR = 0.15  # of the usual depth; below it, a small error in the curve is a whole copy
_USUAL_FRAGMENT = 400  # bp, for a table, which does not say
_MOST_EXTREME = 0.2  # of all bins; if more look extreme, the genome is merely small


def correct_for_gc(
    profile: Bins, reference: Reference, matches: Ints, fragment_length: int
) -> Bins:
    """Fit one curve for the stretch that a bin's fragments cover, and one each for a shorter and a longer one."""
    covered = int(np.hypot(profile.layout.width, fragment_length or _USUAL_FRAGMENT))
    return _corrected(
        profile,
        _gc_around_bins(profile, reference, matches, [covered, profile.layout.width, 3 * covered]),
    )


def correct_for_given_gc(profile: Bins, gc: Floats) -> Bins:
    """``gc`` has a share or a percentage for each bin of the grid."""
    shares = gc[profile.indices] / (100 if np.nanmax(gc, initial=0) > 1 else 1)
    return _corrected(
        profile, [np.where(shares <= 1, np.rint(shares * _STEPS), _UNKNOWN).astype(np.uint8)]
    )


def _corrected(profile: Bins, contents: list[Bytes]) -> Bins:
    chosen = (
        np.arange(len(profile.counts), dtype=np.int32)
        // _STRETCH
        % -(-len(profile.counts) // _MOST_FITTED)
        == 0
    )
    curves = _fit_curves(
        profile.without(~chosen, Mask.EXCLUDED), [content[chosen] for content in contents]
    )
    factors = reduce(
        np.multiply, (curve[content] for curve, content in zip(curves, contents, strict=True))
    )

    bins = _tally(contents[0][chosen])
    means = _tally(contents[0][chosen], factors[chosen]) / np.maximum(bins, 1)
    shown = np.flatnonzero(bins[:_UNKNOWN] >= _FEWEST_ALIKE)
    curve = GcCurve(
        *(tuple(values.tolist()) for values in (shown / _STEPS, means[shown].round(4), bins[shown]))
    )
    rare = np.convolve(bins, np.ones(7), "same") < _FEWEST_ALIKE
    extreme = rare[contents[0]] | (factors < _LOWEST_FACTOR)
    corrected = profile.scaled(factors).with_facts(
        replace(profile.facts, gc_curve=curve, gc_bias=float(factors[chosen].std()))
    )
    return corrected.without(extreme & (extreme.mean() < _MOST_EXTREME), Mask.EXTREME_GC)


def _fit_curves(profile: Bins, contents: list[Bytes]) -> list[Floats]:
    """One after the other, each on what those before it leave; and again without the bins that look like CNVs."""
    fitted, trusted = profile, np.ones(len(profile.counts), bool)
    for turn in range(3):
        if turn:
            blocks = Blocks(fitted)
            trusted = blocks.per_bin(blocks.level()[1])
        counts = np.minimum(profile.counts, 3 * fitted.expected + 3 * fitted.per_copy) * trusted
        fitted, curves = profile, []
        for content in contents:
            curves.append(
                _curve(_tally(content, counts), _tally(content, fitted.expected * trusted))
            )
            fitted = fitted.scaled(curves[-1][content])
    return curves


def _tally(content: Bytes, values: Numbers | None = None) -> Numbers:
    return np.bincount(content, values, _UNKNOWN + 1)


def _curve(counts: Numbers, expected: Numbers) -> Floats:
    """Counts over expected at each GC: smoothed widely first, then more narrowly where there are data enough."""
    distances = np.subtract.outer(np.arange(_UNKNOWN), np.arange(_UNKNOWN))
    curve, prior = np.ones(_UNKNOWN), max(expected.sum() * 1e-6, 1e-9)
    for bandwidth, caution in ((12, 1), (6, 10), (6, 10), (3, 100), (3, 100)):
        weights = np.exp(-0.5 * (distances / bandwidth) ** 2)
        observed, predicted = (
            (weights * counts[:-1]).sum(axis=1),
            (weights * expected[:-1] * curve).sum(axis=1),
        )
        curve *= (observed + caution * prior) / (predicted + caution * prior)
    return np.append(np.maximum(curve, 0.01), 1).astype(np.float32)


def _gc_around_bins(
    profile: Bins, reference: Reference, matches: Ints, spans: list[int]
) -> list[Bytes]:
    cells = reference.grid
    totals = np.zeros(cells.size + 1, np.uint32)  # may wrap around, which differences do not mind
    totals[1:] = reference.gc_counts()
    np.cumsum(totals, out=totals)
    contents = [np.empty(len(profile.indices), np.uint8) for _ in spans]
    for first in range(0, len(profile.indices), _AT_ONCE):
        bins = profile.indices[first : first + _AT_ONCE]
        contigs, starts, ends = profile.layout.locate(bins, bins)
        lowest, highest = cells.offsets[:-1][matches[contigs]], cells.offsets[1:][matches[contigs]]
        for content, span in zip(contents, spans, strict=True):
            reach = max(round(span / 2 / cells.width), 1)
            middles = lowest + (starts + ends + cells.width) // (2 * cells.width)
            left, right = (
                np.clip(middles - reach, lowest, highest),
                np.clip(middles + reach, lowest, highest),
            )
            shares = (totals[right] - totals[left]) / (np.maximum(right - left, 1) * cells.width)
            content[first : first + _AT_ONCE] = np.where(
                matches[contigs] >= 0, np.rint(shares * _STEPS), _UNKNOWN
            )
    return contents
