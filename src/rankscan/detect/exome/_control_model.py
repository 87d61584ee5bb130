"""What the control samples say to expect of each target, and how often noise gives a call.

Each control is left out in turn and fitted by the others. Its residuals give the noise of each
target and, shifted along the targets, the null distribution of the segments' scores.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._initial_fit import initial_fit
from rankscan.detect.exome._likelihood import (
    OUTLIER_SDS,
    PRIOR_SAMPLES,
    PSEUDOCOUNT,
    Expectation,
    NoiseTrend,
    cap_squared_z,
    find_segments,
)
from rankscan.detect.exome._regression import RidgeRegression, covariate_bias
from rankscan.stats._arrays import Flags, Floats, Ints, Records
from rankscan.stats._robust import thinned
from rankscan.stats._runs import cover

# A few controls cannot show rare outliers, so a likelihood ratio is corrected for as many tests.
_MIN_TESTS = 500
_MAX_TREND_TARGETS = 20_000  # that a sample's noise trend is measured on
_FIT_ROUNDS = 3  # of predicting a sample's depth and finding its CNVs
_MAX_INITIAL_LOG_RATIO = 0.5  # from a sample's median, until its noise is known
_MIN_EXPECTED_COUNT = 0.1
_NULL_TARGETS = 4_000_000  # scanned for the null distribution, over all its samples
_MAX_NULL_SAMPLES = 400  # enough for a rate of one false call in 20 samples


class TargetCounts(NamedTuple):
    """One sample at the usable targets."""

    counts: Floats  # NaN where a table gives none
    expected_copies: Ints  # 0 on a chromosome that the sample lacks


class SampleFit(NamedTuple):
    """One sample against the controls. The arrays have a value for each usable target."""

    residuals: Floats  # log of the observed over the expected count; 0 where not callable
    expected: Expectation
    is_callable: Flags
    segments: Records  # the candidate CNVs
    cleaned_log_ratios: Floats  # without CNVs, outliers and covariate bias: its row as a control

    @property
    def noise(self) -> float:
        """The standard deviation at the median target, as a fraction of its depth."""
        sds = self.expected.sd_at(self.expected.copies)
        return float(np.median(sds[self.is_callable]))

    def z_scores(self) -> Floats:
        expected = self.expected
        variances = expected.trend.variance_at(expected.counts) * expected.relative_variance
        return self.residuals / np.sqrt(variances)


@dataclass(frozen=True)
class ControlModel:
    """All that was learnt of the usable targets from the control samples."""

    log_count_per_copy: Floats  # in a sample of the median size
    covariates: Floats  # a row for each property of the targets that a sample's depth may follow
    bounds: Ints  # of the contigs
    regression: RidgeRegression
    # A row for each control, in units of its noise trend; NaN where it says nothing of the noise.
    squared_residuals: Floats
    cnv_frequency: Floats  # for each target, the fraction of the controls that carry a common CNV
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
        is_callable = np.isfinite(sample.counts) & (sample.expected_copies > 0)
        copies = np.maximum(sample.expected_copies, 1)
        counts = np.where(is_callable, sample.counts, 0)
        log_counts = np.log(counts + PSEUDOCOUNT, dtype=np.float32)
        log_ratios = log_counts - self.log_count_per_copy - np.log(copies, dtype=np.float32)
        regression = self.regression.without(left_out)
        relative_variance = self._relative_variance(left_out)

        cleaned = _clipped_about_median(log_ratios, is_callable)
        is_fitted = is_callable
        for _ in range(_FIT_ROUNDS):
            bias = covariate_bias(self.covariates, cleaned, regression.weights)
            predicted = bias + regression.predict(cleaned - bias)
            residuals = (log_ratios - predicted) * is_callable
            expected_counts = np.exp(log_counts - log_ratios + predicted) - PSEUDOCOUNT
            expected_counts = np.maximum(expected_counts, _MIN_EXPECTED_COUNT)
            trend = _noise_trend(residuals / relative_variance**0.5, expected_counts, is_fitted)
            expected = Expectation(expected_counts, copies, trend, relative_variance)

            likelihood_ratios = expected.log_likelihood_ratios(residuals) * is_callable
            segments = find_segments(likelihood_ratios, self.bounds)
            is_fitted = _targets_to_fit(is_callable, segments)
            limits = OUTLIER_SDS * expected.sd_at(copies)
            cleaned = predicted + np.clip(residuals, -limits, limits) * is_fitted
        return SampleFit(
            residuals=residuals,
            expected=expected,
            is_callable=is_callable,
            segments=segments,
            cleaned_log_ratios=cleaned - bias,
        )

    def _relative_variance(self, left_out: Flags) -> Floats:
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


def _clipped_about_median(log_ratios: Floats, is_callable: Flags) -> Floats:
    median = float(np.median(log_ratios[is_callable]))
    deviations = np.clip(log_ratios - median, -_MAX_INITIAL_LOG_RATIO, _MAX_INITIAL_LOG_RATIO)
    return np.where(is_callable, deviations, 0) + median


def _noise_trend(residuals: Floats, expected_counts: Floats, is_fitted: Flags) -> NoiseTrend:
    return NoiseTrend.fit(
        thinned(residuals[is_fitted], _MAX_TREND_TARGETS),
        thinned(expected_counts[is_fitted], _MAX_TREND_TARGETS),
    )


def _targets_to_fit(is_callable: Flags, segments: Records) -> Flags:
    """The callable targets outside sure CNVs; or all of them, if that leaves half or fewer."""
    is_unchanged = is_callable & ~_in_sure_cnvs(segments, len(is_callable))
    if 2 * is_unchanged.sum() > is_callable.sum():
        return is_unchanged
    return is_callable


def _in_sure_cnvs(segments: Records, target_count: int) -> Flags:
    """The targets of the segments whose likelihood ratio exceeds the number of targets.

    They are kept out of what is expected, and out of the null distribution.
    """
    sure = segments[segments["score"] >= np.log(target_count)]
    return cover(target_count, sure["start"], sure["end"])


def fit_control_model(
    controls: list[TargetCounts], properties: list[Floats], bounds: Ints
) -> ControlModel:
    """Learn each target's depth and noise, and the scores that noise alone reaches.

    `properties` are those of the targets that depth may follow, such as GC and log length. No
    segment crosses one of the `bounds`, which are indices of targets.
    """
    model, carries_common_cnv = _initial_model(controls, properties, bounds)
    null_samples = min(_NULL_TARGETS // len(model.log_count_per_copy) + 1, _MAX_NULL_SAMPLES)
    draws = math.ceil(null_samples / len(controls))
    # Only the second pass is against controls whose own CNVs have been taken out.
    model, _ = _leave_one_out(model, controls, carries_common_cnv, null_draws=0)
    model, null = _leave_one_out(model, controls, carries_common_cnv, null_draws=draws)
    return replace(model, null_scores=np.sort(np.concatenate(null)), null_samples=len(null))


def _initial_model(
    controls: list[TargetCounts], properties: list[Floats], bounds: Ints
) -> tuple[ControlModel, Flags]:
    """A model with no null distribution yet; and where each control carries a common CNV."""
    counts = [control.counts for control in controls]
    expected_copies = [
        np.where(control.expected_copies > 0, control.expected_copies, np.float32("nan"))
        for control in controls
    ]
    initial = initial_fit(counts, expected_copies, properties)
    relative_variance = initial.relative_variance.astype(np.float16)
    model = ControlModel(
        log_count_per_copy=initial.log_count_per_copy,
        covariates=initial.covariates,
        bounds=bounds,
        regression=RidgeRegression(initial.log_ratios, initial.weights),
        squared_residuals=np.tile(relative_variance, (len(controls), 1)),
        cnv_frequency=initial.carries_common_cnv.mean(axis=0),
        noise=0,
        null_scores=np.empty(0),
        null_samples=1,
    )
    return model, initial.carries_common_cnv


def _leave_one_out(
    model: ControlModel, controls: list[TargetCounts], carries_common_cnv: Flags, null_draws: int
) -> tuple[ControlModel, list[Floats]]:
    """Fit each control by the others, and rebuild the model from those fits.

    Also returns the segment scores of `null_draws` null samples for each control.
    """
    rng = np.random.default_rng(0)
    log_ratios = np.empty(carries_common_cnv.shape, np.float16)
    squared_residuals = np.empty_like(model.squared_residuals)
    noises = []
    null = []
    for index, control in enumerate(controls):
        fit = model.fit(control, left_out=np.arange(len(controls)) == index)
        in_cnv = _in_sure_cnvs(fit.segments, len(fit.residuals)) | carries_common_cnv[index]
        is_noise = fit.is_callable & ~in_cnv
        z_scores = fit.z_scores()
        squares = cap_squared_z(z_scores**2) * fit.expected.relative_variance

        log_ratios[index] = fit.cleaned_log_ratios
        squared_residuals[index] = np.where(is_noise, squares, np.nan)
        noises.append(fit.noise)
        for _ in range(null_draws):
            null.append(_null_scores(fit, z_scores[is_noise], model.bounds, rng))
    refitted = replace(
        model,
        regression=RidgeRegression(log_ratios.astype(np.float32), model.regression.weights),
        squared_residuals=squared_residuals,
        noise=float(np.median(noises)),
    )
    return refitted, null


def _null_scores(
    fit: SampleFit, z_scores: Floats, bounds: Ints, rng: np.random.Generator
) -> Floats:
    """The segment scores of a sample's own noise, shifted along the targets at random.

    Neighbours stay neighbours. An outlier that fitted no copy number where it was may fit one
    where it lands.
    """
    shift = rng.integers(max(len(z_scores), 1))
    shifted = np.resize(np.roll(z_scores, shift), len(fit.residuals))
    residuals = shifted * fit.expected.sd_at(fit.expected.copies)
    likelihood_ratios = fit.expected.log_likelihood_ratios(residuals) * fit.is_callable
    return find_segments(likelihood_ratios, bounds)["score"]
