"""The RSI baseline on a genome, with the paper's tuning."""

import numpy as np

from rankscan.finish._genotypes import DepthMeter
from rankscan.model._bins import Bins
from rankscan.model._calls import RsiSegment
from rankscan.reads._coverage import Coverage
from rankscan.reads._extension import MEDIAN_WIDTH
from rankscan.stats._arrays import Ints
from rankscan.stats._rsi import select_from_medians
from rankscan.stats._scan import dyadic
from rankscan.stats._selection import merge_touching

_LONGEST = 2**16  # bp, as in the paper


def rsi_segments(coverage: Coverage, profile: Bins, sign: int) -> list[RsiSegment]:
    """On medians of 400 positions of per-base depth; without that, on medians of the profile's bins.

    RSI sees the same part of the genome as the rank scan, and no correction of its depth.
    """
    runs = np.searchsorted(profile.bounds, np.arange(len(profile.indices)), "right").astype(
        np.int32
    )
    firsts: Ints
    lasts: Ints
    if coverage.extended:
        grid = profile.layout.with_width(MEDIAN_WIDTH)
        run_of_bin = np.zeros(profile.layout.size, np.int32)
        run_of_bin[profile.indices] = runs
        runs = profile.layout.look_up(run_of_bin, grid)
        firsts = lasts = np.flatnonzero(runs)
        medians, runs, group = coverage.extended.doubled_medians[firsts] / 2, runs[firsts], 1
        observations = len(medians) * MEDIAN_WIDTH
    else:
        grid, group = profile.layout, -(-MEDIAN_WIDTH // profile.layout.width)
        positions = np.arange(len(runs))
        starts = np.flatnonzero(
            ((positions - profile.bounds[runs - 1]) % group == 0)
            & (positions + group <= profile.bounds[runs])
        )
        medians = np.median(profile.counts[starts[:, None] + np.arange(group)], axis=1)
        firsts, lasts, runs = (
            profile.indices[starts],
            profile.indices[starts + group - 1],
            runs[starts],
        )
        observations = len(profile.counts)
    if not len(medians):
        return []
    breaks = np.flatnonzero(np.diff(runs)) + 1
    family = dyadic(max(_LONGEST // (grid.width * group), 1), min_length=1)
    found = merge_touching(select_from_medians(medians, observations, family, sign, breaks), breaks)
    mean_depth = DepthMeter(coverage)
    columns = (*grid.locate(firsts[found.starts], lasts[found.ends - 1]), found.statistics)
    return [
        RsiSegment(
            grid.names[contig],
            start,
            end,
            "DUP" if z > 0 else "DEL",
            mean_depth(contig, start, end),
            z,
        )
        for contig, start, end, z in zip(*(column.tolist() for column in columns), strict=True)
    ]
