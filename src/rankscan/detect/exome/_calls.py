"""The segments of a sample that score enough, as candidates for calls."""

from collections.abc import Iterator

import numpy as np

from rankscan.detect.exome._control_model import ControlModel, SampleFit
from rankscan.detect.exome._segments import MIN_SEGMENT_SCORE, Residuals, Segment
from rankscan.finish._candidates import Breakpoint, Candidate
from rankscan.finish._genotypes import Estimate
from rankscan.model._bins import Mask
from rankscan.model._regions import Regions
from rankscan.stats._arrays import Floats, Ints

_ERROR_IN_COPIES = 0.1  # however many targets there are, an estimate is off by about this much
_LEAST_P_VALUE = 1e-300
_FEWEST_FOR_MOSAIC = 3  # targets; a variant under a probe, or an edge within it, moves one or two
# bp that the range of an edge reaches outwards. Few introns are longer; more takes in other genes.
_WIDEST_RANGE = 50_000
_GAP_BETWEEN_GENES = 1_000_000  # bp; hardly any intron is as long


def candidates_of(
    targets: Regions, counts: Floats, fit: SampleFit, model: ControlModel, least_score: float
) -> Iterator[Candidate]:
    """All arrays are of the usable targets."""
    residuals = fit.residuals
    callable_targets = np.flatnonzero(residuals.is_callable)
    for found in fit.segments:
        score = fit.inflation.score(found, residuals)
        if score < least_score:
            continue
        segment = _without_doubtful_ends(found, targets, residuals)
        first, last = callable_targets.searchsorted([segment.start, segment.end])
        inside = callable_targets[first:last]
        contig = int(targets.contigs[segment.start])
        false_calls = model.false_calls(np.array([score]))[0]
        yield Candidate(
            contig=targets.genome.names[contig],
            contig_length=int(targets.genome.lengths[contig]),
            start=_start(targets, inside, callable_targets[:first]),
            end=_end(targets, inside, callable_targets[last:]),
            is_gain=segment.change > 0,
            estimate=_estimate(segment, fit),
            p_value=max(float(-np.expm1(-false_calls)), _LEAST_P_VALUE),
            mean_depth=round(float(counts[inside].mean()), 2),
            targets=len(inside),
            masked_as=Mask.PANEL if model.is_unsteady[inside].mean() > 0.5 else Mask.NONE,
            most_shortfall=residuals.most_shortfall(segment),
            may_be_mosaic=len(inside) >= _FEWEST_FOR_MOSAIC,
            varied_controls=float(model.cnv_frequency[inside[0]]),
        )


def _without_doubtful_ends(segment: Segment, targets: Regions, residuals: Residuals) -> Segment:
    """Targets beyond a gap would add all of the gap to a call, so they need their own score."""
    starts = targets.starts[segment.targets]
    ends = targets.ends[segment.targets]
    after_gaps = segment.start + 1 + np.flatnonzero(starts[1:] - ends[:-1] > _GAP_BETWEEN_GENES)
    if not len(after_gaps):
        return segment
    scores = residuals.scores_of(segment)
    first_score = scores[: after_gaps[0] - segment.start].sum()
    last_score = scores[after_gaps[-1] - segment.start :].sum()
    least = min(MIN_SEGMENT_SCORE, segment.score / 3)
    start = int(after_gaps[0]) if first_score < least else segment.start
    end = int(after_gaps[-1]) if last_score < least else segment.end
    return segment._replace(start=start, end=end)


def _estimate(segment: Segment, fit: SampleFit) -> Estimate:
    copies = fit.residuals.copies_of(segment.targets)
    normal = int(fit.residuals.expected.copies[segment.start])
    weights = fit.residuals.weights[segment.targets]
    variance = fit.inflation.of_run(weights, segment.change > 0) / weights.sum()
    by_noise = max(copies, 0.3) * max(copies, normal) * variance
    return Estimate.with_variance(copies, normal, by_noise + _ERROR_IN_COPIES**2)


def _start(targets: Regions, inside: Ints, before: Ints) -> Breakpoint:
    """Its range reaches from the last normal target to the middle of the first changed one."""
    first = inside[0]
    position = int(targets.starts[first])
    low = 0
    if len(before) and targets.contigs[before[-1]] == targets.contigs[first]:
        low = int(targets.ends[before[-1]])
    furthest = position - _WIDEST_RANGE
    return Breakpoint(position, max(low, furthest), _middle(targets, first), is_open=low < furthest)


def _end(targets: Regions, inside: Ints, after: Ints) -> Breakpoint:
    last = inside[-1]
    position = int(targets.ends[inside[0] : last + 1].max())
    furthest = position + _WIDEST_RANGE
    # A table does not say how far its contig goes on after the last target.
    high = furthest + 1
    if len(after) and targets.contigs[after[0]] == targets.contigs[last]:
        high = int(targets.starts[after[0]])
    return Breakpoint(
        position, _middle(targets, last), min(high, furthest), is_open=high > furthest
    )


def _middle(targets: Regions, target: int) -> int:
    return int(targets.starts[target] + targets.ends[target]) // 2
