"""Common CNVs: targets at which the control samples fall into clusters of whole copies.

The median of the controls need not be normal there, so the clusters say where normal lies. One
target seldom decides that. But most samples have the same copies at the next target, so the levels
of neighbours are chosen together, as the path that needs the fewest and the commonest changes.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._likelihood import GENE_NOISE, MISMAPPED_FRACTION, PSEUDOCOUNT
from rankscan.stats._arrays import Bytes, Floats, Ints
from rankscan.stats._runs import runs

_CHANGES = np.arange(-2, 3)  # copies more than normal
_FREQUENCIES = np.array([0.1, 0.28, 0.45, 0.14, 0.03])  # of those changes, at a site that varies
_BREAKPOINT_CHANCE = 0.05  # that a sample's copies are drawn anew at the next target of such a site
# Of the log frequency of a sample's copies. The rest is paid at every target, so that along a large
# CNV the small differences of fit cannot add up to a rare account of it.
_PAID_ONCE = 0.8
# Times the variance that the trend gives; no target is as quiet as the median one.
_VARIANCE_INFLATION = 1.6
_ZERO_COPY_VARIANCE = 1.0  # of a log ratio; the number of misplaced reads is unknown
_OUTLIER_DENSITY = 1e-3  # of a sample that lies in no cluster
# Standard deviations of the trend; a target that spreads less has no clusters to tell apart.
_MIN_SPREAD = 2.0
_MIN_SCORE = 4.0  # log likelihood ratio of clusters against one broad spread
_COST_OF_FREQUENCIES = 2.0  # what fitting them to a site adds to that by chance
_MIN_SAMPLES = 8  # fewer fall into some clusters by chance
_FEWEST_EMPTY = 0.1  # of the samples; if they have no copy, about four times as many have one
_GAIN_BESIDE_EMPTY = 0.1  # so two clusters there are one and two copies, not two and four
_EMPTY_RATIO = 0.1  # of the deepest samples' depth
_FEWEST_DIFFERENT = 0.16  # of the samples, from most; with fewer, the median is taken as normal
_MOST_MISFIT = 2.0  # standard deviations of the noise; looser clusters are two kinds of library
_NEAR_TARGETS = 5  # a target, and two to each side
_NO_BOUNDS = np.empty(0, int)


class CommonCnv(NamedTuple):
    """At one target. The arrays have a value for each sample."""

    target: int
    normal_level: float  # the log ratio of the normal copies
    changes: Ints  # copies more than normal
    residuals: Floats  # from its cluster; 0 with no copies


class _Clusters(NamedTuple):
    """The fits at one target, with a row for each level that may be the normal one."""

    scores: Floats  # log likelihood ratios against one broad spread
    chances: Floats  # of each change, on the last axis, for each sample

    @property
    def opening_cost(self) -> float:
        """Of a site that begins here. Its samples need not have the usual frequencies of copies."""
        counts = self.chances[self.scores.argmax()].sum(axis=0) + 1e-9
        gain_of_own = counts @ np.log(counts / counts.sum() / _FREQUENCIES)
        return _MIN_SCORE - max(float(gain_of_own) - _COST_OF_FREQUENCIES, 0)


def find_common_cnvs(
    log_ratios: Floats, copies: Bytes, depths: Floats, variances: Floats
) -> Iterator[CommonCnv]:
    """Find the targets whose copy number varies, and genotype each sample there.

    `log_ratios` and the normal `copies` have a row for each sample. `depths` are the counts of the
    targets at a log ratio of zero, and `variances` their noise there.
    """
    if len(log_ratios) < _MIN_SAMPLES:
        return
    for first, last in _variable_runs(log_ratios, variances):
        targets = range(first, last)
        fits = [
            _fit_clusters(log_ratios[:, at], copies[:, at], depths[at], variances[at])
            for at in targets
        ]
        path = _best_path(fits)
        for start, end in zip(*runs(path >= 0, _NO_BOUNDS), strict=True):
            chances = np.array([fits[at].chances[path[at]] for at in range(start, end)])
            site = [
                _genotyped(target, changes, log_ratios, copies)
                for target, changes in zip(targets[start:end], _changes(chances), strict=True)
            ]
            if _are_whole_copies(site, copies, variances):
                yield from site


def _variable_runs(log_ratios: Floats, variances: Floats) -> Iterator[tuple[int, int]]:
    """The targets at which the samples spread far more than noise would, and their neighbours."""
    # One standard deviation to each side, for a normal distribution.
    upper, lower = np.quantile(log_ratios, [0.84, 0.16], axis=0)
    is_variable = ((upper - lower) / 2) ** 2 > _MIN_SPREAD**2 * variances
    is_near = np.convolve(is_variable, np.ones(_NEAR_TARGETS), "same") > 0
    starts, ends = runs(is_near, _NO_BOUNDS)
    return zip(starts.tolist(), ends.tolist(), strict=True)


def _fit_clusters(log_ratios: Floats, copies: Bytes, depth: float, variance: float) -> _Clusters:
    """Try each decile of the samples as normal, as a loss and as a gain."""
    deciles = np.quantile(log_ratios, np.linspace(0.05, 0.95, 10))
    levels = np.add.outer(deciles, np.log([1, 2, 2 / 3])).ravel()

    # The axes are level, sample and change.
    normal = np.maximum(copies, 1)[:, None]
    changed = normal + _CHANGES
    ratios = np.maximum(changed / normal, MISMAPPED_FRACTION)
    counts = depth * np.exp(levels)[:, None, None] * ratios + PSEUDOCOUNT
    deviations = log_ratios[:, None] - np.log(counts / (depth + PSEUDOCOUNT))
    extra_counting_noise = np.maximum(1 / counts - 1 / (depth + PSEUDOCOUNT), 0)
    variances = _VARIANCE_INFLATION * (variance + extra_counting_noise)
    variances += _ZERO_COPY_VARIANCE * (changed == 0)
    densities = np.exp(-(deviations**2) / (2 * variances)) / np.sqrt(variances) * (changed >= 0)
    is_empty = log_ratios < deciles[-1] + np.log(_EMPTY_RATIO)
    if np.mean(is_empty & (copies > 1)) >= _FEWEST_EMPTY:
        densities[:, :, _CHANGES > 0] *= _GAIN_BESIDE_EMPTY
    joint = _FREQUENCIES * (densities + _OUTLIER_DENSITY)
    totals = joint.sum(axis=2)

    broad_variance = max(log_ratios.var(), variance)
    one_spread = -len(log_ratios) * (np.log(broad_variance) + 1) / 2
    return _Clusters(np.log(totals).sum(axis=1) - one_spread, joint / totals[:, :, None])


def _best_path(fits: list[_Clusters]) -> Ints:
    """For each target, the row of its normal level; -1 where the samples are one broad spread."""
    totals = np.append(fits[0].scores - fits[0].opening_cost, 0)
    best_before = []
    for before, fit in pairwise(fits):
        # The odds of each sample's copies here, given those at the target before.
        odds = before.chances / _FREQUENCIES**_PAID_ONCE
        alike = np.einsum("asc,bsc->abs", odds, fit.chances, optimize=True)
        links = np.log(_BREAKPOINT_CHANCE + (1 - _BREAKPOINT_CHANCE) * alike).sum(axis=2)
        links = np.pad(links, (0, 1))
        links[-1, :-1] = -fit.opening_cost
        reached = totals[:, None] + links
        best_before.append(reached.argmax(axis=0))
        totals = reached.max(axis=0) + np.append(fit.scores, 0)
    path = [int(totals.argmax())]
    for rows in reversed(best_before):
        path.append(int(rows[path[-1]]))
    rows = np.array(path[::-1])
    return np.where(rows < len(totals) - 1, rows, -1)


def _changes(chances: Floats) -> Ints:
    """For each target of a site and each sample: those that most of the near targets give."""
    from scipy.ndimage import median_filter

    return median_filter(_CHANGES[chances.argmax(axis=2)], (_NEAR_TARGETS, 1), mode="mirror")


def _genotyped(target: int, changes: Ints, log_ratios: Floats, copies: Bytes) -> CommonCnv:
    normal = np.maximum(copies[:, target], 1)
    has_copies = (normal + changes > 0) & (copies[:, target] > 0)
    as_normal = log_ratios[:, target] - np.log(np.maximum(normal + changes, 1) / normal)
    level = float(np.median(as_normal[has_copies])) if has_copies.any() else 0.0
    return CommonCnv(target, level, changes, np.where(has_copies, as_normal - level, 0))


def _are_whole_copies(site: list[CommonCnv], copies: Bytes, variances: Floats) -> bool:
    """A wave along a gene differs between samples too, but takes every height.

    The path cannot tell, since neighbours agree in both. So the samples must fall into clusters
    at some target, once their noise there is that of their mean over the site.
    """
    misfits = np.mean([common.residuals for common in site], axis=0)
    noise = float(np.mean([variances[common.target] for common in site])) / len(site)
    return any(
        _are_clusters(common.changes, copies[:, common.target], misfits, noise) for common in site
    )


def _are_clusters(changes: Ints, normal: Bytes, misfits: Floats, least_variance: float) -> bool:
    is_expected = normal > 0
    has_copies = is_expected & (normal + changes > 0)
    if has_copies.sum() <= (1 - _FEWEST_EMPTY) * is_expected.sum():
        return True  # no wave takes all the reads of so many
    commonest = np.median(changes[has_copies])
    # Three and four copies lie so close that any noise fits them, so only normal ones count there.
    differs = changes <= 0 if commonest > 0 else changes != commonest
    if differs[has_copies].mean() < _FEWEST_DIFFERENT:
        return False

    # Only the two largest clusters: a few outliers would make one spread seem too broad.
    states, counts = np.unique(changes[has_copies], return_counts=True)
    largest = counts.argsort(kind="stable")[-2:]
    chosen = has_copies & np.isin(changes, states[largest])
    size = int(chosen.sum())
    levels = np.log1p(changes[chosen] / normal[chosen]) + misfits[chosen]
    within = max(float(np.mean(misfits[chosen] ** 2)), least_variance, GENE_NOISE**2)
    of_fewer = np.mean(misfits[chosen & (changes == states[largest[0]])] ** 2)
    if max(within, of_fewer) > _MOST_MISFIT**2 * (least_variance + GENE_NOISE**2):
        return False
    of_clusters = counts[largest] @ np.log(counts[largest] / size) - size * np.log(within) / 2
    of_one_spread = -size * np.log(max(levels.var(), within)) / 2
    return bool(of_clusters - of_one_spread > _MIN_SCORE)
