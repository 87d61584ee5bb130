"""Recognise adaptive sampling, in which a nanopore ejects each read that starts off its targets.

Reads are then long on the targets and short elsewhere. Their length shows the targets whatever the
copy number is. A table has only its depth to show them.
"""

from typing import NamedTuple

import numpy as np

from rankscan.model._genome import Grid
from rankscan.stats._arrays import Floats, Ints, Numbers
from rankscan.stats._runs import cover, runs
from rankscan.stats._scan import prefix_sums

_WINDOW = 5000  # bp; it holds several reads even off the targets
_RAISED = 2  # times the background, which a target exceeds all along
_ENRICHED = 4  # and on average; real runs have 5 to 15
_SHORTEST_TARGET = 30_000  # bp, with the reads that reach out of it; no lone read is as deep
_WIDEST_HOLE = 30_000  # bp; a shorter stretch inside a target is a loss in it
# By depth alone, targets are told from amplifications by being many and alike.
_FEWEST_ALIKE = 5
_ALIKE = 1.4  # times their median depth, either way
_SHARED_READS = 0.5  # the correlation of neighbouring bins, which only long reads give


class Targets(NamedTuple):
    regions: Ints  # rows of contig, start and end; they include the reads that reach out
    read_length: float | None  # bp, on the targets; None if only depth is known


def targets_by_read_length(grid: Grid, bases: Ints, reads: Ints) -> Targets | None:
    """From the aligned bases and the reads' midpoints in each base bin."""
    windows = _windows(grid)
    bases = grid.add_up(bases.astype(np.int64), windows.width)
    reads = grid.add_up(reads, windows.width)
    lengths = bases / np.maximum(reads, 1)
    starts, ends = _enriched(windows, lengths)
    # Under long reads at low depth, many windows have no read's middle and so seem to have longer.
    is_target = _means(bases, starts, ends) >= _RAISED * np.median(bases[bases > 0])
    own_lengths = _means(bases, starts, ends) / np.maximum(_means(reads, starts, ends), 1e-9)
    inside = cover(windows.size, starts, ends)
    is_target &= own_lengths >= _ENRICHED * bases[~inside].sum() / max(reads[~inside].sum(), 1)
    if not is_target.any():
        return None
    regions = _in_bases(windows, starts[is_target], ends[is_target])
    return Targets(regions, float(np.median(own_lengths[is_target])))


def targets_by_depth(grid: Grid, depths: Numbers) -> Targets | None:
    if grid.width > _WINDOW:
        return None
    windows = _windows(grid)
    sums = grid.add_up(np.nan_to_num(depths), windows.width).astype(float)
    starts, ends = _enriched(windows, sums)
    if len(starts) < _FEWEST_ALIKE:
        return None
    levels = _means(sums, starts, ends)
    is_alike = np.abs(np.log(levels / np.median(levels))) < np.log(_ALIKE)
    if is_alike.sum() < max(_FEWEST_ALIKE, 2 / 3 * len(levels)):
        return None
    regions = _in_bases(windows, starts, ends)
    correlations = [
        _correlation(depths[grid.bins_touching(*region)]) for region in regions.tolist()
    ]
    return Targets(regions, None) if np.median(correlations) > _SHARED_READS else None


def _windows(grid: Grid) -> Grid:
    return grid.with_width(grid.width * max(_WINDOW // grid.width, 1))


def _enriched(windows: Grid, values: Floats) -> tuple[Ints, Ints]:
    """The starts and ends, in windows, of the stretches that are far above the median."""
    background = np.median(values[values > 0]) if values.any() else np.inf
    is_raised = values >= _RAISED * background
    starts, ends = runs(is_raised, windows.offsets)
    is_solid = (ends - starts) * windows.width >= _SHORTEST_TARGET / 2
    is_raised = cover(windows.size, starts[is_solid], ends[is_solid])
    starts, ends = runs(~is_raised, windows.offsets)
    is_inner = ~np.isin(starts, windows.offsets) & ~np.isin(ends, windows.offsets)
    is_hole = is_inner & ((ends - starts) * windows.width <= _WIDEST_HOLE)
    is_raised |= cover(windows.size, starts[is_hole], ends[is_hole])

    starts, ends = runs(is_raised, windows.offsets)
    is_long = (ends - starts) * windows.width >= _SHORTEST_TARGET
    is_kept = is_long & (_means(values, starts, ends) >= _ENRICHED * background)
    return starts[is_kept], ends[is_kept]


def _means(values: Numbers, starts: Ints, ends: Ints) -> Floats:
    sums = prefix_sums(values)
    return (sums[ends] - sums[starts]) / (ends - starts)


def _in_bases(windows: Grid, starts: Ints, ends: Ints) -> Ints:
    return np.column_stack(windows.locate(starts, ends - 1))


def _correlation(depths: Numbers) -> float:
    """Between neighbours, in the middle half of a region, which its slopes do not reach."""
    middle = np.nan_to_num(depths[len(depths) // 4 : 3 * len(depths) // 4]).astype(float)
    middle -= middle.mean()
    return float(middle[1:] @ middle[:-1] / max(middle @ middle, 1e-9))
