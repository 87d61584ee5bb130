"""A table whose rows are regions of any size, with a column of counts for each sample."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._depth_rows import LARGEST_DEPTH
from rankscan.formats._depth_table import (
    DESCRIBING,
    is_wig,
    no_rows,
    parse_depth,
    read_depth_table,
    sample_columns,
    value_column,
)
from rankscan.formats._intervals import TOTALS, Interval, read_intervals
from rankscan.formats._targets import gene_name
from rankscan.formats._text import find_column, open_bytes, require_readable
from rankscan.model._genome import LONGEST_CONTIG, Grid
from rankscan.model._regions import CountTable, Regions

if TYPE_CHECKING:
    pass

_Columns = dict[
    int, Any
]  # by their place among a row's cells; contig, start and end are at -3 to -1


def read_count_table(path: Path) -> CountTable:
    if is_wig(path):
        grid, depths = read_depth_table(path)
        return CountTable(bins_as_regions(grid), {"": depths})
    if (first := next(read_intervals(path), None)) is None:
        raise no_rows(path)
    samples = {name: first.headings.index(name) for name in sample_columns(path)} or {
        "": value_column(path, first, None)
    }
    described = {
        key: at
        for key, names in DESCRIBING.items()
        if (at := find_column(first.headings, names)) is not None
    }
    if not first.headings and samples[""] == 1:  # as mosdepth writes named regions
        described["names"] = 0
    numeric, named = (
        [*samples.values(), *(at for key, at in described.items() if key != "names")],
        described.get("names"),
    )
    cells = _read_clean(path, first, numeric, named) or _read_any(path, numeric, named)
    return as_count_table(path, cells, samples, described)


def bins_as_regions(grid: Grid) -> Regions:
    bins = np.arange(grid.size)
    return Regions(grid.with_width(1), *grid.locate(bins, bins))


def as_count_table(
    path: Path, cells: _Columns, samples: dict[str, int], described: dict[str, int]
) -> CountTable:
    import pandas as pd

    contigs, names = pd.factorize(cells[-3])
    more = {key: cells[at] for key, at in described.items()}
    if "names" in more:
        numbers, distinct = pd.factorize(more["names"])
        more["names"] = np.array([gene_name(str(name)) for name in distinct] + [""], object)[
            numbers
        ]
    regions, order = Regions.in_order(list(names), contigs, cells[-2], cells[-1], **more)
    for twice in np.flatnonzero(
        (np.diff([regions.contigs, regions.starts, regions.ends]) == 0).all(axis=0)
    ).tolist():
        raise InputError(
            path, f"it has two rows for {regions.place(twice)}", "Give each region once."
        )
    if regions.gc is not None and np.nanmax(regions.gc, initial=0) > 1:
        regions = replace(regions, gc=regions.gc / 100)
    kept = regions.ends > regions.starts
    return CountTable(
        regions.take(kept), {name: cells.pop(at)[order[kept]] for name, at in samples.items()}
    )


def _read_clean(
    path: Path, first: Interval, numeric: list[int], named: int | None
) -> _Columns | None:
    """Tabs between plain cells, read many times as fast. Anything else gives None."""
    import pandas as pd

    types: dict[Any, Any] = {0: object, 1: np.int64, 2: np.int64} | {
        3 + at: np.float32 for at in numeric
    }
    types |= {} if named is None else {3 + named: object}
    missing: dict[Any, Any] = {3 + at: ["NA", "NaN", "nan", ""] for at in numeric}
    with open_bytes(path) as stream, suppress(ValueError, OverflowError, KeyError):
        table: pd.DataFrame = pd.read_csv(
            stream,
            sep="\t",
            header=None,
            skiprows=first.line - 1,
            dtype=types,
            na_values=missing,
            keep_default_na=False,
        )
        cells = {column - 3: table[column].to_numpy() for column in types}
        is_first = (cells[-3][0], cells[-2][0], cells[-1][0]) == (
            first.contig,
            first.start,
            first.end,
        )
        in_range = (
            (cells[-2] >= 0) & (cells[-2] <= cells[-1]) & (cells[-1] <= LONGEST_CONTIG)
        ).all()
        names = pd.unique(cells[-3])
        is_plain = all(
            name == name.strip() and name[:1] not in "#" and name.lower() not in TOTALS
            for name in names
        )
        is_sound = not any(((cells[at] < 0) | (cells[at] > LARGEST_DEPTH)).any() for at in numeric)
        is_whole = table.shape[1] == 3 + len(first.cells) and not table.iloc[-1:, -1].isna().all()
        if is_first and in_range and is_plain and is_sound and is_whole:
            return cells
    return None


def _read_any(path: Path, numeric: list[int], named: int | None) -> _Columns:
    places, names, values = [], [], []
    for row in read_intervals(path):
        if max(numeric) >= len(row.cells):
            raise InputError(
                path, "the row has fewer cells than the rows above", "Give each, or NA.", row.line
            )
        if any(row.cells[max(max(numeric) + 1, len(row.headings)) :]):
            raise InputError(
                path, "the row has more cells than the rows above", "Correct the line.", row.line
            )
        places.append(row[1:4])
        names.append(
            ""
            if named is None
            else require_readable(path, row.line, "".join(row.cells[named : named + 1]))
        )
        values.append(
            np.array([parse_depth(path, row.line, row.cells[at]) for at in numeric], np.float32)
        )
    contigs, starts, ends = zip(*places, strict=True)
    cells: _Columns = {-3: np.array(contigs, object), -2: np.array(starts), -1: np.array(ends)}
    return (
        cells
        | dict(zip(numeric, np.array(values).T, strict=True))
        | ({} if named is None else {named: np.array(names, object)})
    )
