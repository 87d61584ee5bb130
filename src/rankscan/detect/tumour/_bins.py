"""A tumour's input in bins that are few enough to segment quickly."""

from pathlib import Path

import numpy as np

from rankscan.formats._count_table import bins_as_regions, read_count_table
from rankscan.formats._depth_table import is_wig, read_depth_table
from rankscan.formats._intervals import read_intervals
from rankscan.model._regions import CountTable, Regions
from rankscan.reads._counted import Counts
from rankscan.reads._reader import Alignments
from rankscan.stats._arrays import Flags, Ints

_MOST_BINS = 125_000  # 25 kb on a human genome: a focal amplification still holds several
_NARROWEST = 1000  # bp
_WIDEST_JOINED_GAP = 50_000  # bp; 99 % of introns are shorter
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
    firsts = sample.regions.groups_of(-(-rows // _MOST_BINS), run_starts(sample.regions))
    sums = np.add.reduceat(sample.values, firsts)
    return sample._replace(regions=sample.regions.joined(firsts), values=sums)


def run_starts(regions: Regions) -> Flags:
    """The rows that are never joined to the last: after a gap, or of another gene or kind."""
    is_apart = gaps_before(regions) > _WIDEST_JOINED_GAP
    is_apart[1:] |= regions.is_off_target[1:] != regions.is_off_target[:-1]
    if regions.genes is not None:
        is_apart[1:] |= regions.genes[1:] != regions.genes[:-1]
    return is_apart


def gaps_before(regions: Regions) -> Ints:
    """In bp, from the row before; 0 for the first of a contig."""
    gaps = np.zeros(len(regions), int)
    on_same_contig = np.diff(regions.contigs) == 0
    gaps[1:] = np.maximum(regions.starts[1:] - regions.ends[:-1], 0) * on_same_contig
    return gaps
