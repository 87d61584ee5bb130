"""Common CNVs: targets at which the control samples fall into clusters of whole copies.

The median of the controls need not be two copies there, so the clusters say where two copies lie.
"""

from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._likelihood import MISMAPPED_FRACTION, PSEUDOCOUNT
from rankscan.stats._arrays import Floats, Ints

# Of the samples with 0 to 4 copies, at a site that varies.
_COPY_FREQUENCIES = np.array([0.1, 0.25, 0.45, 0.12, 0.08])
# Times the variance that the trend gives; no target is as quiet as the median one.
_VARIANCE_INFLATION = 1.6
_ZERO_COPY_VARIANCE = 1.0  # of a log ratio; the number of misplaced reads is unknown
_OUTLIER_DENSITY = 1e-3  # of a sample that lies in no cluster
# Standard deviations of the trend; a target that spreads less has no clusters to tell apart.
_MIN_SPREAD = 2.0
_MIN_SCORE = 4.0  # log likelihood ratio of clusters against one broad spread
_MAX_UNEXPLAINED = 0.3  # of the variance of a neighbouring target
_MIN_SAMPLES = 8  # fewer fall into some clusters by chance


class CommonCnvs(NamedTuple):
    targets: Ints
    diploid_levels: Floats  # the log ratio of two copies, at each of those targets
    copies: Ints  # a row for each sample, a column for each of those targets


class _Clusters(NamedTuple):
    """The best fit at one target."""

    diploid_level: float
    copies: Ints  # of each sample
    score: float  # log likelihood ratio against one broad spread


def find_common_cnvs(log_ratios: Floats, depths: Floats, variances: Floats) -> CommonCnvs:
    """Find the targets whose copy number varies, and genotype each sample there.

    `log_ratios` has a row for each sample, and lies about zero. `depths` are the counts of the
    targets at a log ratio of zero, and `variances` their noise there.
    """
    candidates = {
        target: _fit_clusters(log_ratios[:, target], depths[target], variances[target])
        for target in _variable_targets(log_ratios, variances)
    }
    best_first = sorted(candidates, key=lambda target: -candidates[target].score)
    accepted: dict[int, _Clusters] = {}
    for target in best_first:
        if candidates[target].score > _MIN_SCORE and target not in accepted:
            accepted[target] = candidates[target]
            _extend(accepted, log_ratios, target, direction=-1)
            _extend(accepted, log_ratios, target, direction=1)

    levels = [clusters.diploid_level for clusters in accepted.values()]
    copies = [clusters.copies for clusters in accepted.values()]
    return CommonCnvs(
        targets=np.array(list(accepted), int),
        diploid_levels=np.array(levels),
        copies=np.array(copies, int).reshape(-1, len(log_ratios)).T,
    )


def _variable_targets(log_ratios: Floats, variances: Floats) -> list[int]:
    """The targets at which the samples spread far more than noise would make them."""
    if len(log_ratios) < _MIN_SAMPLES:
        return []
    # One standard deviation to each side, for a normal distribution.
    upper, lower = np.quantile(log_ratios, [0.84, 0.16], axis=0)
    spreads = (upper - lower) / 2
    return np.flatnonzero(spreads**2 > _MIN_SPREAD**2 * variances).tolist()


def _fit_clusters(log_ratios: Floats, depth: float, variance: float) -> _Clusters:
    """Try each decile of the samples as two, one and three copies, and keep the likeliest."""
    deciles = np.quantile(log_ratios, np.linspace(0.1, 1, 10))
    to_diploid = np.log([1, 2, 2 / 3])
    levels = np.add.outer(deciles, to_diploid).ravel()
    means, variances = _cluster_moments(levels, depth, variance)

    # The axes are sample, level and copy number.
    deviations = log_ratios[:, None, None] - means
    heights = _COPY_FREQUENCIES / np.sqrt(variances)
    densities = heights * np.exp(-(deviations**2) / (2 * variances))
    log_likelihoods = np.log(densities.sum(axis=2) + _OUTLIER_DENSITY).sum(axis=0)
    best = int(log_likelihoods.argmax())
    single_normal = -len(log_ratios) * (np.log(log_ratios.std()) + 0.5)
    return _Clusters(
        diploid_level=float(levels[best]),
        copies=densities[:, best].argmax(axis=1),
        score=log_likelihoods[best] - single_normal,
    )


def _cluster_moments(levels: Floats, depth: float, variance: float) -> tuple[Floats, Floats]:
    """The mean and variance of a log ratio: a row per diploid level, a column per copy number."""
    copies = np.arange(len(_COPY_FREQUENCIES))
    ratios = np.maximum(copies / 2, MISMAPPED_FRACTION)
    counts = depth * np.exp(levels)[:, None] * ratios + PSEUDOCOUNT
    means = np.log(counts / (depth + PSEUDOCOUNT))

    extra_counting_noise = np.maximum(1 / counts - 1 / (depth + PSEUDOCOUNT), 0)
    variances = _VARIANCE_INFLATION * (variance + extra_counting_noise)
    variances[:, 0] += _ZERO_COPY_VARIANCE
    return means, variances


def _extend(accepted: dict[int, _Clusters], log_ratios: Floats, seed: int, direction: int) -> None:
    """Accept the seed's neighbours for as long as its genotypes explain them.

    The same people carry the CNV at the next target, where it may be less plain.
    """
    clusters = accepted[seed]
    target = seed + direction
    while 0 <= target < log_ratios.shape[1] and target not in accepted:
        level = _diploid_level_given(clusters.copies, log_ratios[:, target])
        if level is None:
            return
        accepted[target] = clusters._replace(diploid_level=level)
        target += direction


def _diploid_level_given(copies: Ints, log_ratios: Floats) -> float | None:
    """The log ratio of two copies at a target, or None if these copies do not explain it."""
    has_copies = copies > 0
    as_diploid = log_ratios[has_copies] - np.log(copies[has_copies] / 2)
    level = float(np.median(as_diploid))
    ratios = np.exp(log_ratios - level)
    unexplained = np.mean((ratios - copies / 2) ** 2)
    if unexplained < _MAX_UNEXPLAINED * ratios.var():
        return level
    return None
