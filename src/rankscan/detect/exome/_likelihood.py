"""The noise of a target's count, the likelihood of each copy number, and the best segments.

A residual is the natural log of a target's observed count over its expected count.
"""

from typing import NamedTuple, Self

import numpy as np

from rankscan.stats._arrays import Floats, Ints, Records
from rankscan.stats._segmentation import likeliest_path

PSEUDOCOUNT = 0.5
# Of the expected count: misplaced reads leave as much where no copy is left.
MISMAPPED_FRACTION = 0.02
# Copies above the expected number that the scan tells apart; any more count as that.
MAX_EXTRA_COPIES = 3
# The noise trend counts for as many control samples in a target's variance.
PRIOR_SAMPLES = 30
# Standard deviations; a value is clipped to this, so that it has no say in its own prediction.
OUTLIER_SDS = 4.0
# Log likelihood ratio: 150 to 1, and a CNV begins at fewer targets than one in as many.
MIN_SEGMENT_SCORE = 5.0

_DEGREES_OF_FREEDOM = 20.0  # of Student's t; real residuals have tails about this heavy
_MAX_SQUARED_Z = 9.0  # three standard deviations
_VARIANCE_AFTER_CAP = 0.995  # what that cap leaves of a normal variance
_ZERO_COPY_VARIANCE = np.float32(0.5)  # of a residual; the number of misplaced reads is unknown
_TREND_ITERATIONS = 12
_MIN_TREND = (1e-3, 1e-6)  # the counting and the capture term
# Of the length of two segments with the same copies; fewer targets between them are noise.
_MAX_GAP_FRACTION = 0.15

# Start and end are indices of targets, and the score is a log likelihood ratio.
SEGMENT = np.dtype([("start", "i8"), ("end", "i8"), ("copies", "i8"), ("score", "f8")])


def cap_squared_z(squared_z: Floats) -> Floats:
    """Cap the outliers among squared z-scores. The mean stays 1 for normal noise."""
    return np.minimum(squared_z, _MAX_SQUARED_Z) / _VARIANCE_AFTER_CAP


class NoiseTrend(NamedTuple):
    """The variance of a log count is ``counting / count + capture``."""

    counting: float
    capture: float

    @classmethod
    def fit(cls, residuals: Floats, expected_counts: Floats) -> Self:
        """Fit both terms by maximum likelihood, with outliers capped."""
        inverse_counts = 1 / (expected_counts + PSEUDOCOUNT)
        squares = residuals.astype(float) ** 2
        design = np.array([inverse_counts, np.ones(len(squares))])
        terms = np.array([1.0, np.median(squares) + 1e-6])
        for _ in range(_TREND_ITERATIONS):
            variances = terms[0] * inverse_counts + terms[1]
            squared_z = cap_squared_z(squares / variances)
            # At the maximum, these two sums are equal for each term.
            observed = (design * squared_z / variances).sum(axis=1)
            modelled = (design / variances).sum(axis=1)
            terms *= (observed / modelled) ** 1.5
            terms = np.maximum(terms, _MIN_TREND)
        counting, capture = terms.tolist()
        return cls(counting, capture)

    def variance_at(self, expected_counts: Floats) -> Floats:
        return self.counting / (expected_counts + PSEUDOCOUNT) + self.capture


class Expectation(NamedTuple):
    """What to expect at each target of one sample, if it has no CNV."""

    counts: Floats
    copies: Ints
    trend: NoiseTrend
    relative_variance: Floats  # the target's variance over the trend's

    def mean_at(self, copies: Ints | int) -> Floats:
        """The mean of each residual, if the sample has these copies."""
        counts = self._counts_at(copies)
        return np.log((counts + PSEUDOCOUNT) / (self.counts + PSEUDOCOUNT))

    def sd_at(self, copies: Ints | int) -> Floats:
        """The standard deviation of each residual, if the sample has these copies."""
        trend_variances = self.trend.variance_at(self._counts_at(copies))
        mismapping = np.where(np.equal(copies, 0), _ZERO_COPY_VARIANCE, 0)
        return np.sqrt(self.relative_variance * trend_variances + mismapping)

    def _counts_at(self, copies: Ints | int) -> Floats:
        ratios = np.divide(copies, self.copies, dtype=np.float32)
        return self.counts * np.maximum(ratios, MISMAPPED_FRACTION)

    def log_likelihoods(self, residuals: Floats, copies: Ints | int) -> Floats:
        """The log density of each residual under Student's t, up to a constant."""
        sds = self.sd_at(copies)
        z_scores = (residuals - self.mean_at(copies)) / sds
        power = (_DEGREES_OF_FREEDOM + 1) / 2
        return -np.log(sds) - power * np.log1p(z_scores**2 / _DEGREES_OF_FREEDOM)

    def log_likelihood_ratios(self, residuals: Floats) -> Floats:
        """Each copy number against the expected one: a row for each from 0, a column per target."""
        max_copies = self.copies + MAX_EXTRA_COPIES
        residuals = np.clip(residuals, self.mean_at(0), self.mean_at(max_copies))
        unchanged = self.log_likelihoods(residuals, self.copies)
        states = range(int(max_copies.max()) + 1)
        ratios = [self.log_likelihoods(residuals, copies) - unchanged for copies in states]
        return np.array(ratios, np.float32)


class _Segment(NamedTuple):
    start: int
    end: int
    copies: int
    score: float


def find_segments(likelihood_ratios: Floats, bounds: Ints) -> Records:
    """The intervals of targets that one copy number explains better than the expected one.

    `likelihood_ratios` are logs, with a row for each copy number. Returns SEGMENT records in
    order, none of which crosses one of the bounds.
    """
    by_target = np.ascontiguousarray(likelihood_ratios.T)
    states = likeliest_path(by_target, bounds, MIN_SEGMENT_SCORE)
    state_changes = np.flatnonzero(np.diff(states)) + 1
    breakpoints = np.union1d(state_changes, bounds)
    is_changed = states[breakpoints[:-1]] >= 0
    starts = breakpoints[:-1][is_changed].tolist()
    ends = breakpoints[1:][is_changed].tolist()

    segments: list[_Segment] = []
    for start, end in zip(starts, ends, strict=True):
        copies = int(states[start])
        while segments and _continues(segments[-1], start, end, copies, bounds):
            start = segments.pop().start
        score = float(likelihood_ratios[copies, start:end].sum(dtype=float))
        segments.append(_Segment(start, end, copies, score))
    return np.array(segments, SEGMENT)


def _continues(previous: _Segment, start: int, end: int, copies: int, bounds: Ints) -> bool:
    """Whether an interval is the same event as the segment before it."""
    if previous.copies != copies:
        return False
    gap = start - previous.end
    total_length = previous.end - previous.start + end - start
    if gap > _MAX_GAP_FRACTION * total_length:
        return False
    block_start = bounds[bounds.searchsorted(start, "right") - 1]
    return block_start <= previous.start
