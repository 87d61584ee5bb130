"""From significant windows to short events: join them, split them by copy number, move their ends.

Positions are rows of the callable bins. An event is a list of its breakpoints, and each segment
between two of them has a copy number of its own.
"""

from itertools import pairwise

import numpy as np

from rankscan.detect.genome._noise import likeliest_breakpoint, log_likelihood_ratios, slope_bins
from rankscan.model._bins import Bins
from rankscan.stats._arrays import Floats, Numbers
from rankscan.stats._jit import kernel
from rankscan.stats._scan import prefix_sums
from rankscan.stats._selection import Selection

# Log likelihood ratios.
_TO_KEEP_APART = 7.0  # a thousand to one that the interval between two events is normal
_TO_SPLIT = 14.0  # a million to one, since every place in every event is tried
_TO_STAND_ALONE = 4.0  # fifty to one, for part of an event that is already significant

# Two segment means must differ by both of these; in a few bins, depth deviates by less.
_APART_COPIES = 0.7
_APART_FRACTION = 0.18


class Segmenter:
    def __init__(self, bins: Bins) -> None:
        self._bins = bins
        self._count_sums = prefix_sums(bins.counts)
        self._expected_sums = prefix_sums(bins.expected)
        self._shortest_segment = slope_bins(bins)

    def ratio(self, start: int, end: int) -> float:
        count = self._count_sums[end] - self._count_sums[start]
        expected = self._expected_sums[end] - self._expected_sums[start]
        return count / expected

    def events(self, windows: Selection) -> list[list[int]]:
        """The breakpoints of each event, in order."""
        starts, ends = windows.starts.tolist(), windows.ends.tolist()
        events = [[start, end] for start, end in zip(starts, ends, strict=True)]
        for _ in range(2):  # moving the ends can bring two events together
            joined = self._join_neighbours(events)
            events = []
            for start, end in joined:
                events += self._divide(start, end)
            self._move_all_ends(events)
        return [part for event in events for part in self.split_at_wide_gaps(event)]

    def split_at_wide_gaps(self, event: list[int]) -> list[list[int]]:
        """A masked gap much longer than all that was seen of an event is no part of it."""
        start, end = event[0], event[-1]
        distances = np.diff(self._bins.indices[start:end])
        gaps = start + 1 + np.flatnonzero(distances > 2 * (end - start))
        if not len(gaps):
            return [event]
        ratio = self.ratio(start, end)
        parts = []
        for left, right in pairwise([start, *gaps.tolist(), end]):
            if self._support(left, right, ratio) > _TO_STAND_ALONE:
                inner = [row for row in event if left < row < right]
                parts.append([left, *inner, right])
        return parts

    def _support(self, start: int, end: int, ratio: float) -> float:
        """The log likelihood ratio of this ratio against the expected depth."""
        counts = self._bins.counts[start:end]
        expected = self._bins.expected[start:end]
        return log_likelihood_ratios(counts, expected, ratio, 1.0, self._bins.dispersion).sum()

    def _join_neighbours(self, events: list[list[int]]) -> list[tuple[int, int]]:
        """The start and end of each group of events that are one."""
        joined: list[tuple[int, int]] = []
        for start, *_, end in events:
            if joined and self._are_one_event(joined[-1], (start, end)):
                joined[-1] = (joined[-1][0], end)
            else:
                joined.append((start, end))
        return joined

    def _are_one_event(self, left: tuple[int, int], right: tuple[int, int]) -> bool:
        """Near neighbours of one direction are, unless what lies between is clearly normal."""
        left_start, left_end = left
        right_start, right_end = right
        block_start, _ = self._bins.block_of(right_start)
        if left_end <= block_start:
            return False
        both_sizes = (left_end - left_start) + (right_end - right_start)
        if right_start - left_end > both_sizes:
            return False
        left_ratio = self.ratio(left_start, left_end)
        right_ratio = self.ratio(right_start, right_end)
        if (left_ratio > 1) != (right_ratio > 1):
            return False
        milder = min(left_ratio, right_ratio, key=lambda ratio: abs(ratio - 1))
        return self._support(left_end, right_start, milder) > -_TO_KEEP_APART

    def _divide(self, start: int, end: int) -> list[list[int]]:
        """Split by copy number, and drop the segments that may be normal."""
        breakpoints = self._binary_segmentation(start, end)
        if len(breakpoints) == 2:
            return [breakpoints]
        expected_copies = int(self._bins.expected_copies[start])
        events: list[list[int]] = []
        previous_change = 0
        for left, right in pairwise(breakpoints):
            change = self._sure_change(left, right, expected_copies)
            if change == 0:
                pass
            elif change == previous_change:
                events[-1][-1] = right  # the same segment goes on
            elif change * previous_change > 0:
                events[-1].append(right)  # a further segment of the same event
            else:
                events.append([left, right])
            previous_change = change
        return events

    def _sure_change(self, start: int, end: int, expected_copies: int) -> int:
        """A segment's change in whole copies; 0 if it may be normal."""
        copies = round(self.ratio(start, end) * expected_copies)
        if copies == expected_copies:
            return 0
        if self._support(start, end, copies / expected_copies) < _TO_SPLIT:
            return 0
        return copies - expected_copies

    def _binary_segmentation(self, start: int, end: int) -> list[int]:
        """Circular binary segmentation, for changes of a copy or more. It includes both ends."""
        expected_copies = int(self._bins.expected_copies[start])
        breakpoints = {start, end}
        pending = [(start, end)]
        while pending:
            first, last = pending.pop()
            inner = self._inner_breakpoints(first, last, expected_copies)
            if inner:
                breakpoints.update(inner)
                pending += pairwise(sorted({first, *inner, last}))
        return sorted(breakpoints)

    def _inner_breakpoints(self, first: int, last: int, expected_copies: int) -> list[int]:
        """Those of the interval that differs most from the rest of a segment, if any does."""
        start, end = _most_different_interval(
            self._count_sums[first : last + 1],
            self._expected_sums[first : last + 1],
            expected_copies,
            self._shortest_segment,
            (_TO_SPLIT + np.log(last - first)) * self._bins.dispersion,
        )
        if start == end:
            return []
        start += first
        end += first
        inner_ratio = self.ratio(start, end)
        breakpoints = []
        if start > first:
            middle = (start + end) // 2
            left_ratio = self.ratio(first, start)
            start = likeliest_breakpoint(self._bins, first + 1, middle, left_ratio, inner_ratio)
            breakpoints.append(start)
        if end < last:
            middle = (start + end + 1) // 2
            right_ratio = self.ratio(end, last)
            end = likeliest_breakpoint(self._bins, middle, last - 1, inner_ratio, right_ratio)
            breakpoints.append(end)
        return breakpoints

    def _move_all_ends(self, events: list[list[int]]) -> None:
        """Each event stays within its block, and clear of its neighbours."""
        for index, event in enumerate(events):
            first, last = self._bins.block_of(event[0])
            if index > 0:
                first = max(first, events[index - 1][-1])
            if index + 1 < len(events):
                last = min(last, events[index + 1][0])
            self._move_ends(event, first, last)

    def _move_ends(self, event: list[int], first: int, last: int) -> None:
        """To their likeliest rows between ``first`` and ``last``."""
        reach = event[-1] - event[0]

        start, end = event[:2]
        earliest = max(first, start - reach)
        middle = (start + end - 1) // 2
        event[0] = likeliest_breakpoint(self._bins, earliest, middle, 1.0, self.ratio(start, end))

        start, end = event[-2:]
        middle = (start + end) // 2 + 1
        latest = min(last, end + reach)
        event[-1] = likeliest_breakpoint(self._bins, middle, latest, self.ratio(start, end), 1.0)

        # An outer segment that has become too short joins the next.
        lowest = event[0] + self._shortest_segment
        highest = event[-1] - self._shortest_segment
        event[1:-1] = [row for row in event[1:-1] if lowest <= row <= highest]


