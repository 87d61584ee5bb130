"""The noise of a target's count, and the likelihood of each copy number.

A residual is the natural log of a target's observed count over its expected count.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from rankscan.stats._arrays import Floats, Ints

Copies = Ints | Floats | float  # for each target, or for all

PSEUDOCOUNT = 0.5
# Of the expected count: misplaced reads leave as much where no copy is left.
MISMAPPED_FRACTION = 0.02
# Copies above the expected number that the scan tells apart; any more count as that.
MAX_EXTRA_COPIES = 3
# The noise trend counts for as many control samples in a target's variance.
PRIOR_SAMPLES = 20
# Standard deviations; a value is clipped to this, so that it has no say in its own prediction.
OUTLIER_SDS = 4.0
# Of log depth. A whole gene is off by about this much, however many targets and reads it has.
GENE_NOISE = 0.03

DEGREES_OF_FREEDOM = 20.0  # of Student's t; real residuals have tails about this heavy
_ROOT = 0.2  # of a count: between the cube root that suits counting, and the log that suits capture
_MAX_SQUARED_Z = 9.0  # three standard deviations
_VARIANCE_AFTER_CAP = 0.995  # what that cap leaves of a normal variance
_ZERO_COPY_VARIANCE = np.float32(0.5)  # of a residual; the number of misplaced reads is unknown
_TREND_ITERATIONS = 12
_MIN_TREND = (1e-3, 1e-6)  # the counting and the capture term


def without_skew(residuals: Floats) -> Floats:
    """The log of a count has a long tail downwards. A root of it is close to normal."""
    return np.expm1(_ROOT * residuals) / _ROOT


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
        """No target is surer than its gene, even in a sample whose twin is among the controls."""
        variances = self.counting / (expected_counts + PSEUDOCOUNT) + self.capture
        return np.maximum(variances, GENE_NOISE**2)


class Expectation(NamedTuple):
    """What to expect at each target of one sample, if it has no CNV."""

    counts: Floats
    copies: Ints
    trend: NoiseTrend
    relative_variance: Floats  # the target's variance over the trend's

    def mean_at(self, copies: Copies) -> Floats:
        """The mean of each residual, if the sample has these copies."""
        counts = self._counts_at(copies)
        return np.log((counts + PSEUDOCOUNT) / (self.counts + PSEUDOCOUNT))

    def sd_at(self, copies: Copies) -> Floats:
        """The standard deviation of each residual, if the sample has these copies."""
        trend_variances = self.trend.variance_at(self._counts_at(copies))
        mismapping = np.where(np.equal(copies, 0), _ZERO_COPY_VARIANCE, 0)
        return np.sqrt(self.relative_variance * trend_variances + mismapping)

    def ratios_of(self, residuals: Floats, targets: slice) -> Floats:
        """Observed over expected counts, from the residuals of these targets."""
        expected = self.counts[targets]
        observed = (expected + PSEUDOCOUNT) * np.exp(residuals) - PSEUDOCOUNT
        return np.maximum(observed, 0) / expected

    def _counts_at(self, copies: Copies) -> Floats:
        ratios = np.divide(copies, self.copies, dtype=np.float32)
        return self.counts * np.maximum(ratios, MISMAPPED_FRACTION)

    def log_likelihoods(self, residuals: Floats, copies: Copies) -> Floats:
        """The log density of each residual under Student's t, up to a constant."""
        sds = self.sd_at(copies)
        deviations = residuals - self.mean_at(copies)
        z_scores = without_skew(deviations) / sds
        power = (DEGREES_OF_FREEDOM + 1) / 2
        log_heights = _ROOT * deviations - np.log(sds)
        return log_heights - power * np.log1p(z_scores**2 / DEGREES_OF_FREEDOM)

    def log_likelihood_ratios(self, residuals: Floats, states: Iterable[Copies]) -> Floats:
        """Each of these copies against the expected ones: a row for each, a column per target."""
        residuals = np.clip(
            residuals, self.mean_at(0), self.mean_at(self.copies + MAX_EXTRA_COPIES)
        )
        unchanged = self.log_likelihoods(residuals, self.copies)
        ratios = [self.log_likelihoods(residuals, copies) - unchanged for copies in states]
        return np.array(ratios, np.float32)
