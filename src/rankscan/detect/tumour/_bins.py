"""A tumour's input in bins that are few enough to segment quickly."""

from pathlib import Path

import numpy as np

from rankscan.formats._count_table import bins_as_regions, read_count_table
from rankscan.formats._depth_table import is_wig, read_depth_table
from rankscan.formats._intervals import read_intervals
from rankscan.model._regions import CountTable, Regions
from rankscan.reads._counted import Counts
from rankscan.reads._reader import Alignments

_MOST_BINS = 125_000  # 25 kb on a human genome: a focal amplification still holds several
_NARROWEST = 1000  # bp
# Bytes. The rows of a larger table of one sample are laid on a grid, which takes less memory.
_LARGE_TABLE = 20_000_000


def bins_for_reads(alignments: Alignments, bin_size: int | None) -> Regions:
    genome_length = int(alignments.header.lengths.sum())
    width = _NARROWEST * -(-genome_length // (_MOST_BINS * _NARROWEST))
    return bins_as_regions(alignments.grid(bin_size or width))


def read_tumour_table(path: Path) -> CountTable:
    if not _is_large_bedgraph(path):
        return read_count_table(path)
    grid, depths = read_depth_table(path)
    factor = -(-grid.size // _MOST_BINS)
    wider = grid.with_width(grid.width * factor)
    known_rows = grid.add_up(np.isfinite(depths).astype(np.float32), wider.width)
    sums = grid.add_up(np.nan_to_num(depths, copy=False), wider.width)
    counts = np.where(2 * known_rows > factor, sums * factor / np.maximum(known_rows, 1), np.nan)
    return CountTable(bins_as_regions(wider), {"": counts})


def _is_large_bedgraph(path: Path) -> bool:
    if is_wig(path) or path.stat().st_size < _LARGE_TABLE:
        return False
    return len(next(read_intervals(path)).cells) <= 1


def in_few_bins(sample: Counts) -> Counts:
    """With neighbouring rows joined, if it has far too many."""
    rows = len(sample.regions)
    if rows <= 2 * _MOST_BINS:
        return sample
    firsts = sample.regions.groups_of(-(-rows // _MOST_BINS))
    sums = np.add.reduceat(sample.values, firsts)
    return sample._replace(regions=sample.regions.joined(firsts), values=sums)
