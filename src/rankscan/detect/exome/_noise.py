"""How far a target's log depth strays from what was expected, and how well each number of copies explains it."""

from typing import NamedTuple

import numpy as np

from rankscan.stats._arrays import Floats, Ints

PSEUDOCOUNT = 0.5
STRAY_SHARE = 0.02  # of the normal depth: misplaced reads leave as much where no copy is left
MORE_COPIES = 3  # above the normal number are told apart in the scan; any more count as that
PRIOR_SAMPLES = 30  # the trend counts for as many references in a target's variance
OUTLIER = (
    4.0  # standard deviations; a value is held to this, so that it has no say in its own prediction
)
_DEGREES = 20.0  # of Student's t; real residuals have tails about this heavy
_CAP, _CAPPED_SQUARE = (
    9.0,
    0.995,
)  # three standard deviations, squared; and what capping leaves of a normal variance


class Trend(NamedTuple):
    """The variance of a log count is ``counting / count + capture``."""

    counting: float
    capture: float

    @classmethod
    def fit(cls, residuals: Floats, expected: Floats) -> "Trend":
        """By maximum likelihood, with outliers capped."""
        inverses, squares = 1 / (expected + PSEUDOCOUNT), residuals.astype(float) ** 2
        design, trend = (
            np.array([inverses, np.ones(len(squares))]),
            np.array([1.0, np.median(squares) + 1e-6]),
        )
        for _ in range(12):
            variances = trend[0] * inverses + trend[1]
            capped = np.minimum(squares / variances, _CAP) / _CAPPED_SQUARE
            trend *= (
                (design * capped / variances).sum(axis=1) / (design / variances).sum(axis=1)
            ) ** 1.5
            trend = np.maximum(trend, [1e-3, 1e-6])
        return cls(*trend.tolist())

    def at(self, expected: Floats) -> Floats:
        return self.counting / (expected + PSEUDOCOUNT) + self.capture


def capped_squares(scores: Floats) -> Floats:
    return np.minimum(scores**2, _CAP) / _CAPPED_SQUARE


class Expectation(NamedTuple):
    """For each target of one sample."""

    counts: Floats  # at the normal copy number
    normal: Ints
    trend: Trend
    excess: Floats  # the target's variance over the trend's

    def mean_at(self, copies: Ints | int) -> Floats:
        """Of the residual."""
        return np.log((self._counts_at(copies) + PSEUDOCOUNT) / (self.counts + PSEUDOCOUNT))

    def sd_at(self, copies: Ints | int) -> Floats:
        unknown_strays = np.float32(0.5) * (np.asarray(copies) == 0)
        return np.sqrt(self.excess * self.trend.at(self._counts_at(copies)) + unknown_strays)

    def _counts_at(self, copies: Ints | int) -> Floats:
        return self.counts * np.maximum(
            np.divide(copies, self.normal, dtype=np.float32), STRAY_SHARE
        )

    def log_likelihoods(self, residuals: Floats, copies: Ints | int) -> Floats:
        sd = self.sd_at(copies)
        return -np.log(sd) - (_DEGREES + 1) / 2 * np.log1p(
            ((residuals - self.mean_at(copies)) / sd) ** 2 / _DEGREES
        )

    def evidence(self, residuals: Floats) -> Floats:
        """Log likelihood ratios against the normal copy number, a row for each number of copies from 0."""
        highest = self.normal + MORE_COPIES
        residuals = np.clip(residuals, self.mean_at(0), self.mean_at(highest))
        normal = self.log_likelihoods(residuals, self.normal)
        rows = [
            self.log_likelihoods(residuals, copies) - normal
            for copies in range(int(highest.max()) + 1)
        ]
        return np.array(rows, np.float32)
