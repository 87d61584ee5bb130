"""One sample against the panel: its calls, and what could not have been seen."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rankscan.detect.exome._control_model import ControlModel, SampleFit, TargetCounts
from rankscan.detect.exome._likelihood import MAX_EXTRA_COPIES, MIN_SEGMENT_SCORE
from rankscan.detect.exome._panel import TargetPanel, has_reads
from rankscan.formats._estimates import Estimates
from rankscan.model._calls import Call, Filter
from rankscan.model._regions import Regions
from rankscan.stats._arrays import Flags, Floats, Ints

_POWER_MARGIN = 1.28  # standard deviations: found nine times in ten
_COMMON_SHARE = 0.25  # of the references
_ERROR_IN_COPIES = 0.1  # however many targets there are, an estimate is off by about this much


@dataclass(frozen=True)
class Judged:
    """The arrays have a value for each target, usable or not."""

    estimates: Estimates
    counts: Floats
    expected: Floats
    loss_scores: (
        Floats  # that a loss of one copy reaches on average; 0 where the target is not judged
    )
    detectable: Flags
    least_score: float
    calls: tuple[Call, ...]
    noise: float

    def could_see_loss(self, targets: Ints) -> bool:
        """Of one copy of all these, nine times in ten. A score's variance is about twice its mean."""
        total = float(self.loss_scores[targets].sum())
        return bool(
            self.detectable[targets].any()
            or total - _POWER_MARGIN * np.sqrt(2 * max(total, 0)) >= self.least_score
        )


def judge(
    regions: Regions,
    counts: Floats,
    normal: Ints,
    own: Flags,
    panel: TargetPanel,
    false_calls: float,
) -> Judged:
    """``own`` marks the references that are this sample."""
    usable, size = panel.usable, len(regions)
    if not has_reads(counts[usable]):
        unknown, nothing = np.full(size, np.nan, np.float32), np.zeros(size)
        return Judged(
            Estimates(regions, unknown, normal, unknown),
            counts,
            unknown,
            nothing,
            nothing > 0,
            np.inf,
            (),
            1,
        )
    fit = panel.references.fit(TargetCounts(counts[usable], normal[usable]), own)
    expected, least = fit.expected, _least_score(panel.references, false_calls)

    def everywhere(values: Floats, otherwise: float = np.nan) -> Floats:
        whole = np.full(size, otherwise, np.float32)
        whole[usable] = np.where(fit.is_callable, values, otherwise)
        return whole

    def loss_scores(margin: float) -> Floats:
        fewer = expected.copies - 1
        residuals = expected.mean_at(fewer) + margin * expected.sd_at(fewer)
        scores = expected.log_likelihoods(residuals, fewer) - expected.log_likelihoods(
            residuals, expected.copies
        )
        return everywhere(scores * (residuals < 0), 0)

    means = everywhere(expected.counts)
    estimates = Estimates(
        regions, normal * counts / means, normal, everywhere(expected.sd_at(expected.copies))
    )
    calls = tuple(_calls(regions.take(usable), counts[usable], fit, panel.references, least))
    return Judged(
        estimates,
        counts,
        means,
        loss_scores(0) - 0.5 * usable,
        loss_scores(_POWER_MARGIN) >= least,
        least,
        calls,
        fit.noise,
    )


def _least_score(references: ControlModel, false_calls: float) -> float:
    scores = np.arange(MIN_SEGMENT_SCORE, references.null_scores.max(initial=0) + 200, 0.05)
    return float(scores[min((references.false_calls(scores) > false_calls).sum(), len(scores) - 1)])


def _calls(
    regions: Regions, counts: Floats, fit: SampleFit, references: ControlModel, least: float
) -> Iterator[Call]:
    judged = np.flatnonzero(fit.is_callable)
    weights = fit.is_callable / fit.expected.sd_at(fit.expected.copies) ** 2
    for start, end, state, score in fit.segments[fit.segments["score"] >= least].tolist():
        first, last = judged.searchsorted([start, end])
        inside, contig = judged[first:last], int(regions.contigs[start])
        normal, (start, end) = int(fit.expected.copies[start]), (int(inside[0]), int(inside[-1]))
        estimate = float(
            normal
            * np.average(counts[inside] / fit.expected.counts[inside], weights=weights[inside])
        )
        variance = (
            max(estimate, 0.3) * max(estimate, normal) / weights[inside].sum() + _ERROR_IN_COPIES**2
        )
        copies, quality = _copies(estimate, variance, normal, is_gain=state > normal)
        before = [
            int(regions.ends[at])
            for at in judged[max(first - 1, 0) : first]
            if regions.contigs[at] == contig
        ]
        after = [
            int(regions.starts[at])
            for at in judged[last : last + 1]
            if regions.contigs[at] == contig
        ]
        left, right = int(regions.starts[start]), int(regions.ends[start : end + 1].max())
        middles = [int(regions.starts[at] + regions.ends[at]) // 2 for at in (start, end)]
        is_common = len(inside) == 1 and references.cnv_frequency[start] >= _COMMON_SHARE
        yield Call(
            contig=regions.grid.names[contig],
            start=left,
            end=right,
            kind="DUP" if state > normal else "DEL",
            copy_number=copies,
            estimate=round(estimate, 2),
            normal_copies=normal,
            quality=quality,
            p_value=max(float(-np.expm1(-references.false_calls(np.array([score]))[0])), 1e-300),
            start_range=(min([*before, left]) if before else 0, middles[0]),
            end_range=(
                middles[1],
                max([*after, right]) if after else int(regions.grid.lengths[contig]),
            ),
            mean_depth=round(float(counts[inside].mean()), 2),
            filter=Filter.COMMON if is_common else Filter.PASS,
            genes=regions.genes_of(start, end + 1),
            targets=len(inside),
        )


def _copies(estimate: float, variance: float, normal: int, is_gain: bool) -> tuple[int, int]:
    """The likeliest number in the call's direction, and its quality."""
    states = np.arange(round(max(estimate, normal)) + MAX_EXTRA_COPIES + 1)
    logs = -((states - estimate) ** 2) / (2 * variance)
    best = int(np.where(states > normal if is_gain else states < normal, logs, -np.inf).argmax())
    wrong = 1 - 1 / np.exp(np.minimum(logs - logs[best], 50)).sum()
    return best, int(np.clip(round(-10 * np.log10(max(wrong, 1e-10))), 1, 99))
