"""Binned depth in a pandas DataFrame."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rankscan._errors import InputError
from rankscan.formats._count_table import as_count_table
from rankscan.formats._depth_rows import LARGEST_DEPTH, DepthRows, on_grid
from rankscan.formats._depth_table import DESCRIBING
from rankscan.formats._text import find_column, heading
from rankscan.model._genome import LONGEST_CONTIG, Grid
from rankscan.model._regions import CountTable
from rankscan.stats._arrays import Flags, Floats

FRAME = Path(
    "DataFrame"
)  # stands for a file's name in messages, where a line is a row counted from 1


def read_depth_frame(frame: pd.DataFrame, column: str | None = None) -> tuple[Grid, Floats]:
    """As ``read_depth_table`` does. The index is ignored."""
    return on_grid(FRAME, _rows(frame, column))


def read_count_frame(frame: pd.DataFrame, column: str | None) -> CountTable:
    """As ``read_count_table`` does. With a column named, the other numeric ones are samples too."""
    headings = [str(label) for label in frame.columns]
    described = {
        key: at
        for key, names in DESCRIBING.items()
        if (at := find_column(headings, names)) is not None
    }
    placing = [find_column(headings, [name]) for name in ("chrom", "start", "end")]
    rows, others = (
        _rows(frame, column),
        [at for at in range(len(headings)) if at not in (*placing, *described.values())],
    )
    samples = {
        headings[at]: at
        for at in others
        if column and pd.api.types.is_numeric_dtype(frame.iloc[:, at])
    }
    cells = {
        -3: np.array(rows.names, object)[rows.contigs],
        -2: rows.starts,
        -1: rows.ends,
        len(headings): rows.values,
    }
    cells |= {at: _rows(frame, name).values for name, at in samples.items()}
    cells |= {
        at: frame.iloc[:, at].to_numpy() if key == "names" else _numbers(frame.iloc[:, at])
        for key, at in described.items()
    }
    return as_count_table(FRAME, cells, samples or {"": len(headings)}, described)


def _rows(frame: pd.DataFrame, column: str | None) -> DepthRows:
    contigs, starts, ends, depths = (
        _column(frame, name) for name in ("chrom", "start", "end", column or "depth")
    )
    if frame.empty:
        raise InputError(FRAME, "it holds no rows of depth", "Give a row for each bin.")
    _refuse(contigs, contigs.isna().to_numpy(), "a contig", "Name one in every row.")
    first, last, values = _numbers(starts), _numbers(ends), _numbers(depths)
    for cells, positions in ((starts, first), (ends, last)):
        whole = (positions == np.rint(positions)) & (positions >= 0) & (positions <= LONGEST_CONTIG)
        _refuse(cells, ~whole, "a position", f"Give a whole number from 0 to {LONGEST_CONTIG:,}.")
    _refuse(ends, last <= first, "an end", "Give 0 <= start < end.")
    sound = depths.isna().to_numpy() | ((values >= 0) & (values <= LARGEST_DEPTH))
    _refuse(depths, ~sound, "a depth", "Give a number of 0 or more (no logarithm), or NaN.")
    numbers, names = pd.factorize(contigs.astype(str))
    lines = np.arange(1, len(frame) + 1)
    places = [array.astype(np.int32) for array in (lines, numbers, first, last)]
    return DepthRows._make([list(names), *places, values.astype(np.float32)])


def _column(frame: pd.DataFrame, name: str) -> "pd.Series[Any]":
    headings = [str(label) for label in frame.columns]
    found = headings.index(name) if name in headings else find_column(headings, [heading(name)])
    if found is None:
        fix = "Give the columns chrom, start, end and depth, or name the last with column=."
        raise InputError(
            FRAME, f"it has no column {name!r} (it has {', '.join(headings[:8])})", fix
        )
    return frame.iloc[:, found]


def _numbers(cells: "pd.Series[Any]") -> Floats:
    return pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)


def _refuse(cells: "pd.Series[Any]", bad: Flags, what: str, fix: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(FRAME, f"{str(cells.iloc[row])[:40]!a} is not {what}", fix, row + 1)
