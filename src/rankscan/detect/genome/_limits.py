"""The smallest events that a sample's noise lets the scans find."""

from dataclasses import dataclass

import numpy as np

from rankscan.detect.genome._coarse import to_log
from rankscan.detect.genome._levels import Levels
from rankscan.detect.genome._pieces import LONG
from rankscan.model._bins import Bins
from rankscan.model._summary import SmallestEvents
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._breakpoint_scan import BreakpointScan
from rankscan.stats._robust import level_of
from rankscan.stats._scan import fine_grid

POWER_MARGIN = 1.28  # standard deviations above the threshold: found nine times in ten
_LONGEST_JUMP = 4096  # bins that the fine step scan sees at once


def smallest_jumps(profile: Bins, scan: BreakpointScan, levels: Levels) -> SmallestEvents:
    """Under long reads."""
    longest, ploidy = min(int(np.diff(profile.bounds).max()), _LONGEST_JUMP), profile.facts.ploidy
    lengths = fine_grid(max(longest // 4, 2)).lengths
    heights = scan.least_heights(max(longest, 4), lengths, POWER_MARGIN)

    def shortest(copies: int) -> int | None:
        enough = np.append(
            lengths[heights <= abs(copies / ploidy - 1)], _by_steps(levels, copies / ploidy)
        )
        return int(enough[0] + 1) * profile.layout.width if len(enough) else None

    return SmallestEvents(
        loss=shortest(ploidy - 1), gain=shortest(ploidy + 1), total_loss=shortest(0)
    )


def _by_steps(levels: Levels, ratio: float) -> Ints:
    """The lengths, in bins, at which the coarse step scan finds this ratio."""
    longest = int(np.diff(levels.coarse.bounds).max(initial=0))
    if longest < 2 * LONG:
        return np.empty(0, int)
    lengths = fine_grid(longest // 2, LONG).lengths
    return (
        lengths[levels.scan.least_heights(longest, lengths, POWER_MARGIN) <= abs(to_log(ratio))]
        * levels.coarse.size
    )


@dataclass(frozen=True)
class Limits:
    """What the scans needed. The arrays have a value for each length of the rank scan."""

    levels: Levels
    top_score: float
    lengths: Ints
    critical: Floats
    spread: Floats

    def smallest(self, profile: Bins, dispersion: float) -> SmallestEvents:
        ploidy, unit = profile.facts.ploidy, level_of(profile.per_copy) / dispersion

        def shortest(copies: int) -> int | None:
            shift = min(
                2 * abs(np.sqrt(copies * unit + 0.25) - np.sqrt(ploidy * unit + 0.25)),
                0.9 * self.top_score,
            )
            by_ranks = self.lengths[
                shift * np.sqrt(self.lengths) >= (self.critical + POWER_MARGIN) * self.spread
            ]
            enough = np.append(by_ranks, _by_steps(self.levels, copies / ploidy))
            return (
                int(enough[0] + 1) * profile.layout.width if len(enough) else None
            )  # one more for ragged ends

        return SmallestEvents(
            loss=shortest(ploidy - 1), gain=shortest(ploidy + 1), total_loss=shortest(0)
        )
