"""From significant windows to short events: join them, split them by copy number, and move their edges, all in bins."""

from itertools import pairwise

import numpy as np

from rankscan.detect.genome._likelihood import evidence_for, likeliest_bound, slope_bins
from rankscan.model._bins import Bins
from rankscan.stats._arrays import Floats, Numbers
from rankscan.stats._jit import kernel
from rankscan.stats._scan import prefix_sums
from rankscan.stats._selection import Selection

# Log likelihood ratios.
_TO_KEEP_APART = 7.0  # a thousand to one that the stretch between two events is normal
_TO_SPLIT = 14.0  # a million to one, since every place in every event is tried
_TO_STAND_ALONE = 4.0  # fifty to one, for part of an event that is already significant
_APART_COPIES, _APART_SHARE = (
    0.7,
    0.18,
)  # two levels must differ by both; in a few bins, depth strays by less


class Segmenter:
    """An event is a list of bounds among the judged bins; each piece between two has its own copy number."""

    def __init__(self, profile: Bins) -> None:
        self._profile = profile
        self._counts, self._expected = prefix_sums(profile.counts), prefix_sums(profile.expected)
        self._shortest_piece = slope_bins(profile)

    def ratio(self, start: int, end: int) -> float:
        return (self._counts[end] - self._counts[start]) / (
            self._expected[end] - self._expected[start]
        )

    def events(self, windows: Selection) -> list[list[int]]:
        events = [
            [start, end]
            for start, end in zip(windows.starts.tolist(), windows.ends.tolist(), strict=True)
        ]
        for _ in range(2):  # moving the edges can bring two events together
            events = [
                event for start, end in self._join(events) for event in self._divide(start, end)
            ]
            for i, event in enumerate(events):
                first, last = self._profile.block_of(event[0])
                first = max(first, events[i - 1][-1]) if i else first
                last = min(last, events[i + 1][0]) if i + 1 < len(events) else last
                self._move_ends(event, first, last)
        return [part for event in events for part in self.cut_at_wide_gaps(event)]

    def _evidence(self, start: int, end: int, ratio: float, other: float = 1.0) -> Floats:
        counts, expected = self._profile.counts[start:end], self._profile.expected[start:end]
        return evidence_for(counts, expected, ratio, other, self._profile.dispersion)

    def _join(self, events: list[list[int]]) -> list[tuple[int, int]]:
        """Neighbours of one direction are one event unless what lies between them is clearly normal."""
        joined: list[tuple[int, int]] = []
        for start, *_, end in events:
            if joined and self._profile.block_of(start)[0] < joined[-1][1]:
                before, between = joined[-1]
                left, right = self.ratio(before, between), self.ratio(start, end)
                milder = min(left, right, key=lambda ratio: abs(ratio - 1))
                near = start - between <= max(end - start + between - before, 20)
                alike = (left > 1) == (right > 1)
                if (
                    alike
                    and near
                    and self._evidence(between, start, milder).sum() > -_TO_KEEP_APART
                ):
                    joined[-1] = (before, end)
                    continue
            joined.append((start, end))
        return joined

    def _divide(self, start: int, end: int) -> list[list[int]]:
        """Split by copy number, and drop the pieces that may be normal."""
        bounds = self._split(start, end)
        if len(bounds) == 2:
            return [bounds]
        copies = int(self._profile.expected_copies[start])
        events: list[list[int]] = []
        previous = copies
        for left, right in pairwise(bounds):
            state = round(self.ratio(left, right) * copies)
            if state == copies or self._evidence(left, right, state / copies).sum() < _TO_SPLIT:
                state = copies
            elif state == previous:
                events[-1][-1] = right
            elif (state - copies) * (previous - copies) > 0:
                events[-1].append(right)
            else:
                events.append([left, right])
            previous = state
        return events

    def _split(self, start: int, end: int) -> list[int]:
        """Circular binary segmentation, for changes of a copy or more."""
        bounds, pending = {start, end}, [(start, end)]
        copies = int(self._profile.expected_copies[start])
        while pending:
            first, last = pending.pop()
            sums = (self._counts[first : last + 1], self._expected[first : last + 1])
            needed = (_TO_SPLIT + np.log(last - first)) * self._profile.dispersion
            left, right = (
                first + bound
                for bound in _most_different(*sums, copies, self._shortest_piece, needed)
            )
            if left == right:
                continue
            inner = self.ratio(left, right)
            cuts = [first, last]
            if left > first:
                left = self._best_bound(
                    first + 1, (left + right) // 2, self.ratio(first, left), inner
                )
                cuts.append(left)
            if right < last:
                cuts.append(
                    self._best_bound(
                        (left + right + 1) // 2, last - 1, inner, self.ratio(right, last)
                    )
                )
            bounds.update(cuts)
            pending += pairwise(sorted(set(cuts)))
        return sorted(bounds)

    def _best_bound(self, first: int, last: int, left_ratio: float, right_ratio: float) -> int:
        return likeliest_bound(self._profile, first, last, left_ratio, right_ratio)

    def _move_ends(self, event: list[int], first: int, last: int) -> None:
        reach = max(event[-1] - event[0], 20)
        ratio = self.ratio(event[0], event[1])
        event[0] = self._best_bound(
            max(first, event[0] - reach), (event[0] + event[1] - 1) // 2, 1.0, ratio
        )
        ratio = self.ratio(event[-2], event[-1])
        event[-1] = self._best_bound(
            (event[-2] + event[-1]) // 2 + 1, min(last, event[-1] + reach), ratio, 1.0
        )
        event[1:-1] = [
            bound
            for bound in event[1:-1]
            if min(bound - event[0], event[-1] - bound) >= self._shortest_piece
        ]

    def cut_at_wide_gaps(self, event: list[int]) -> list[list[int]]:
        """A masked gap much longer than all that was seen of an event is no part of it."""
        start, end = event[0], event[-1]
        cuts = (
            start
            + 1
            + np.flatnonzero(np.diff(self._profile.indices[start:end]) > 2 * (end - start))
        )
        if not len(cuts):
            return [event]
        ratio = self.ratio(start, end)
        return [
            [left, *(bound for bound in event if left < bound < right), right]
            for left, right in pairwise([start, *cuts.tolist(), end])
            if self._evidence(left, right, ratio).sum() > _TO_STAND_ALONE
        ]


@kernel
def _most_different(
    counts: Numbers, expected: Floats, copies: int, shortest: int, needed: float
) -> tuple[int, int]:
    """The stretch whose copy number differs most surely from the rest, given prefix sums; (0, 0) if none does."""
    n = len(counts) - 1
    total, total_expected = counts[n] - counts[0], expected[n] - expected[0]
    best, where = needed, (0, 0)
    length = shortest
    while length <= n - shortest:
        for step in range(0, n - length + max(length // 8, 1), max(length // 8, 1)):
            start = min(step, n - length)
            inside, share = (
                counts[start + length] - counts[start],
                expected[start + length] - expected[start],
            )
            inner, outer = (
                copies * inside / share,
                copies * (total - inside) / (total_expected - share),
            )
            if abs(inner - outer) < max(_APART_COPIES, _APART_SHARE * max(inner, outer)) or round(
                inner
            ) == round(outer):
                continue
            mean = copies * total / total_expected
            gain = inside * np.log(max(inner, 1e-9) / mean) + (total - inside) * np.log(
                max(outer, 1e-9) / mean
            )
            if gain > best:
                best, where = gain, (start, start + length)
        length += max(length // 8, 1)
    return where
