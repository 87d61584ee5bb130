"""One sample against the panel: its calls, what it rules out, and what could not have been seen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._calls import candidates_of
from rankscan.detect.exome._control_model import ControlModel, SampleFit, TargetCounts
from rankscan.detect.exome._likelihood import Expectation
from rankscan.detect.exome._own_noise import LOSS_LOG_ODDS, Inflation
from rankscan.detect.exome._panel import TargetPanel, has_enough_reads
from rankscan.detect.exome._segments import MIN_SEGMENT_SCORE
from rankscan.finish._candidates import build_call
from rankscan.model._calls import Call
from rankscan.model._regions import Regions
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._normal import POWER_MARGIN

# Standard deviations from where a change would lie, to rule it out: once in 700 it lies so far.
RULING_OUT_MARGIN = 3.0
LONG_LOSS = 20  # targets, as in a large gene; a sample that could not show its loss fails
_SCORE_STEP = 0.05  # of the thresholds that are tried
_BEYOND_NULL = 200  # and how far they go past the null's highest score


class TargetDepths(NamedTuple):
    """A value for each target, callable or not. These are the ``columns`` of an exome's bins."""

    counts: Floats
    expected_counts: Floats  # NaN where the target is not callable
    expected_copies: Ints
    noise: Floats  # as a fraction of the depth; NaN where not callable
    loss_scores: Floats  # that a loss of one copy reaches on average; 0 where not callable
    is_detectable: Flags  # whether a loss of one copy, alone, is found nine times in ten
    is_unchanged: Flags  # whether its count rules out both a loss and a gain

    @property
    def copies(self) -> Floats:
        return self.expected_copies * self.counts / self.expected_counts


class Comparison(NamedTuple):
    """Of one sample with the panel."""

    depths: TargetDepths
    noise: float  # at the median target
    inflation: Inflation
    least_score: float | None  # that a call needs; None if nothing is callable
    is_too_noisy: bool
    calls: tuple[Call, ...]


def compare_with_panel(
    regions: Regions, sample: TargetCounts, is_member: Flags, panel: TargetPanel, false_calls: float
) -> Comparison:
    """``is_member`` marks the controls that are this sample, and so are left out."""
    usable = panel.usable
    if not has_enough_reads(sample.counts[usable]):
        return _nothing_callable(sample)
    counts = sample.counts[usable]
    copies = sample.expected_copies.astype(int)
    fit = panel.model.fit(TargetCounts(counts, copies[usable]), is_member)
    expected = fit.residuals.expected
    least_score = _least_score(panel.model, false_calls)
    loss_scores = _loss_scores(expected, 0) - 0.5
    is_too_noisy = not _shows_long_loss(fit, loss_scores, least_score)

    def on_all_targets(values: Floats | Flags, otherwise: float) -> Floats:
        spread_out = np.full(len(regions), otherwise, np.float32)
        spread_out[usable] = np.where(fit.residuals.is_callable, values, otherwise)
        return spread_out

    lone_loss = fit.inflation.of_length(1, is_gain=False)
    lone_scores = _loss_scores(expected, POWER_MARGIN * lone_loss**0.5) / lone_loss + LOSS_LOG_ODDS
    is_judged = ~panel.model.is_unsteady & (not is_too_noisy)
    is_unchanged = is_judged & ~panel.model.is_mostly_changed & _is_unchanged(fit)
    depths = TargetDepths(
        counts=sample.counts,
        expected_counts=on_all_targets(expected.counts, np.nan),
        expected_copies=copies,
        noise=on_all_targets(fit.residuals.sds, np.nan),
        loss_scores=on_all_targets(is_judged * loss_scores, 0),
        is_detectable=on_all_targets(is_judged & (lone_scores >= least_score), 0) > 0,
        is_unchanged=on_all_targets(is_unchanged, 0) > 0,
    )
    candidates = candidates_of(regions.take(usable), counts, fit, panel.model, least_score)
    calls = tuple(build_call(replace(one, is_sample_noisy=is_too_noisy)) for one in candidates)
    return Comparison(depths, fit.noise, fit.inflation, least_score, is_too_noisy, calls)


def _nothing_callable(sample: TargetCounts) -> Comparison:
    size = len(sample.counts)
    unknown = np.full(size, np.nan, np.float32)
    nowhere = np.zeros(size, bool)
    depths = TargetDepths(
        sample.counts, unknown, sample.expected_copies, unknown, np.zeros(size), nowhere, nowhere
    )
    return Comparison(depths, 1, Inflation(), least_score=None, is_too_noisy=False, calls=())


def _least_score(model: ControlModel, false_calls: float) -> float:
    """The lowest threshold at which a sample should have no more false calls than this."""
    highest = model.null_scores.max(initial=0) + _BEYOND_NULL
    scores = np.arange(MIN_SEGMENT_SCORE, highest, _SCORE_STEP)
    too_low = (model.false_calls(scores) > false_calls).sum()
    return float(scores[min(too_low, len(scores) - 1)])


def _loss_scores(expected: Expectation, margin: float) -> Floats:
    """Of a loss of one copy whose depth is ``margin`` standard deviations above its mean."""
    fewer = expected.copies - 1
    residuals = np.minimum(expected.mean_at(fewer) + margin * expected.sd_at(fewer), 0)
    as_loss = expected.log_likelihoods(residuals, fewer)
    as_normal = expected.log_likelihoods(residuals, expected.copies)
    return (as_loss - as_normal) * (residuals < 0)


def is_found(mean_score: float, least_score: float) -> bool:
    """Of a loss, nine times in ten. A score's variance is about twice its mean."""
    low_score = mean_score - POWER_MARGIN * np.sqrt(2 * max(mean_score, 0))
    return bool(low_score + LOSS_LOG_ODDS >= least_score)


def _shows_long_loss(fit: SampleFit, loss_scores: Floats, least_score: float) -> bool:
    typical = float(np.median(loss_scores[fit.residuals.is_callable]))
    inflation = fit.inflation.of_length(LONG_LOSS, is_gain=False)
    return is_found(LONG_LOSS * typical / inflation, least_score)


def _is_unchanged(fit: SampleFit) -> Flags:
    """A loss must have read high to look normal, and a gain low: each by the noise of that side."""
    expected = fit.residuals.expected
    limits = []
    for change in (-1, 1):
        copies = expected.copies + change
        inflation = fit.inflation.of_length(1, is_gain=change < 0)
        margin = RULING_OUT_MARGIN * expected.sd_at(copies) * np.sqrt(inflation)
        level = expected.mean_at(copies)
        # However deep a target is, it must also lie nearer to normal than to the change.
        limits.append(level - change * np.maximum(margin, np.abs(level) / 2))
    return (fit.residuals.values > limits[0]) & (fit.residuals.values < limits[1])
