"""Groups of neighbouring bins, on which the normal depth is found, and what departs from it.

A *level* is a ratio of observed to expected counts.
"""

import numpy as np
from numpy.typing import NDArray

from rankscan.model._bins import LEAST_CHANGE, Bins
from rankscan.stats._arrays import Element, Flags, Floats, Numbers
from rankscan.stats._robust import dispersion_of, level_of, low_quantile_sd, thinned
from rankscan.stats._scan import prefix_sums

_MIN_GROUP_SIZE = 4  # bins
_SPIKE_SDS = 3.5  # chance leaves out one group in 2,000
# A bin counts for at most this many times its expected count, and a few copies more: one collapsed
# repeat must not carry its group.
_OUTLIER_RATIO = 2.5
_OUTLIER_COPIES = 3
_LONG_EVENT_FLANK = 32  # groups to each side, over which a long event is looked for
_LONG_EVENT_CHANGE = 0.5  # copies


class BinGroups:
    """Sums over groups of callable bins. No group crosses the bounds of a block.

    The groups are so long that the least change stands four standard errors out over two of them.
    """

    def __init__(self, bins: Bins) -> None:
        size = _group_size(bins)
        groups_per_block = -(-np.diff(bins.bounds) // size)

        def per_group(per_block: NDArray[Element]) -> NDArray[Element]:
            return np.repeat(per_block, groups_per_block)

        # For each group, the number of groups before and after it in its block.
        first_groups = np.cumsum(groups_per_block) - groups_per_block
        group_count = groups_per_block.sum()
        self._before = (np.arange(group_count) - per_group(first_groups)).astype(np.int32)
        self._after = per_group(groups_per_block).astype(np.int32) - self._before - 1

        self._starts = per_group(bins.bounds[:-1]) + self._before * size
        self._sizes = np.diff(self._starts, append=len(bins.counts))
        self._expected_copies = bins.expected_copies[self._starts]
        self.counts = np.add.reduceat(_capped_counts(bins), self._starts)
        self.expected = np.add.reduceat(bins.expected, self._starts)

    def holding(self, flags: Flags) -> Flags:
        """The groups with any of these bins."""
        return np.logical_or.reduceat(flags, self._starts)

    def per_bin(self, values: NDArray[Element]) -> NDArray[Element]:
        """Each group's value, repeated for its bins."""
        return np.repeat(values, self._sizes)

    def around(self, values: Numbers | Flags, before: int, after: int) -> Floats:
        """For each group, the sum over it and so many neighbours within its block."""
        prefix = prefix_sums(values)
        sums = np.empty(len(values), np.float32)
        whole_windows = len(values) - before - after
        if whole_windows > 0:
            inner = sums[before : before + whole_windows]
            np.subtract(prefix[-whole_windows:], prefix[:whole_windows], out=inner)

        truncated = np.flatnonzero((self._before < before) | (self._after < after))
        starts = truncated - np.minimum(self._before[truncated], before)
        ends = truncated + np.minimum(self._after[truncated], after) + 1
        sums[truncated] = prefix[ends] - prefix[starts]
        return sums

    def clear_of(self, events: Flags) -> Flags:
        """The groups that are in no event and not next to one; all, if that leaves too few."""
        is_clear = self.around(events, before=2, after=1) == 0
        if is_clear.sum() > max(len(is_clear) / 10, 2):
            return is_clear
        return np.ones(len(is_clear), bool)

    def spikes(self, expected: Floats) -> Flags:
        """The first of each two groups that are off by the least change, and by more than noise."""
        ratios = self._ratios(expected, before=0, after=1)
        deviations = np.abs(np.log(ratios + 0.01))
        sd = low_quantile_sd(thinned(deviations))
        is_large = np.abs(ratios - 1) * self._expected_copies > LEAST_CHANGE
        return is_large & (deviations > _SPIKE_SDS * sd)

    def level(self) -> tuple[float, Flags]:
        """The level of the unchanged genome, and the groups that it was measured on.

        It holds even if events fill nearly half of the genome.
        """
        median = np.median(thinned(self._ratios(self.expected, before=2, after=2)))
        level = float(median) or 1.0
        smoothed = self._ratios(self.expected, _LONG_EVENT_FLANK, _LONG_EVENT_FLANK)
        for _ in range(2):
            changes = np.abs(smoothed / level - 1) * self._expected_copies
            in_event = (changes > _LONG_EVENT_CHANGE) | self.spikes(level * self.expected)
            is_clear = self.clear_of(in_event)
            level = self.level_in(is_clear) or level
        return level, is_clear

    def level_in(self, groups: Flags) -> float:
        return float(self.counts[groups].sum() / self.expected[groups].sum())

    def _ratios(self, expected: Floats, before: int, after: int) -> Floats:
        counts = self.around(self.counts, before, after)
        return counts / self.around(expected, before, after)


def _group_size(bins: Bins) -> int:
    dispersion = dispersion_of(bins.counts, bins.expected)
    variance_in_copies = dispersion * level_of(bins.expected_copies / bins.per_copy)
    # Four standard errors, squared, over two groups.
    size = np.ceil(8 * variance_in_copies / LEAST_CHANGE**2)
    return max(int(size), _MIN_GROUP_SIZE)


def _capped_counts(bins: Bins) -> Floats:
    caps = _OUTLIER_RATIO * bins.expected + _OUTLIER_COPIES * bins.per_copy
    return np.minimum(bins.counts, caps)
