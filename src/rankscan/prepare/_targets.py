"""Bins of adaptive sampling: those on its targets expect a depth of their own."""

from dataclasses import replace

import numpy as np

from rankscan.model._bins import Bins, Mask
from rankscan.reads._adaptive import Targets, targets_by_depth
from rankscan.reads._coverage import Coverage
from rankscan.stats._robust import level_of
from rankscan.stats._runs import cover

ON_TARGET = "on_target"  # the column of a Bins that flags them
_USUAL_READ_LENGTH = 10_000  # bp, for a table, which does not say
# In read lengths, from where a target is first seen. Depth slopes over a read's length, and a lone
# long read is a whole copy off the targets.
_MASKED_INSIDE = 2.5
_MASKED_OUTSIDE = 4


def with_targets(coverage: Coverage, stated_reads: str | None) -> Coverage:
    """If its reads did not show any, its depth may."""
    may_be_long = coverage.has_long_reads or (coverage.library is None and stated_reads != "short")
    if coverage.targets is not None or not may_be_long:
        return coverage
    return replace(coverage, targets=targets_by_depth(coverage.grid, coverage.counts))


def expecting_targets(bins: Bins, targets: Targets) -> Bins:
    """The slopes at the targets' edges are masked."""
    grid = bins.layout
    contigs, starts, ends = targets.regions.T
    read_length = targets.read_length or _USUAL_READ_LENGTH

    def covered(margin: float) -> np.ndarray:
        bases = int(margin * read_length)
        return cover(grid.size, *grid.touching(contigs, starts - bases, ends + bases))

    on_target = covered(-_MASKED_INSIDE)
    is_edge = covered(_MASKED_OUTSIDE) & ~on_target
    bins = bins.without(is_edge[bins.indices], Mask.TARGET_EDGE)

    is_inside = on_target[bins.indices]
    ratios = bins.counts / bins.expected
    factors = np.ones(len(ratios), np.float32)
    for part in (is_inside, ~is_inside):
        measured = ratios[part & ~bins.is_doubted]
        factors[part] = (level_of(measured) or 1) if len(measured) else 1
    return replace(bins.scaled(factors), columns={ON_TARGET: on_target})
