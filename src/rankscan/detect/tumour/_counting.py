"""Any input as counts in regions, few enough to segment quickly."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan._settings import Settings
from rankscan.detect.exome import _counting as of_targets
from rankscan.formats._count_table import bins_as_regions, read_count_table
from rankscan.formats._depth_table import is_wig, read_depth_table
from rankscan.formats._fasta import Reference
from rankscan.formats._intervals import read_intervals
from rankscan.model._regions import CountTable, Regions
from rankscan.reads._counted import Counted, count_reads, with_gc
from rankscan.reads._header import kind_of
from rankscan.reads._reader import Alignments
from rankscan.stats._arrays import Floats, Ints

_MOST_REGIONS = 125_000  # 25 kb on a human genome: a focal amplification still holds several
_NARROWEST = 1000  # bp
_LARGE_TABLE = 20_000_000  # bytes; the rows of a larger table of one sample are laid on a grid, which takes less memory


def count_tumour(
    paths: Sequence[Path],
    reference: Reference | None,
    settings: Settings,
    threads: int,
    progress: Callable[[float], None],
) -> Counted:
    path, *lanes = paths
    if kind_of(path) == "table":
        return of_table(path, _read_table(path), reference, settings)
    if settings.targets:
        return of_targets.count_targets(paths, settings.targets, reference, threads, progress)
    alignments = Alignments(path, reference, lanes)
    width = _NARROWEST * -(-int(alignments.header.lengths.sum()) // (_MOST_REGIONS * _NARROWEST))
    bins = bins_as_regions(alignments.grid(settings.bin_size or width))
    return count_reads(alignments, with_gc(bins, path, reference), threads, progress)


def _read_table(path: Path) -> CountTable:
    if (
        is_wig(path)
        or path.stat().st_size < _LARGE_TABLE
        or len(next(read_intervals(path)).cells) > 1
    ):
        return read_count_table(path)
    grid, depths = read_depth_table(path)
    wider, known = grid.with_width(grid.width * -(-grid.size // _MOST_REGIONS)), np.isfinite(depths)
    sums, shares = (
        grid.add_up(part, wider.width)
        for part in (np.nan_to_num(depths, copy=False), known.astype("f4"))
    )
    size = wider.width / grid.width
    return CountTable(
        bins_as_regions(wider),
        {"": np.where(2 * shares > size, sums * size / np.maximum(shares, 1), np.nan)},
    )


def of_table(
    path: Path, table: CountTable, reference: Reference | None, settings: Settings
) -> Counted:
    table = of_targets.of_table(path, table, settings.targets, reference).table
    if len(table.regions) > 2 * _MOST_REGIONS:
        firsts = table.regions.groups_of(-(-len(table.regions) // _MOST_REGIONS))
        table = CountTable(
            joined(table.regions, firsts),
            {name: np.add.reduceat(one, firsts) for name, one in table.columns.items()},
        )
    return Counted(path, table)


def joined(regions: Regions, firsts: Ints) -> Regions:
    def means(values: Floats | None) -> Floats | None:
        return (
            None
            if values is None
            else np.add.reduceat(values, firsts) / np.diff(firsts, append=len(regions))
        )

    ends = np.maximum.reduceat(regions.ends, firsts)
    return replace(
        regions.take(firsts),
        ends=ends,
        gc=means(regions.gc),
        mappability=means(regions.mappability),
    )
