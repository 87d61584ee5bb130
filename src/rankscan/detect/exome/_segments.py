"""The runs of a sample's targets that other copies explain better than the expected ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._likelihood import MAX_EXTRA_COPIES, Expectation
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._runs import cover
from rankscan.stats._segmentation import likeliest_path

# Log likelihood ratio: 150 to 1, and a CNV begins at fewer targets than one in as many.
MIN_SEGMENT_SCORE = 5.0
# Taken from a mosaic's score: they are rarer than whole changes by about as much again.
MOSAIC_COST = 5.0
# Of the length of two segments with the same copies; fewer targets between them are noise.
_MAX_GAP_FRACTION = 0.15
_HALF_COPIES = (-0.5, 0.5)
# Copies by which a change in all cells may read short. Probes saturate: three copies read 2.7.
_CAPTURE_SHORTFALL = 0.3
_SHORTFALL_SDS = 2.0


class Segment(NamedTuple):
    start: int  # indices of targets
    end: int
    change: float  # in copies; half of one in a mosaic
    score: float  # log likelihood ratio, were the targets independent

    @property
    def targets(self) -> slice:
        return slice(self.start, self.end)

    @property
    def is_mosaic(self) -> bool:
        return abs(self.change) < 1


def covered_by(segments: list[Segment], target_count: int) -> Flags:
    starts = np.array([segment.start for segment in segments], int)
    ends = np.array([segment.end for segment in segments], int)
    return cover(target_count, starts, ends)


@dataclass(frozen=True)
class Residuals:
    """One sample against what is expected of it, at each target."""

    values: Floats  # log of the observed over the expected count; 0 where not callable
    expected: Expectation
    is_callable: Flags

    @cached_property
    def sds(self) -> Floats:
        """With the expected copies."""
        return self.expected.sd_at(self.expected.copies)

    @cached_property
    def weights(self) -> Floats:
        return self.is_callable / self.sds**2

    @property
    def z_scores(self) -> Floats:
        return self.values / self.sds

    def mean_of(self, targets: slice) -> float:
        return float(np.average(self.values[targets], weights=self.weights[targets]))

    def copies_of(self, targets: slice) -> float:
        """Their estimate, before rounding."""
        ratios = self.expected.ratios_of(self.values[targets], targets)
        normal = self.expected.copies[targets.start]
        return float(normal * np.average(ratios, weights=self.weights[targets]))

    def scores_of(self, segment: Segment) -> Floats:
        """What each of its targets adds to its score."""
        copies = np.maximum(self.expected.copies + segment.change, 0)
        ratios = self.expected.log_likelihood_ratios(self.values, [copies])[0]
        return (ratios * self.is_callable)[segment.targets]

    def most_shortfall(self, segment: Segment) -> float:
        """The copies by which a change of one copy, in all cells, could read short here."""
        changed = self.expected.copies[segment.start] + np.sign(segment.change)
        error = changed / np.sqrt(self.weights[segment.targets].sum())
        return float(_CAPTURE_SHORTFALL + _SHORTFALL_SDS * error)

    def is_fractional(self, segment: Segment) -> bool:
        change = self.copies_of(segment.targets) - self.expected.copies[segment.start]
        return bool(1 - abs(change) > self.most_shortfall(segment))

    def segments(self, bounds: Ints) -> list[Segment]:
        """In order. None crosses one of the bounds, which are indices of targets."""
        segments = self._whole_changes(bounds)
        for mosaic in self._half_changes(bounds):
            rivals = [s for s in segments if s.start < mosaic.end and s.end > mosaic.start]
            fits_better = mosaic.score > sum(rival.score for rival in rivals)
            if fits_better and self.is_fractional(mosaic):
                segments = [s for s in segments if s not in rivals] + [mosaic]
        return sorted(segments)

    def _whole_changes(self, bounds: Ints) -> list[Segment]:
        normal = self.expected.copies
        states = range(int(normal.max()) + MAX_EXTRA_COPIES + 1)
        ratios = self.expected.log_likelihood_ratios(self.values, states) * self.is_callable
        segments: list[Segment] = []
        for start, end, copies, score in _best_runs(ratios, bounds, MIN_SEGMENT_SCORE):
            segment = Segment(start, end, int(copies - normal[start]), score)
            if segments and start not in bounds and self._are_one(segments[-1], segment):
                before = segments.pop()
                stronger = max(before, segment, key=lambda part: part.score)
                segment = Segment(before.start, end, stronger.change, before.score + score)
            segments.append(segment)
        return segments

    def _are_one(self, before: Segment, segment: Segment) -> bool:
        """An outlier within a CNV may fit other copies, though its estimate rounds to the same."""
        if before.end != segment.start or before.change * segment.change < 0:
            return False
        return round(self.copies_of(before.targets)) == round(self.copies_of(segment.targets))

    def _half_changes(self, bounds: Ints) -> list[Segment]:
        states = [self.expected.copies + np.float32(half) for half in _HALF_COPIES]
        ratios = self.expected.log_likelihood_ratios(self.values, states) * self.is_callable
        runs = _best_runs(ratios, bounds, MIN_SEGMENT_SCORE + MOSAIC_COST)
        return [
            Segment(start, end, _HALF_COPIES[state], score) for start, end, state, score in runs
        ]


class _Run(NamedTuple):
    start: int
    end: int
    state: int
    score: float


def _best_runs(likelihood_ratios: Floats, bounds: Ints, opening: float) -> list[_Run]:
    """`likelihood_ratios` are logs, with a row for each state. To enter one costs `opening`."""
    runs: list[_Run] = []
    for start, end, state in _runs_of_path(likelihood_ratios, bounds, opening):
        while runs and _continues(runs[-1], start, end, state, bounds):
            start = runs.pop().start
        score = float(likelihood_ratios[state, start:end].sum(dtype=float))
        runs.append(_Run(start, end, state, score))
    return runs


def _runs_of_path(
    likelihood_ratios: Floats, bounds: Ints, opening: float
) -> Iterator[tuple[int, int, int]]:
    states = likeliest_path(np.ascontiguousarray(likelihood_ratios.T), bounds, opening)
    breakpoints = np.union1d(np.flatnonzero(np.diff(states)) + 1, bounds)
    is_changed = states[breakpoints[:-1]] >= 0
    starts = breakpoints[:-1][is_changed]
    ends = breakpoints[1:][is_changed]
    return zip(starts.tolist(), ends.tolist(), states[starts].tolist(), strict=True)


def _continues(previous: _Run, start: int, end: int, state: int, bounds: Ints) -> bool:
    """Whether an interval is the same event as the run before it."""
    if previous.state != state:
        return False
    gap = start - previous.end
    total_length = previous.end - previous.start + end - start
    if gap > _MAX_GAP_FRACTION * total_length:
        return False
    block_start = bounds[bounds.searchsorted(start, "right") - 1]
    return block_start <= previous.start
