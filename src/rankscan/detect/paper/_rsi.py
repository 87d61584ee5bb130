"""RSI (robust segment identification) on a genome, with the paper's tuning."""

from typing import NamedTuple

import numpy as np

from rankscan.detect._mean_depth import DepthMeter
from rankscan.model._bins import Bins
from rankscan.model._calls import RsiSegment
from rankscan.model._genome import Grid
from rankscan.reads._coverage import Coverage
from rankscan.reads._extension import MEDIAN_WIDTH
from rankscan.stats._arrays import Floats, Ints, Numbers
from rankscan.stats._rsi import select_from_medians
from rankscan.stats._scan import dyadic
from rankscan.stats._selection import merge_touching

_LONGEST = 2**16  # bp, as in the paper


class _Medians(NamedTuple):
    """Local medians of depth. The arrays have a value for each."""

    values: Floats
    grid: Grid
    firsts: Ints  # its first bin on the grid
    lasts: Ints  # and its last
    blocks: Ints  # the number of its block of callable bins
    width: int  # bp
    observations: int  # the number of values that all the medians were taken from


def rsi_segments(coverage: Coverage, bins: Bins, sign: int) -> list[RsiSegment]:
    """RSI's segments, in bp: gains if ``sign`` is 1, and losses too if it is 0.

    It runs on medians of 400 positions of per-base depth; without that, on medians of the bins.
    RSI sees the same part of the genome as the rank scan, and no correction of its depth.
    """
    if coverage.extended:
        medians = _medians_of_bases(coverage.extended.doubled_medians, bins)
    else:
        medians = _medians_of_bins(bins)
    if not len(medians.values):
        return []

    breaks = np.flatnonzero(np.diff(medians.blocks)) + 1
    family = dyadic(max(_LONGEST // medians.width, 1), min_length=1)
    strongest = select_from_medians(medians.values, medians.observations, family, sign, breaks)
    merged = merge_touching(strongest, breaks)

    firsts = medians.firsts[merged.starts]
    lasts = medians.lasts[merged.ends - 1]
    contigs, starts, ends = medians.grid.locate(firsts, lasts)
    regions = zip(contigs.tolist(), starts.tolist(), ends.tolist(), strict=True)
    mean_depth = DepthMeter(coverage)
    return [
        RsiSegment(
            contig=medians.grid.names[contig],
            start=start,
            end=end,
            kind="DUP" if statistic > 0 else "DEL",
            mean_depth=mean_depth(contig, start, end),
            statistic=statistic,
        )
        for (contig, start, end), statistic in zip(regions, merged.statistics.tolist(), strict=True)
    ]


def _block_numbers(bins: Bins) -> Ints:
    """For each callable bin, counted from 1."""
    rows = np.arange(len(bins.indices))
    return np.searchsorted(bins.bounds, rows, "right").astype(np.int32)


def _medians_of_bases(doubled_medians: Numbers, bins: Bins) -> _Medians:
    """Those medians of per-base depth whose middles are callable."""
    grid = bins.layout.with_width(MEDIAN_WIDTH)
    block_of_bin = np.zeros(bins.layout.size, np.int32)  # 0 where it is masked
    block_of_bin[bins.indices] = _block_numbers(bins)
    blocks = bins.layout.look_up(block_of_bin, grid)
    indices = np.flatnonzero(blocks)
    return _Medians(
        values=doubled_medians[indices] / 2,
        grid=grid,
        firsts=indices,
        lasts=indices,
        blocks=blocks[indices],
        width=MEDIAN_WIDTH,
        observations=len(indices) * MEDIAN_WIDTH,
    )


def _medians_of_bins(bins: Bins) -> _Medians:
    """Of whole groups of callable bins, each as wide as the paper's medians or a little wider."""
    group_size = -(-MEDIAN_WIDTH // bins.layout.width)
    blocks = _block_numbers(bins)
    rows = np.arange(len(blocks))
    starts_group = (rows - bins.bounds[blocks - 1]) % group_size == 0
    fits_in_block = rows + group_size <= bins.bounds[blocks]
    starts = np.flatnonzero(starts_group & fits_in_block)
    del rows, starts_group, fits_in_block
    groups = bins.counts[starts[:, None] + np.arange(group_size)]
    return _Medians(
        values=np.median(groups, axis=1),
        grid=bins.layout,
        firsts=bins.indices[starts],
        lasts=bins.indices[starts + group_size - 1],
        blocks=blocks[starts],
        width=bins.layout.width * group_size,
        observations=len(bins.counts),
    )
