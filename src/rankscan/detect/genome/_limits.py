"""Limits of detection: the shortest events that a sample's noise lets the scans find."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rankscan.detect.genome._far_runs import FarRunTest
from rankscan.detect.genome._step_scan import SHORTEST_LONG_EVENT, StepFit, ratio_to_log
from rankscan.model._bins import LEAST_CHANGE, Bins
from rankscan.model._summary import SmallestEvents
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._breakpoint_scan import BreakpointScan
from rankscan.stats._normal import POWER_MARGIN
from rankscan.stats._scan import fine_grid
from rankscan.stats._scores import normal_scores

_HIGHEST_RATIO = 2  # the scan would find an event beside a collapsed repeat, not across it
_TRIALS = 500  # places at which events are planted
# For nine in ten to be called: a real event also bends the baseline, and has to pass the filters.
_POWER_IN_TRIALS = 0.98
_BREAKPOINT_SCAN_BINS = 4096  # that the scan for breakpoints sees at once


class RankThresholds(NamedTuple):
    """What a window of the rank scan needed. The arrays have a value for each length."""

    lengths: Ints  # bins
    critical: Floats
    spread: Floats  # the standard deviation of a sum, over that for independent bins
    top_score: float
    run_test: FarRunTest | None  # if it was made
    is_called: Flags  # for each bin: it lies in a window


def short_read_limits(
    bins: Bins, residual_bins: Bins, steps: StepFit, thresholds: RankThresholds
) -> SmallestEvents:
    """In bp, by the rank tests or else by the step scan.

    Real noise has heavy tails, which a formula would not know. So events are planted in the
    sample's own bins. ``residual_bins`` expect the long events already.
    """
    ploidy = bins.facts.ploidy
    lengths = thresholds.lengths
    rows = _trial_rows(residual_bins, thresholds.is_called, int(lengths[-1]))
    expected = residual_bins.expected[rows]
    ratios = np.minimum(residual_bins.counts[rows] / expected, _HIGHEST_RATIO)
    ordered = np.sort(_root_residuals(ratios, expected), axis=None)
    scores = np.clip(normal_scores(len(ordered)), -thresholds.top_score, thresholds.top_score)
    scores[[0, -1]] = -thresholds.top_score, thresholds.top_score

    # A member's short event is part of the panel's mean.
    kept = 1 - 1 / bins.facts.panel_samples if bins.facts.panel_samples else 1

    def detectable_lengths(copies: int) -> Ints:
        planted = _planted(ratios, 1 + kept * (copies / ploidy - 1))
        direction = np.sign(copies - ploidy)
        changes = direction * ploidy * (planted - 1)
        planted_scores = direction * np.interp(_root_residuals(planted, expected), ordered, scores)
        statistics = np.cumsum(planted_scores, axis=1)[:, lengths - 1] / np.sqrt(lengths)
        is_found = statistics >= thresholds.critical * thresholds.spread
        if thresholds.run_test is not None:
            is_found |= thresholds.run_test.bins_until_significant(changes)[:, None] <= lengths
        is_found &= np.cumsum(changes, axis=1)[:, lengths - 1] >= LEAST_CHANGE * lengths
        return lengths[is_found.mean(axis=0) >= _POWER_IN_TRIALS]

    return _smallest_events(bins, steps, detectable_lengths)


def _trial_rows(bins: Bins, is_called: Flags, longest: int) -> Ints:
    """A row of ``longest`` bins for each trial, from those with no event and the usual copies."""
    is_usual = ~is_called & (bins.expected_copies == bins.facts.ploidy)
    usual = np.flatnonzero(is_usual) if is_usual.any() else np.arange(len(is_usual))
    starts = np.linspace(0, len(usual), _TRIALS, endpoint=False).astype(int)
    return usual[(starts[:, None] + np.arange(longest)) % len(usual)]


def _root_residuals(ratios: Floats, expected: Floats) -> Floats:
    return np.sqrt(expected) * (np.sqrt(ratios) - 1)


def _planted(ratios: Floats, ratio: float) -> Floats:
    """Noise may be of counting, or grow with the depth as bias does. The worse is assumed."""
    return np.maximum(ratio + (ratios - 1) * max(ratio, np.sqrt(ratio)), 0)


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
    # One that is barely long enough may seem too short, and breakpoints fall inside coarse bins.
    lengths = fine_grid(longest // 2, SHORTEST_LONG_EVENT * 3 // 2).lengths
    least_heights = steps.scan.least_heights(longest, lengths, 2 * POWER_MARGIN)
    is_detectable = least_heights <= abs(ratio_to_log(ratio))
    return lengths[is_detectable] * steps.coarse.size
