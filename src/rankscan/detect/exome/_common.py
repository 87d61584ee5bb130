"""Common CNVs: targets at which the references fall into clusters of whole copies."""

import numpy as np

from rankscan.detect.exome._noise import PSEUDOCOUNT, STRAY_SHARE
from rankscan.stats._arrays import Floats, Ints

_SHARES = np.array(
    [0.1, 0.25, 0.45, 0.12, 0.08]
)  # of the samples with 0 to 4 copies, at a site that varies
_WIDER = 1.6  # times the variance that the trend gives; no target is as calm as the usual one
_VARIED = 2.0  # standard deviations of the trend; a target that spreads less has no clusters to tell apart
_CONVINCING = 4.0  # log likelihood ratio of clusters against one broad spread
_LEFT_UNEXPLAINED = 0.3  # of a neighbour's variance
_FEWEST_SAMPLES = 8  # fewer fall into some clusters by chance


def common_levels(logs: Floats, depths: Floats, variances: Floats) -> tuple[Ints, Floats, Ints]:
    """The targets that vary, the level of two copies at each, and the copies of each sample there.

    ``logs`` has a row for each sample, about zero; ``depths`` is the count and ``variances`` the noise at zero.
    """
    spreads = np.subtract(*np.quantile(logs, [0.84, 0.16], axis=0)) / 2
    varied = np.flatnonzero((spreads**2 > _VARIED**2 * variances) & (len(logs) >= _FEWEST_SAMPLES))
    fits = [
        (target, *_fit(logs[:, target], depths[target], variances[target]))
        for target in varied.tolist()
    ]
    found: dict[int, tuple[float, Ints]] = {}
    for target, level, copies, gain in sorted(fits, key=lambda fit: -fit[3]):
        if gain > _CONVINCING and target not in found:
            found[target] = level, copies
            for step in (
                -1,
                1,
            ):  # the same people carry it at the next target, where it may be less plain
                at = target + step
                while (
                    0 <= at < len(depths)
                    and at not in found
                    and (own := _level_with(logs[:, at], copies)) is not None
                ):
                    found[at], at = (own, copies), at + step
    levels, copies = (np.array([one[column] for one in found.values()]) for column in range(2))
    return np.array(list(found), int), levels, copies.astype(int).reshape(-1, len(logs)).T


def _level_with(logs: Floats, copies: Ints) -> float | None:
    """That of two copies, if these copies explain the logs."""
    level = float(np.median(logs[copies > 0] - np.log(copies[copies > 0] / 2)))
    ratios = np.exp(logs - level)
    return level if np.mean((ratios - copies / 2) ** 2) < _LEFT_UNEXPLAINED * ratios.var() else None


def _fit(logs: Floats, depth: float, variance: float) -> tuple[float, Ints, float]:
    levels = np.add.outer(np.quantile(logs, np.linspace(0.1, 1, 10)), np.log([1, 2, 2 / 3])).ravel()
    ratios = np.maximum(np.arange(len(_SHARES)) / 2, STRAY_SHARE)
    counts = depth * np.exp(levels)[:, None] * ratios + PSEUDOCOUNT
    means = np.log(counts / (depth + PSEUDOCOUNT))
    variances = _WIDER * (variance + np.maximum(1 / counts - 1 / (depth + PSEUDOCOUNT), 0)) + (
        ratios == STRAY_SHARE
    )
    densities = (
        _SHARES
        / np.sqrt(variances)
        * np.exp(-((logs[:, None, None] - means) ** 2) / (2 * variances))
    )
    totals = np.log(densities.sum(axis=2) + 1e-3).sum(axis=0)
    best = int(totals.argmax())
    return (
        float(levels[best]),
        densities[:, best].argmax(axis=1),
        totals[best] + len(logs) * (np.log(logs.std()) + 0.5),
    )
