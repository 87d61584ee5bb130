"""Correct the expected depth for GC content."""

from dataclasses import replace

import numpy as np

from rankscan.cnv._baseline import Blocks
from rankscan.cnv._profile import Mask, Profile
from rankscan.formats._fasta import Reference
from rankscan.stats._jit import Array

_STEPS = 200  # GC is held in half per cents
_UNKNOWN = _STEPS + 1
_AT_ONCE = 1_000_000
_FEWEST_ALIKE = 10
_LOWEST_FACTOR = 0.15


def correct_for_gc(profile: Profile, reference: Reference, matches: Array, fragment_length: int) -> Profile:
    """Fit one curve for the stretch that a bin's fragments cover, and one each for a shorter and a longer one."""
    covered = int(np.hypot(profile.grid.width, fragment_length or 400))
    contents = _gc_around_bins(profile, reference, matches, [covered, profile.grid.width, 3 * covered])
    fitted, trusted = profile, np.ones(len(profile.counts), bool)
    for _ in range(3):
        expected = profile.expected.copy()
        for content in contents:
            counts = np.minimum(profile.counts, 3 * fitted.expected + 3 * fitted.unit) * trusted
            expected *= _curve(_tally(content, counts), _tally(content, expected * trusted))[content]
        fitted = replace(profile, unit=expected / profile.copies)
        blocks = Blocks(fitted)
        level = blocks.level()
        trusted = blocks.per_bin(blocks.trusted(level, level))
    content = contents[0]
    bins = _tally(content, trusted)
    factors = _tally(content, fitted.unit / profile.unit * trusted) / np.maximum(bins, 1)
    shown = np.flatnonzero(bins[:_UNKNOWN] >= _FEWEST_ALIKE)
    curve = {"gc": (shown / _STEPS).tolist(), "factor": factors[shown].round(4).tolist(), "bins": bins[shown].tolist()}
    alike = np.convolve(_tally(content, np.ones(len(content), bool)), np.ones(7), "same")
    extreme = (alike[content] < _FEWEST_ALIKE) | (fitted.unit < _LOWEST_FACTOR * profile.unit)
    bias = float(np.std(fitted.unit / profile.unit))
    return fitted.without(extreme & (extreme.mean() < 0.2), Mask.EXTREME_GC).noting(gc_curve=curve, gc_bias=bias)


def _tally(content: Array, values: Array) -> Array:
    parts = (slice(start, start + _AT_ONCE) for start in range(0, len(content), _AT_ONCE))
    return np.sum([np.bincount(content[part], values[part], _UNKNOWN + 1) for part in parts], axis=0)


def _curve(counts: Array, expected: Array) -> Array:
    """Counts over expected at each GC: smoothed widely first, then more narrowly where there are data enough."""
    distances = np.subtract.outer(np.arange(_UNKNOWN), np.arange(_UNKNOWN))
    curve, prior = np.ones(_UNKNOWN), max(expected.sum() * 1e-6, 1e-9)
    for bandwidth, caution in ((12, 1), (6, 10), (6, 10), (3, 100), (3, 100)):
        weights = np.exp(-0.5 * (distances / bandwidth) ** 2)
        observed, predicted = (weights * counts[:-1]).sum(axis=1), (weights * expected[:-1] * curve).sum(axis=1)
        curve *= (observed + caution * prior) / (predicted + caution * prior)
    return np.append(np.maximum(curve, 0.01), 1).astype(np.float32)


def _gc_around_bins(profile: Profile, reference: Reference, matches: Array, spans: list[int]) -> list[Array]:
    cells = reference.grid
    totals = np.zeros(cells.size + 1, np.uint32)  # may wrap around, which differences do not mind
    totals[1:] = reference.store["gc"]
    np.cumsum(totals, out=totals)
    contents = [np.empty(len(profile.bins), np.uint8) for _ in spans]
    for first in range(0, len(profile.bins), _AT_ONCE):
        bins = profile.bins[first : first + _AT_ONCE]
        contigs, starts, ends = profile.grid.locate(bins, bins)
        lowest, highest = cells.offsets[:-1][matches[contigs]], cells.offsets[1:][matches[contigs]]
        for content, span in zip(contents, spans, strict=True):
            reach = max(round(span / 2 / cells.width), 1)
            middles = lowest + (starts + ends + cells.width) // (2 * cells.width)
            left, right = np.clip(middles - reach, lowest, highest), np.clip(middles + reach, lowest, highest)
            shares = (totals[right] - totals[left]) / (np.maximum(right - left, 1) * cells.width)
            content[first : first + _AT_ONCE] = np.where(matches[contigs] >= 0, np.rint(shares * _STEPS), _UNKNOWN)
    return contents
