"""What the control samples say to expect of each target, and how often noise gives a call."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._baseline import normal_level
from rankscan.detect.exome._likelihood import (
    OUTLIER_SDS,
    PRIOR_SAMPLES,
    PSEUDOCOUNT,
    Expectation,
    NoiseTrend,
)
from rankscan.detect.exome._own_noise import Inflation, own_noise
from rankscan.detect.exome._segments import Residuals, Segment, covered_by
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._regression import RidgeRegression
from rankscan.stats._robust import thinned

# A few controls cannot show rare outliers, so a likelihood ratio is corrected for as many tests.
_MIN_TESTS = 500
_MAX_TREND_TARGETS = 20_000  # that a sample's noise trend is measured on
_FIT_ROUNDS = 2  # of predicting a sample's depth outside its CNVs, and finding those again
_FEWEST_FITTED = 10  # targets; with fewer outside its CNVs, a sample is fitted on all
_MIN_EXPECTED_COUNT = 0.1
# Log ratio beyond all of a sample's own. From a few fitted targets, a prediction can run away.
_FURTHEST = 3.0


class TargetCounts(NamedTuple):
    """One sample at the usable targets."""

    counts: Floats  # NaN where a table gives none
    expected_copies: Ints  # 0 on a chromosome that the sample lacks


class SampleFit(NamedTuple):
    """One sample against the controls. The arrays have a value for each usable target."""

    predicted: Floats  # its log ratios, if it had no CNV
    residuals: Residuals
    segments: list[Segment]  # the candidate CNVs
    sure: list[Segment]  # those of them that are kept out of its fit and its noise
    inflation: Inflation

    @property
    def noise(self) -> float:
        """The standard deviation at the median target, as a fraction of its depth."""
        return float(np.median(self.residuals.sds[self.residuals.is_callable]))

    @property
    def is_unchanged(self) -> Flags:
        return self.residuals.is_callable & ~covered_by(self.sure, len(self.predicted))

    @property
    def is_fractional(self) -> Flags:
        """The targets that are surely changed, and by less than a copy."""
        fractional = list(filter(self.residuals.is_fractional, self.sure))
        return covered_by(fractional, len(self.predicted))

    def cleaned_log_ratios(self) -> Floats:
        """As they would be without its CNVs and its outliers."""
        values = self.residuals.values.copy()
        for segment in self.sure:
            has_copies = self.residuals.expected.copies[segment.start] + segment.change > 0
            values[segment.targets] -= self.residuals.mean_of(segment.targets)
            values[segment.targets] *= has_copies
        limits = OUTLIER_SDS * self.residuals.sds
        return self.predicted + np.clip(values, -limits, limits) * self.residuals.is_callable


@dataclass(frozen=True)
class ControlModel:
    """All that was learnt of the usable targets from the control samples."""

    log_count_per_copy: Floats  # in a sample of the median size
    bounds: Ints  # of the contigs
    parts: Ints  # the bounds of the contigs' parts
    regression: RidgeRegression
    # A row for each control, in units of its noise trend; NaN where it says nothing of the noise.
    squared_residuals: Floats
    cnv_frequency: Floats  # for each target, the fraction of the controls with a common variant
    is_unsteady: Flags  # the targets at which the controls do not show where normal depth lies
    # Those at which most of them have a CNV. The counts fit the opposite change in the rest too.
    is_mostly_changed: Flags
    noise: float  # that of the median control
    null_scores: Floats  # of the segments of all null samples, sorted
    null_samples: int

    def false_calls(self, scores: Floats) -> Floats:
        """The number of false calls to expect in a sample, with each of these scores or more.

        Above the highest null score, the tail is taken to be exponential.
        """
        null_calls = len(self.null_scores) - self.null_scores.searchsorted(scores)
        above_highest = np.maximum(scores - self.null_scores.max(initial=0), 0)
        empirical = (null_calls + np.exp(-above_highest / 2)) / self.null_samples
        return np.maximum(empirical, _MIN_TESTS * np.exp(-scores))

    def fit(self, sample: TargetCounts, left_out: Flags) -> SampleFit:
        """Find a sample's expected counts and its candidate CNVs, each in turn from the other.

        `left_out` marks the controls that are this sample.
        """
        observed = Observed.of(sample, self, left_out)
        predicted = self.regression.predict_from_steps(
            observed.log_ratios, observed.is_callable, left_out
        )
        fit = observed.first_fit(predicted)
        for _ in range(_FIT_ROUNDS):
            is_fitted = fit.is_unchanged
            if is_fitted.sum() < _FEWEST_FITTED:
                is_fitted = observed.is_callable
            predicted = self.regression.predict(fit.cleaned_log_ratios(), is_fitted, left_out)
            fit = observed.fit(predicted, is_fitted)
        return fit

    def relative_variance(self, left_out: Flags) -> Floats:
        """Each target's variance over the trend's, by the other controls, shrunk towards 1."""
        sums, control_counts = self._residual_totals
        dropped = self.squared_residuals[left_out]
        sums = sums - np.nansum(dropped, axis=0)
        control_counts = control_counts - np.isfinite(dropped).sum(axis=0)
        sample_sizes = control_counts + PRIOR_SAMPLES
        variances = (sums + PRIOR_SAMPLES) / sample_sizes
        uncertainty = 1 + 2 / sample_sizes  # of a variance that is itself estimated
        return (variances * uncertainty).astype(np.float32)

    @cached_property
    def _residual_totals(self) -> tuple[Floats, Floats]:
        """For each target: the sum of the squared residuals, and the number of controls in it."""
        sums = np.nansum(self.squared_residuals, axis=0, dtype=np.float32)
        control_counts = np.isfinite(self.squared_residuals).sum(axis=0, dtype=np.float32)
        return np.asarray(sums), control_counts


@dataclass(frozen=True)
class Observed:
    """A sample, ready to be compared with any prediction of its log ratios."""

    model: ControlModel
    log_ratios: Floats  # of its counts to those of its expected copies in the median control
    copies: Ints  # expected; 1 or more
    is_callable: Flags
    relative_variance: Floats

    @classmethod
    def of(cls, sample: TargetCounts, model: ControlModel, left_out: Flags) -> "Observed":
        is_callable = np.isfinite(sample.counts) & (sample.expected_copies > 0)
        copies = np.maximum(sample.expected_copies, 1).astype(int)
        counts = np.where(is_callable, sample.counts, 0)
        log_per_copy = np.log((counts + PSEUDOCOUNT) / copies, dtype=np.float32)
        log_ratios = log_per_copy - model.log_count_per_copy
        return cls(model, log_ratios, copies, is_callable, model.relative_variance(left_out))

    def first_fit(self, shape: Floats) -> SampleFit:
        """Against a prediction that lacks its level, with any share of the targets in CNVs."""
        deviations = np.where(self.is_callable, self.log_ratios - shape, np.nan)
        predicted = shape + normal_level(deviations, self.copies, self.model.parts)
        steps = np.diff(deviations[self.is_callable], prepend=0) / np.sqrt(2)
        noise = np.zeros_like(deviations)
        noise[self.is_callable] = steps
        return self._fit(self._within_reach(predicted), noise, self.is_callable)

    def fit(self, predicted: Floats, is_fitted: Flags) -> SampleFit:
        predicted = self._within_reach(predicted)
        return self._fit(predicted, self.log_ratios - predicted, is_fitted)

    def _within_reach(self, predicted: Floats) -> Floats:
        observed = self.log_ratios[self.is_callable]
        return np.clip(predicted, observed.min() - _FURTHEST, observed.max() + _FURTHEST)

    def _fit(self, predicted: Floats, noise: Floats, is_noise: Flags) -> SampleFit:
        counts = self.copies * np.exp(self.model.log_count_per_copy + predicted) - PSEUDOCOUNT
        counts = np.maximum(counts, _MIN_EXPECTED_COUNT, dtype=np.float32)
        trend = NoiseTrend.fit(
            thinned((noise / self.relative_variance**0.5)[is_noise], _MAX_TREND_TARGETS),
            thinned(counts[is_noise], _MAX_TREND_TARGETS),
        )
        residuals = Residuals(
            (self.log_ratios - predicted) * self.is_callable,
            Expectation(counts, self.copies, trend, self.relative_variance),
            self.is_callable,
        )
        segments = residuals.segments(self.model.bounds)
        inflation, sure = own_noise(residuals, segments)
        return SampleFit(predicted, residuals, segments, sure, inflation)
