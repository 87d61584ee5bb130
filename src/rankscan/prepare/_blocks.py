"""Blocks of bins, on which the usual level of depth is found, and what departs from it."""

import numpy as np
from numpy.typing import NDArray

from rankscan.model._bins import LEAST_CHANGE, Bins
from rankscan.stats._arrays import Element, Flags, Floats, Numbers
from rankscan.stats._robust import dispersion_of, level_of, low_quantile_sd, thinned
from rankscan.stats._scan import prefix_sums

_SPIKE_HEIGHT = 3.5  # standard deviations; chance leaves out one block in 2,000
_OUTLIER = 2.5  # times the expected count; one collapsed repeat must not carry its block


class Blocks:
    """Groups of bins, so long that the least change stands four standard errors out over two of them."""

    def __init__(self, profile: Bins) -> None:
        noise = dispersion_of(profile.counts, profile.expected) * level_of(
            profile.expected_copies / profile.per_copy
        )
        size = int(np.clip(np.ceil(8 * noise / LEAST_CHANGE**2), 4, 200))
        per_run = -(-np.diff(profile.bounds) // size)
        bounds = np.append(0, np.cumsum(per_run))
        self._before = (np.arange(bounds[-1]) - np.repeat(bounds[:-1], per_run)).astype(
            np.int32
        )  # blocks, in its run
        self._after = np.repeat(per_run, per_run).astype(np.int32) - self._before - 1
        self._starts = np.repeat(profile.bounds[:-1], per_run) + self._before * size
        self._sizes = np.diff(self._starts, append=len(profile.counts))
        self._copies = profile.expected_copies[self._starts]
        self.counts = np.add.reduceat(
            np.minimum(profile.counts, _OUTLIER * profile.expected + 3 * profile.per_copy),
            self._starts,
        )
        self.expected = np.add.reduceat(profile.expected, self._starts)

    def holding(self, flags: Flags) -> Flags:
        """The blocks with any of these bins."""
        return np.logical_or.reduceat(flags, self._starts)

    def per_bin(self, values: NDArray[Element]) -> NDArray[Element]:
        return np.repeat(values, self._sizes)

    def around(self, values: Numbers | Flags, before: int, after: int) -> Floats:
        """For each block, the sum over it and its neighbours within its run."""
        prefix, sums = prefix_sums(values), np.empty(len(values), np.float32)
        if (inner := len(values) - before - after) > 0:
            np.subtract(
                prefix[-inner:],
                prefix[:inner],
                out=sums[before : before + inner],
                casting="same_kind",
            )
        cut = np.flatnonzero((self._before < before) | (self._after < after))
        sums[cut] = (
            prefix[cut + np.minimum(self._after[cut], after) + 1]
            - prefix[cut - np.minimum(self._before[cut], before)]
        )
        return sums

    def clear_of(self, events: Flags) -> Flags:
        """The blocks that are in no event and not next to one; all, if that leaves too few."""
        clear = self.around(events, 2, 1) == 0
        return clear if clear.sum() > max(len(clear) / 10, 2) else np.ones(len(clear), bool)

    def spikes(self, expected: Floats) -> Flags:
        """Pairs of blocks that are off by the least change, and by more than noise."""
        ratios = self._ratios(expected, 0, 1)
        logs = np.abs(np.log(ratios + 0.01))
        spread = low_quantile_sd(thinned(logs))
        return (np.abs(ratios - 1) * self._copies > LEAST_CHANGE) & (logs > _SPIKE_HEIGHT * spread)

    def level(self) -> tuple[float, Flags]:
        """The usual ratio of counts to expected, even if events fill nearly half of the genome; and its blocks."""
        level = float(np.median(thinned(self._ratios(self.expected, 2, 2)))) or 1.0
        smooth = self._ratios(self.expected, 32, 32)
        for _ in range(2):
            long = np.abs(smooth / level - 1) * self._copies > 0.5
            clear = self.clear_of(long | self.spikes(level * self.expected))
            level = self.level_in(clear) or level
        return level, clear

    def level_in(self, blocks: Flags) -> float:
        return float(self.counts[blocks].sum() / self.expected[blocks].sum())

    def _ratios(self, expected: Floats, before: int, after: int) -> Floats:
        return self.around(self.counts, before, after) / self.around(expected, before, after)
