"""Scores that allow for a sample's own noise: its outliers, and the waves along its targets.

The likelihood takes targets to be independent, and alike in all samples. In a degraded library
they are not. So the mean of a run of targets is compared with the sample's other runs of that
length, in the tail on its own side, and its score is divided by how much more they vary.
"""

from functools import cache
from typing import NamedTuple, Self

import numpy as np

from rankscan.detect.exome._likelihood import (
    DEGREES_OF_FREEDOM,
    GENE_NOISE,
    OUTLIER_SDS,
    without_skew,
)
from rankscan.detect.exome._segments import MOSAIC_COST, Residuals, Segment, covered_by
from rankscan.stats._arrays import Floats
from rankscan.stats._scan import prefix_sums

# Added to the score of a loss: within genes, losses are about twice as common as gains.
LOSS_LOG_ODDS = 0.7
_LENGTHS = (1, 2, 4, 8, 16, 32, 64)  # targets; few genes have more
_TAIL = 0.004  # of the runs; further out, a sample's real CNVs would be most of the tail
_FEWEST_IN_TAIL = 10  # runs that share no target; on a small panel the tail is widened to hold them
_WIDEST_TAIL = 0.16  # one standard deviation; a quantile nearer the median says little of the scale
_MOST_RUNS = 50_000  # of one length, that the tail is measured on
_FADING = 0.9  # of the correlation, from one target to the next, as measured on large panels
_ROUNDS = 3  # of measuring the noise outside the CNVs, and choosing those by that noise


class Inflation(NamedTuple):
    """The variance of a run's mean, over that of independent targets, for each of _LENGTHS."""

    losses: tuple[float, ...] = ()
    gains: tuple[float, ...] = ()

    @classmethod
    def measured(cls, z_scores: Floats) -> Self:
        sums = prefix_sums(z_scores)
        stride = len(z_scores) // _MOST_RUNS + 1
        losses: list[float] = []
        gains: list[float] = []
        for length in _LENGTHS:
            share = max(_TAIL, _FEWEST_IN_TAIL * length / max(len(z_scores), 1))
            if share > _WIDEST_TAIL:
                by_waves = _by_correlation(z_scores, length)
                losses.append(max([by_waves, *losses[-1:]]))
                gains.append(max([by_waves, *gains[-1:]]))
                continue
            runs = np.sort(sums[length::stride] - sums[:-length:stride]) / np.sqrt(length)
            count = round(share * len(runs))
            modelled = _modelled_reach(round(share, 3))
            losses.append(max(_reach(-runs[:count]) / modelled, 1) ** 2)
            gains.append(max(_reach(runs[-count:]) / modelled, 1) ** 2)
        return cls(tuple(losses), tuple(gains))

    def of_run(self, weights: Floats, is_gain: bool) -> float:
        """For targets with these inverse variances; 0 stands for one that is not callable."""
        length = max(int(np.count_nonzero(weights)), 1)
        by_gene = 1 + GENE_NOISE**2 * float(weights.sum()) * (1 - 1 / length)
        return max(self.of_length(length, is_gain), by_gene)

    def of_length(self, length: int, is_gain: bool) -> float:
        measured = self.gains if is_gain else self.losses
        if not measured:
            return 1.0
        return float(np.interp(length, _LENGTHS, measured))

    def greatest(self, longest: int) -> float:
        """On either side, over runs of up to so many targets."""
        count = sum(length <= longest for length in _LENGTHS)
        return max((1.0, *self.losses[:count], *self.gains[:count]))

    def score(self, segment: Segment, residuals: Residuals) -> float:
        """The log likelihood ratio on which a call is judged."""
        inflation = self.of_run(residuals.weights[segment.targets], segment.change > 0)
        prior = LOSS_LOG_ODDS * (segment.change < 0) - MOSAIC_COST * segment.is_mosaic
        return segment.score / inflation + prior


def _by_correlation(z_scores: Floats, length: int) -> float:
    """For runs too long to have a tail on a small panel: from how alike near targets are."""
    if len(z_scores) < _FEWEST_IN_TAIL:
        return 1.0
    clipped = np.clip(z_scores, -OUTLIER_SDS, OUTLIER_SDS)
    products = [np.mean(clipped[lag:] * clipped[:-lag]) for lag in (1, 2, 3)]
    correlation = max(float(np.mean(products)), 0)
    lags = np.arange(1, length)
    return 1 + 2 * correlation * float((1 - lags / length) @ _FADING ** (lags - 2))


def _reach(tail: Floats) -> float:
    """How far a tail goes: twice its mean excess beyond where it begins.

    Calls lie further out than any quantile that can be measured, so its slope must count too.
    """
    return float(tail.min() + 2 * (tail.mean() - tail.min()))


@cache
def _modelled_reach(share: float) -> float:
    """That of the noise which the likelihood assumes."""
    from scipy.special import stdtrit

    chances = share * np.linspace(0.01, 0.99, 50)
    return _reach(-stdtrit(DEGREES_OF_FREEDOM, chances))


def own_noise(residuals: Residuals, segments: list[Segment]) -> tuple[Inflation, list[Segment]]:
    """A sample's noise, and the segments that stand out of it and so are no part of it."""
    z_scores = without_skew(residuals.values) / residuals.sds
    inflation = Inflation()
    sure = _sure(segments, residuals, inflation)
    for _ in range(_ROUNDS):
        is_noise = residuals.is_callable & ~covered_by(sure, len(z_scores))
        inflation = Inflation.measured(z_scores[is_noise])
        sure_before = sure
        sure = _sure(segments, residuals, inflation)
        if sure == sure_before:
            break
    return inflation, sure


def _sure(segments: list[Segment], residuals: Residuals, inflation: Inflation) -> list[Segment]:
    """Those whose likelihood ratio exceeds the number of targets."""
    least = np.log(len(residuals.values))
    return [segment for segment in segments if inflation.score(segment, residuals) >= least]
