"""What a panel's members show at long lengths once their bins are corrected, and how much of it one sample shares.

A sample is never its own reference here, so its own mosaic cannot be taken for a wave.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from rankscan.depth._profile import Profile
from rankscan.formats._genome import Grid
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._robust import robust_sd

_FEWEST_BINS, _MOST_BLOCKS = 32, 2**17  # to a block, and in all: a panel of 50 then holds 13 MB of them
_OUTLIER = 2.5  # times the expected count; one collapsed repeat must not carry its block
_SAME_SAMPLE = 0.9  # correlation of the noise of neighbouring blocks; two libraries of one person have far less
_MOST_PATTERNS, _MEMBERS_FOR_A_PATTERN = 3, 5  # a fourth gains nothing on real genomes
_ABOVE_NOISE = 1.5  # times the median eigenvalue
_MEAN_BLOCKS = 9  # the members' median is smoothed over as many, to leave its noise out
_OWN_CNV = 0.25  # of the depth: half a copy, which no wave keeps up once the bins are corrected
_EVENT_BLOCKS = 64  # a mosaic stands out from the noise over as many
_WITHIN_ONE_SD = 0.68
_BIWEIGHT = 4.685  # standard deviations: Tukey's constant


def blocks_for(grid: Grid) -> Grid:
    return grid.with_width(grid.width * max(_FEWEST_BINS, -(-grid.size // _MOST_BLOCKS)))


def block_of_each_bin(profile: Profile, blocks: Grid, matches: Ints) -> Ints:
    """For the judged bins. Those on a contig that the panel lacks get one block past the last."""
    grid = profile.grid
    contigs = grid.contig_of(profile.bins)
    within = (profile.bins - grid.offsets[contigs]) * grid.width // blocks.width
    theirs = matches[contigs]
    return np.where(
        theirs < 0, blocks.size, np.minimum(blocks.offsets[theirs] + within, blocks.offsets[theirs + 1] - 1)
    )


def departures(profile: Profile, blocks: Grid, places: Ints) -> Floats:
    """Depth over its usual value, less 1, in each block; NaN where under a quarter of a block's bins are judged."""
    capped = np.minimum(profile.counts, _OUTLIER * profile.expected + 3 * profile.unit)
    counts, expected, bins = (
        np.bincount(places, values, blocks.size + 1)[:-1] for values in (capped, profile.expected, None)
    )
    known = 4 * bins * profile.grid.width >= blocks.width
    ratios = np.where(known, counts / np.maximum(expected, 1e-9), np.nan)
    return ratios / (np.median(ratios[known]) or 1) - 1 if known.any() else ratios


@dataclass(frozen=True)
class SlowWaves:
    members: Floats  # their departures, a row for each

    def predict(self, own: Floats) -> Floats:
        """The departures that the other members lead one to expect of a sample."""
        useful = [np.isfinite(member).any() and not _is_same(own, member) for member in self.members]
        others = self.members[useful].astype(np.float32)
        known, seen = np.isfinite(others), np.isfinite(own)
        if len(others) < 2 or seen.sum() < _EVENT_BLOCKS:
            return np.zeros(len(own))
        spreads = np.array([[robust_sd(row[np.isfinite(row)]) or 1] for row in others], np.float32)
        others = np.nan_to_num(others)
        known &= np.abs(median_filter(others, (1, _MEAN_BLOCKS))) < _OWN_CNV
        others = np.clip(others * known, -_BIWEIGHT * spreads, _BIWEIGHT * spreads)
        usual = np.median(uniform_filter1d(others, _MEAN_BLOCKS), axis=0)
        patterns = _patterns((others - usual) * known / spreads)
        return usual + _strengths((own - usual)[seen], patterns[:, seen]) @ patterns

    def spread_in(self, blocks: slice) -> float:
        """How far the members' means stray there. The farthest, which may be the sample itself, does not count."""
        rows = self.members[:, blocks].astype(np.float32)
        known = np.isfinite(rows).sum(axis=1)
        sizes = np.sort(np.abs(np.nansum(rows, axis=1) / np.maximum(known, 1))[known > 0])[:-1]
        return float(np.quantile(sizes, _WITHIN_ONE_SD)) if len(sizes) else 0.0


def _is_same(one: Floats, other: Floats) -> bool:
    steps = np.diff([one, other])
    ours, theirs = steps[:, np.isfinite(steps).all(axis=0)]
    return bool(ours @ theirs > _SAME_SAMPLE * np.sqrt((ours @ ours) * (theirs @ theirs)))


def _patterns(scaled: Floats) -> Floats:
    sizes, directions = np.linalg.eigh(np.einsum("ij,kj->ik", scaled, scaled))
    count = min(int((sizes > _ABOVE_NOISE * np.median(sizes)).sum()), len(sizes) // _MEMBERS_FOR_A_PATTERN)
    return np.einsum("ik,ij->kj", directions[:, ::-1][:, : min(count, _MOST_PATTERNS)], scaled)


def _strengths(values: Floats, patterns: Floats) -> Floats:
    """By a regression in which neither odd blocks nor long stretches that are a little off have any say."""
    design, left = np.vstack([patterns, np.ones(len(values))]), values
    for _ in range(6):
        weights = _biweights(left) * _biweights(uniform_filter1d(left, _EVENT_BLOCKS))
        products = np.einsum("ij,kj->ik", design * weights, design)
        strengths = np.linalg.lstsq(products, (design * weights * values).sum(axis=1))[0]
        left = values - strengths @ design
    return strengths[:-1]


def _biweights(values: Floats) -> Floats:
    return np.maximum(1 - ((values - np.median(values)) / (_BIWEIGHT * (robust_sd(values) or 1))) ** 2, 0) ** 2
