"""Limits of detection: the shortest events that a sample's noise lets the scans find."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rankscan.detect.genome._step_scan import SHORTEST_LONG_EVENT, StepFit, ratio_to_log
from rankscan.model._bins import Bins
from rankscan.model._summary import SmallestEvents
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._breakpoint_scan import BreakpointScan
from rankscan.stats._robust import level_of
from rankscan.stats._scan import fine_grid

POWER_MARGIN = 1.28  # standard deviations above the threshold: found nine times in ten
_BREAKPOINT_SCAN_BINS = 4096  # that the scan for breakpoints sees at once
_TOP_SCORE_FRACTION = 0.9  # of the highest normal score; an event's mean score is held to this


class RankThresholds(NamedTuple):
    """What a window of the rank scan needed. The arrays have a value for each length."""

    lengths: Ints  # bins
    critical: Floats
    spread: Floats  # the standard deviation of a sum, over that for independent bins
    top_score: float


def short_read_limits(
    bins: Bins, steps: StepFit, thresholds: RankThresholds, dispersion: float
) -> SmallestEvents:
    """In bp, by the rank scan or else by the step scan."""
    lengths, critical, spread, top_score = thresholds
    needed = (critical + POWER_MARGIN) * spread
    reads_per_copy = level_of(bins.per_copy) / dispersion

    def stabilised(copies: int) -> float:
        """The count of a bin, on a scale where Poisson noise has a standard deviation of 1."""
        return 2 * np.sqrt(copies * reads_per_copy + 0.25)

    def detectable_lengths(copies: int) -> Ints:
        shift = abs(stabilised(copies) - stabilised(bins.facts.ploidy))
        mean_score = min(shift, _TOP_SCORE_FRACTION * top_score)
        return lengths[mean_score * np.sqrt(lengths) >= needed]

    return _smallest_events(bins, steps, detectable_lengths)


def long_read_limits(bins: Bins, steps: StepFit, breakpoint_scan: BreakpointScan) -> SmallestEvents:
    """In bp, by the scan for breakpoints or else by the step scan."""
    longest = min(int(np.diff(bins.bounds).max()), _BREAKPOINT_SCAN_BINS)
    lengths = fine_grid(max(longest // 4, 2)).lengths
    least_heights = breakpoint_scan.least_heights(max(longest, 4), lengths, POWER_MARGIN)

    def detectable_lengths(copies: int) -> Ints:
        return lengths[least_heights <= abs(copies / bins.facts.ploidy - 1)]

    return _smallest_events(bins, steps, detectable_lengths)


def _smallest_events(
    bins: Bins, steps: StepFit, detectable_lengths: Callable[[int], Ints]
) -> SmallestEvents:
    """``detectable_lengths`` gives those, in bins, at which a detector finds so many copies."""
    ploidy = bins.facts.ploidy

    def shortest(copies: int) -> int | None:
        by_steps = _lengths_for_step_scan(steps, copies / ploidy)
        lengths = np.append(detectable_lengths(copies), by_steps)
        if not len(lengths):
            return None
        return int(lengths[0] + 1) * bins.layout.width  # one more bin for ragged ends

    return SmallestEvents(
        loss=shortest(ploidy - 1),
        gain=shortest(ploidy + 1),
        total_loss=shortest(0),
    )


def _lengths_for_step_scan(steps: StepFit, ratio: float) -> Ints:
    """The lengths, in bins, at which the step scan finds this ratio."""
    longest = steps.coarse.longest_block
    if longest < 2 * SHORTEST_LONG_EVENT:
        return np.empty(0, int)
    lengths = fine_grid(longest // 2, SHORTEST_LONG_EVENT).lengths
    least_heights = steps.scan.least_heights(longest, lengths, POWER_MARGIN)
    is_detectable = least_heights <= abs(ratio_to_log(ratio))
    return lengths[is_detectable] * steps.coarse.size
