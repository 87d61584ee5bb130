"""Rows of depth, from whatever source, and how they are laid on a regular grid."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan._errors import InputError
from rankscan.model._genome import Grid, natural_order
from rankscan.stats._arrays import Floats, Ints

LARGEST_DEPTH = 1e12  # sums of such values still fit 32-bit floats
_NARROWEST_BIN = 50  # bp; narrower rows share most of their reads
_RESAMPLED_BIN = 200  # bp, as for reads


class DepthRows(NamedTuple):
    names: list[str]
    lines: Ints
    contigs: Ints
    starts: Ints
    ends: Ints
    values: Floats


def on_grid(path: Path, rows: DepthRows) -> tuple[Grid, Floats]:
    """The rows on a regular grid, with NaN where they give no value."""
    rows = _in_order(path, rows)
    lengths = np.zeros(len(rows.names), dtype=np.int64)
    np.maximum.at(lengths, rows.contigs, rows.ends)
    widths = rows.ends - rows.starts
    inner = widths[rows.ends < lengths[rows.contigs]]
    sizes, frequencies = np.unique(inner if len(inner) else widths.max(), return_counts=True)
    width = int(sizes[frequencies.argmax()])
    if not (sizes % sizes[0]).any():  # bedGraph joins equal neighbours
        width = int(sizes[0])
    grid = Grid(rows.names, lengths, width if width >= _NARROWEST_BIN else _RESAMPLED_BIN)
    grid.check_size(path)
    if widths.max() <= grid.width == width and not (rows.starts % width).any():
        values = np.full(grid.size, np.nan, dtype=np.float32)
        values[grid.offsets[rows.contigs] + rows.starts // width] = rows.values
        return grid, values
    return grid, _resample(rows, grid)


def _in_order(path: Path, rows: DepthRows) -> DepthRows:
    """Sort, with contigs in natural order, so that the order of the rows changes nothing."""
    names = sorted(rows.names, key=natural_order)
    places = {name: place for place, name in enumerate(names)}
    contigs = np.array([places[name] for name in rows.names], dtype=np.int32)[rows.contigs]
    order = np.argsort((contigs.astype(np.int64) << 32) | rows.starts, kind="stable")
    rows = DepthRows._make([names, *(column[order] for column in (rows.lines, contigs, *rows[3:]))])
    clashes = np.flatnonzero(
        (rows.contigs[1:] == rows.contigs[:-1]) & (rows.starts[1:] < rows.ends[:-1])
    )
    if len(clashes):
        first, second = sorted(rows.lines[clashes[0] : clashes[0] + 2])
        raise InputError(
            path,
            f"the bin overlaps the one on line {first}",
            "Give each position once.",
            int(second),
        )
    return rows


def _resample(rows: DepthRows, grid: Grid) -> Floats:
    """The mean in each bin, where the rows give a value for at least half of it."""
    known = ~np.isnan(rows.values)
    origins = grid.offsets[rows.contigs] * grid.width
    knots = np.column_stack([origins + rows.starts, origins + rows.ends]).ravel()
    edges = np.arange(grid.size + 1) * grid.width

    def integrate(heights: Floats) -> Floats:
        totals = np.append(0, np.cumsum(heights.astype(np.float64) * (rows.ends - rows.starts)))
        return np.diff(np.interp(edges, knots, np.repeat(totals, 2)[1:-1]))

    covered = integrate(known)
    means = integrate(np.where(known, rows.values, 0)) / np.maximum(covered, 1)
    return np.where(2 * covered >= grid.widths(), means.round(4), np.nan).astype(np.float32)
