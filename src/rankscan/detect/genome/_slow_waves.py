"""What a panel's members show at long lengths once their bins are corrected, and how much of it one sample shares.

A sample has no part in the patterns that are fitted to it, so its own mosaic cannot be taken for a wave.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rankscan.model._bins import Bins
from rankscan.model._genome import Grid
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._robust import robust_sd

_FEWEST_BINS, _MOST_BLOCKS = (
    32,
    2**17,
)  # to a block, and in all: a panel of 50 then holds 13 MB of them
_FEWEST_MEMBERS = 3  # for a median that no one of them can move
_OUTLIER = 2.5  # times the expected count; one collapsed repeat must not carry its block
_SAME_SAMPLE = 0.9  # correlation of the noise of neighbouring blocks; two libraries of one person have far less
_MOST_PATTERNS, _MEMBERS_FOR_A_PATTERN = 3, 5  # a fourth gains nothing on real genomes
_ABOVE_NOISE = 1.5  # times the median eigenvalue
_MEAN_BLOCKS = 9  # the members' median is smoothed over as many, to leave its noise out
_OWN_CNV = 0.25  # of the depth: half a copy, which no wave keeps up once the bins are corrected
_EVENT_BLOCKS = 64  # a mosaic stands out from the noise over as many
_LEAST_LEFT = (
    0.6  # of the spread; where waves are highest, patterns fit the members better than a sample
)
_WITHIN_ONE_SD = 0.68
_BIWEIGHT = 4.685  # standard deviations: Tukey's constant


def blocks_for(grid: Grid) -> Grid:
    return grid.with_width(grid.width * max(_FEWEST_BINS, -(-grid.size // _MOST_BLOCKS)))


def block_of_each_bin(profile: Bins, blocks: Grid, matches: Ints) -> Ints:
    """For the judged bins. Those on a contig that the panel lacks get one block past the last."""
    grid = profile.layout
    contigs = grid.contig_of(profile.indices)
    within = (profile.indices - grid.offsets[contigs]) * grid.width // blocks.width
    theirs = matches[contigs]
    return np.where(
        theirs < 0,
        blocks.size,
        np.minimum(blocks.offsets[theirs] + within, blocks.offsets[theirs + 1] - 1),
    )


def departures(profile: Bins, blocks: Grid, places: Ints) -> Floats:
    """Depth over its usual value, less 1, in each block; NaN where under a quarter of a block's bins are judged."""
    capped = np.minimum(profile.counts, _OUTLIER * profile.expected + 3 * profile.per_copy)
    counts, expected, bins = (
        np.bincount(places, values, blocks.size + 1)[:-1]
        for values in (capped, profile.expected, None)
    )
    known = 4 * bins * profile.layout.width >= blocks.width
    ratios = np.where(known, counts / np.maximum(expected, 1e-9), np.nan)
    return ratios / (np.median(ratios[known]) or 1) - 1 if known.any() else ratios


@dataclass(frozen=True)
class SlowWaves:
    members: Floats  # their departures, a row for each; NaN in their own CNVs

    @classmethod
    def of(cls, members: Floats) -> Self | None:
        from scipy.ndimage import median_filter

        own = np.abs(median_filter(np.nan_to_num(members), (1, _MEAN_BLOCKS))) > _OWN_CNV
        members = np.where(own, np.nan, members).astype(np.float16)
        members = members[np.isfinite(members).any(axis=1)]
        return cls(members) if len(members) >= _FEWEST_MEMBERS else None

    @cached_property
    def _centred(self) -> tuple[Floats, Floats, Floats]:
        """What the members share, which no one of them can move; what each has besides, 0 if unknown; its spread."""
        from scipy.ndimage import uniform_filter1d

        members = self.members.astype(np.float32)
        spreads = np.array([[robust_sd(row[np.isfinite(row)]) or 1] for row in members], np.float32)
        clipped = np.clip(np.nan_to_num(members), -_BIWEIGHT * spreads, _BIWEIGHT * spreads)
        usual = np.median(uniform_filter1d(clipped, _MEAN_BLOCKS), axis=0)
        return usual, (clipped - usual) * np.isfinite(members), spreads

    @cached_property
    def _unexplained(self) -> Floats:
        _, centred, spreads = self._centred
        patterns = _patterns(centred / spreads)
        strengths = np.einsum("ij,kj->ik", centred, patterns) / (patterns**2).sum(axis=1)
        left = (centred - strengths @ patterns) * len(centred) / (len(centred) - len(patterns))
        return np.where(np.isfinite(self.members), left, np.nan)

    def predict(self, own: Floats) -> Floats:
        """The departures that the members lead one to expect of a sample."""
        others, seen = [not _is_same(own, member) for member in self.members], np.isfinite(own)
        if not any(others) or seen.sum() < _EVENT_BLOCKS:
            return np.zeros(len(own))
        usual, centred, spreads = self._centred
        patterns = _patterns((centred / spreads)[others])
        return usual + _strengths((own - usual)[seen], patterns[:, seen]) @ patterns

    def spread_in(self, blocks: slice) -> float:
        """How far the members' means stray there, once the patterns are taken out."""
        before, after = (
            _spread_of_means(rows[:, blocks]) for rows in (self.members, self._unexplained)
        )
        return max(after, _LEAST_LEFT * before)


def _spread_of_means(rows: Floats) -> float:
    """The farthest, which may be the sample's own, does not count."""
    known = np.isfinite(rows).sum(axis=1)
    means = (np.nansum(rows, axis=1, dtype=float) / np.maximum(known, 1))[
        2 * known >= max(known.max(), 1)
    ]
    if len(means) < 2:
        return 0.0
    return float(np.quantile(np.sort(np.abs(means - np.median(means)))[:-1], _WITHIN_ONE_SD))


def _is_same(one: Floats, other: Floats) -> bool:
    steps = np.diff([one, other])
    ours, theirs = steps[:, np.isfinite(steps).all(axis=0)]
    return bool(ours @ theirs > _SAME_SAMPLE * np.sqrt((ours @ ours) * (theirs @ theirs)))


def _patterns(scaled: Floats) -> Floats:
    sizes, directions = np.linalg.eigh(np.einsum("ij,kj->ik", scaled, scaled))
    count = min(
        int((sizes > _ABOVE_NOISE * np.median(sizes)).sum()), len(sizes) // _MEMBERS_FOR_A_PATTERN
    )
    return np.einsum("ik,ij->kj", directions[:, ::-1][:, : min(count, _MOST_PATTERNS)], scaled)


def _strengths(values: Floats, patterns: Floats) -> Floats:
    """By a regression in which neither odd blocks nor long stretches that are a little off have any say."""
    from scipy.ndimage import uniform_filter1d

    design, left = np.vstack([patterns, np.ones(len(values))]), values
    for _ in range(6):
        weights = _biweights(left) * _biweights(uniform_filter1d(left, _EVENT_BLOCKS))
        products = np.einsum("ij,kj->ik", design * weights, design)
        strengths = np.linalg.lstsq(products, (design * weights * values).sum(axis=1))[0]
        left = values - strengths @ design
    return strengths[:-1]


def _biweights(values: Floats) -> Floats:
    return (
        np.maximum(
            1 - ((values - np.median(values)) / (_BIWEIGHT * (robust_sd(values) or 1))) ** 2, 0
        )
        ** 2
    )
