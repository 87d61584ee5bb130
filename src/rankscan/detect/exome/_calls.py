"""One sample against the panel: its calls, and what could not have been seen."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._control_model import ControlModel, SampleFit, TargetCounts
from rankscan.detect.exome._likelihood import MIN_SEGMENT_SCORE, Expectation
from rankscan.detect.exome._panel import TargetPanel, has_enough_reads
from rankscan.finish._candidates import Breakpoint, Candidate, build_call
from rankscan.finish._genotypes import Estimate
from rankscan.model._calls import Call
from rankscan.model._regions import Regions
from rankscan.stats._arrays import Flags, Floats, Ints

POWER_MARGIN = 1.28  # standard deviations: found nine times in ten
_ERROR_IN_COPIES = 0.1  # however many targets there are, an estimate is off by about this much
_LEAST_P_VALUE = 1e-300
_SCORE_STEP = 0.05  # of the thresholds that are tried
_BEYOND_NULL = 200  # and how far they go past the null's highest score


class TargetDepths(NamedTuple):
    """A value for each target, callable or not. These are the ``columns`` of an exome's bins."""

    counts: Floats
    expected_counts: Floats  # NaN where the target is not callable
    expected_copies: Ints
    loss_scores: Floats  # that a loss of one copy reaches on average; 0 where not callable
    is_detectable: Flags  # whether a loss of one copy, alone, is found nine times in ten

    @property
    def copies(self) -> Floats:
        return self.expected_copies * self.counts / self.expected_counts


class Comparison(NamedTuple):
    """Of one sample with the panel."""

    depths: TargetDepths
    target_noise: Floats  # as a fraction of each one's depth
    noise: float  # at the median target
    least_score: float | None  # that a call needs; None if nothing is callable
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
    expected = fit.expected
    least_score = _least_score(panel.model, false_calls)

    def on_all_targets(values: Floats, otherwise: float) -> Floats:
        spread_out = np.full(len(regions), otherwise, np.float32)
        spread_out[usable] = np.where(fit.is_callable, values, otherwise)
        return spread_out

    depths = TargetDepths(
        counts=sample.counts,
        expected_counts=on_all_targets(expected.counts, np.nan),
        expected_copies=copies,
        loss_scores=on_all_targets(_loss_scores(expected, 0), 0) - 0.5 * usable,
        is_detectable=on_all_targets(_loss_scores(expected, POWER_MARGIN), 0) >= least_score,
    )
    target_noise = on_all_targets(expected.sd_at(expected.copies), np.nan)
    candidates = _candidates(regions.take(usable), counts, fit, panel.model, least_score)
    calls = tuple(map(build_call, candidates))
    return Comparison(depths, target_noise, fit.noise, least_score, calls)


def _nothing_callable(sample: TargetCounts) -> Comparison:
    size = len(sample.counts)
    unknown = np.full(size, np.nan, np.float32)
    depths = TargetDepths(
        sample.counts, unknown, sample.expected_copies, np.zeros(size), np.zeros(size, bool)
    )
    return Comparison(depths, target_noise=unknown, noise=1, least_score=None, calls=())


def _least_score(model: ControlModel, false_calls: float) -> float:
    """The lowest threshold at which a sample should have no more false calls than this."""
    highest = model.null_scores.max(initial=0) + _BEYOND_NULL
    scores = np.arange(MIN_SEGMENT_SCORE, highest, _SCORE_STEP)
    too_low = (model.false_calls(scores) > false_calls).sum()
    return float(scores[min(too_low, len(scores) - 1)])


def _loss_scores(expected: Expectation, margin: float) -> Floats:
    """Of a loss of one copy whose depth is ``margin`` standard deviations above its mean."""
    fewer = expected.copies - 1
    residuals = expected.mean_at(fewer) + margin * expected.sd_at(fewer)
    as_loss = expected.log_likelihoods(residuals, fewer)
    as_normal = expected.log_likelihoods(residuals, expected.copies)
    return (as_loss - as_normal) * (residuals < 0)


def _candidates(
    targets: Regions, counts: Floats, fit: SampleFit, model: ControlModel, least_score: float
) -> Iterator[Candidate]:
    """One for each segment that scores enough. All arrays are of the usable targets."""
    expected = fit.expected
    callable_targets = np.flatnonzero(fit.is_callable)
    weights = fit.is_callable / expected.sd_at(expected.copies) ** 2
    for start, end, copies, score in fit.segments[fit.segments["score"] >= least_score].tolist():
        first, last = callable_targets.searchsorted([start, end])
        inside = callable_targets[first:last]
        contig = int(targets.contigs[start])
        normal = int(expected.copies[start])
        ratios = counts[inside] / expected.counts[inside]
        false_calls = model.false_calls(np.array([score]))[0]
        yield Candidate(
            contig=targets.genome.names[contig],
            contig_length=int(targets.genome.lengths[contig]),
            start=_start(targets, inside, callable_targets[:first]),
            end=_end(targets, inside, callable_targets[last:]),
            is_gain=copies > normal,
            estimate=_estimate(ratios, weights[inside], normal),
            p_value=max(float(-np.expm1(-false_calls)), _LEAST_P_VALUE),
            mean_depth=round(float(counts[inside].mean()), 2),
            targets=len(inside),
            varied_controls=float(model.cnv_frequency[inside[0]]),
        )


def _estimate(ratios: Floats, weights: Floats, normal: int) -> Estimate:
    copies = float(normal * np.average(ratios, weights=weights))
    by_noise = max(copies, 0.3) * max(copies, normal) / weights.sum()
    return Estimate.with_variance(copies, normal, by_noise + _ERROR_IN_COPIES**2)


def _start(targets: Regions, inside: Ints, before: Ints) -> Breakpoint:
    """Its range reaches from the last normal target to the middle of the first changed one."""
    first = inside[0]
    low = 0
    if len(before) and targets.contigs[before[-1]] == targets.contigs[first]:
        low = int(targets.ends[before[-1]])
    return Breakpoint(int(targets.starts[first]), low, _middle(targets, first))


def _end(targets: Regions, inside: Ints, after: Ints) -> Breakpoint:
    last = inside[-1]
    contig = targets.contigs[last]
    high = int(targets.genome.lengths[contig])
    if len(after) and targets.contigs[after[0]] == contig:
        high = int(targets.starts[after[0]])
    position = int(targets.ends[inside[0] : last + 1].max())
    return Breakpoint(position, _middle(targets, last), high)


def _middle(targets: Regions, target: int) -> int:
    return int(targets.starts[target] + targets.ends[target]) // 2