@kernel
def _most_different_interval(
    count_sums: Numbers, expected_sums: Floats, expected_copies: int, shortest: int, needed: float
) -> tuple[int, int]:
    """The interval whose copy number differs most surely from the rest, given prefix sums.

    It is (0, 0) if none has a Poisson log likelihood ratio above ``needed``.
    """
    size = len(count_sums) - 1
    total_count = count_sums[size] - count_sums[0]
    total_expected = expected_sums[size] - expected_sums[0]
    best_score = needed
    best_interval = (0, 0)
    length = shortest
    while length <= size - shortest:
        stride = max(length // 8, 1)
        for offset in range(0, size - length + stride, stride):
            start = min(offset, size - length)
            end = start + length
            inner_count = count_sums[end] - count_sums[start]
            inner_expected = expected_sums[end] - expected_sums[start]
            outer_count = total_count - inner_count
            inner_copies = expected_copies * inner_count / inner_expected
            outer_copies = expected_copies * outer_count / (total_expected - inner_expected)

            least_difference = max(_APART_COPIES, _APART_FRACTION * max(inner_copies, outer_copies))
            if abs(inner_copies - outer_copies) < least_difference:
                continue
            if round(inner_copies) == round(outer_copies):
                continue

            mean_copies = expected_copies * total_count / total_expected
            inner_score = inner_count * np.log(max(inner_copies, 1e-9) / mean_copies)
            outer_score = outer_count * np.log(max(outer_copies, 1e-9) / mean_copies)
            score = inner_score + outer_score
            if score > best_score:
                best_score = score
                best_interval = (start, end)
        length += stride
    return best_interval
