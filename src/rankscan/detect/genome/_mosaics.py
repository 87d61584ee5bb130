"""A change of less than a copy is a mosaic only if it is long, and beyond how far depth strays at its length."""

import numpy as np

from rankscan.detect.genome._coarse import to_ratio
from rankscan.detect.genome._levels import Levels
from rankscan.detect.genome._limits import POWER_MARGIN
from rankscan.detect.genome._panel import Panel
from rankscan.detect.genome._pieces import LEAST_SHIFT, LONG
from rankscan.model._bins import Bins
from rankscan.model._summary import MosaicLimit
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._scan import prefix_sums
from rankscan.stats._spectrum import spread_of_means

_STRAYS = 4.0  # standard deviations; a genome holds hundreds of windows as long as a mosaic
_SHORTEST, _SHORTEST_SHARE = (
    2_000_000,
    1 / 200,
)  # bp, or of a small genome; shorter ones are mostly paralogues
_LEAST_FRACTION = 0.1  # of cells


def long_bins(profile: Bins) -> int:
    """The length, in bins, from which depth alone must mean something."""
    return round(min(_SHORTEST / profile.layout.width, _SHORTEST_SHARE * len(profile.counts)))


class MosaicJudge:
    def __init__(self, profile: Bins, levels: Levels, events: Flags, panel: Panel | None) -> None:
        """``events`` marks the coarse bins that hold CNVs, and so say nothing of how normal depth strays."""
        coarse, self._levels, self._ploidy = levels.coarse, levels, profile.facts.ploidy
        self._width, self._shortest = (
            coarse.size * profile.layout.width,
            max(long_bins(profile) // coarse.size, LONG),
        )
        bounds = np.unique(prefix_sums(~events)[coarse.bounds]).astype(int)
        own = (
            spread_of_means(coarse.means[~events] / levels.normal - 1, bounds)
            if len(bounds) > 1
            else np.ones(1)
        )
        self._own, self._panel, self._profile = own, panel, profile

    def _least_shifts(self, starts: Ints, ends: Ints) -> Floats:
        spreads = np.interp(np.log2(ends - starts), np.arange(len(self._own)), self._own)
        if self._panel and len(starts):
            coarse = self._levels.coarse
            spreads = np.maximum(
                spreads,
                self._panel.spreads(self._profile, coarse.starts[starts], coarse.ends[ends - 1]),
            )
        return np.maximum(_STRAYS * spreads, max(LEAST_SHIFT, _LEAST_FRACTION / self._ploidy))

    def could_be_seen(self, starts: Ints, ends: Ints, ratios: Floats) -> Flags:
        seen = ends - starts >= self._shortest
        seen[seen] = np.abs(ratios[seen] - 1) >= self._least_shifts(starts[seen], ends[seen])
        return seen

    def limit(self) -> MosaicLimit:
        """For a mosaic over an eighth of the longest contig: 30 Mb of a human one."""
        longest = int(np.diff(self._levels.coarse.bounds).max(initial=0))
        if longest < 2 * self._shortest:
            return MosaicLimit(None, self._shortest * self._width)
        length = max(longest // 8, self._shortest)
        heights = (
            self._levels.scan.least_heights(longest, np.array([length]), margin)
            for margin in (0, POWER_MARGIN)
        )
        by_steps, surely_by_steps = (to_ratio(height)[0] - 1 for height in heights)
        starts = np.arange(0, len(self._levels.ratios) - length + 1, length)
        by_spread = np.median(self._least_shifts(starts, starts + length))
        fraction = self._ploidy * float(max(by_steps, by_spread) + surely_by_steps - by_steps)
        return MosaicLimit(round(fraction, 2) if fraction < 1 else None, length * self._width)
