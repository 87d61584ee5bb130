"""Binned depth, or counts in regions, in a pandas DataFrame."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rankscan._errors import InputError
from rankscan.formats._columns import COVARIATE_HEADINGS, FIRST_ROWS, may_be_sample
from rankscan.formats._count_table import CountRows, as_count_table
from rankscan.formats._depth_cells import MAX_DEPTH, is_number
from rankscan.formats._depth_table import DepthRows, on_grid
from rankscan.formats._gene_names import LABEL_HEADINGS, label_column
from rankscan.formats._text import find_column, find_columns, plain_heading
from rankscan.model._genome import LONGEST_CONTIG, Grid
from rankscan.model._regions import CountTable
from rankscan.stats._arrays import Flags, Floats, Ints

# Stands for a file's name in messages, where a line is a row counted from 1.
FRAME = Path("DataFrame")

_COORDINATES = ("chrom", "start", "end")


def read_depth_frame(frame: pd.DataFrame, column: str | None = None) -> tuple[Grid, Floats]:
    """As ``read_depth_table`` does. The index is ignored."""
    return on_grid(FRAME, _depth_rows(frame, column))


def read_count_frame(frame: pd.DataFrame, column: str | None) -> CountTable:
    """As ``read_count_table`` does.

    With a column named, the other numeric ones are samples too. A bad cell in the named column
    is an error; one in another sample's puts that sample among the ``problems``.
    """
    depth_rows = _depth_rows(frame, column)
    rows = CountRows(
        contig_names=np.array(depth_rows.contig_names, object)[depth_rows.contigs],
        starts=depth_rows.starts,
        ends=depth_rows.ends,
        annotations={},
        counts={},
    )
    for key, index in find_columns(_headings(frame), COVARIATE_HEADINGS).items():
        rows.annotations[key] = _as_numbers(frame.iloc[:, index])
    labels = _label_column(frame)
    if labels is not None:
        rows.annotations["genes"] = frame.iloc[:, labels].to_numpy()

    if column:
        for sample in _sample_headings(frame, column):
            try:
                rows.counts[sample] = _parse_depths(_column(frame, sample))
            except InputError as error:
                rows.problems[sample] = str(error)
    if not rows.counts:
        rows.counts[""] = depth_rows.values
    return as_count_table(FRAME, rows)


def _headings(frame: pd.DataFrame) -> list[str]:
    return [str(label) for label in frame.columns]


def _label_column(frame: pd.DataFrame) -> int | None:
    headed = find_column(_headings(frame), LABEL_HEADINGS)
    if headed is None:
        return None
    first_rows = [list(map(str, row)) for row in frame.head(FIRST_ROWS).to_numpy()]
    named = label_column(_headings(frame), first_rows)
    return headed if named is None else named


def _sample_headings(frame: pd.DataFrame, named: str) -> list[str]:
    headings = _headings(frame)
    coordinates = {find_column(headings, [name]) for name in _COORDINATES}
    samples = []
    for index, heading in enumerate(headings):
        if index in coordinates or not (heading == named or may_be_sample(heading)):
            continue
        if _is_sample(frame.iloc[:, index]):
            samples.append(heading)
    return samples


def _is_sample(cells: "pd.Series[Any]") -> bool:
    """Whether a column is numeric, or would be but for some cells that pandas could not read."""
    if pd.api.types.is_numeric_dtype(cells):
        return True
    given = cells.dropna()
    numbers = sum(is_number(str(cell)) for cell in given)
    return bool(np.isnan(_as_numbers(given)).any()) and 2 * numbers > len(cells)


def _depth_rows(frame: pd.DataFrame, column: str | None) -> DepthRows:
    contig_cells = _column(frame, "chrom")
    start_cells = _column(frame, "start")
    end_cells = _column(frame, "end")
    depth_cells = _column(frame, column or "depth")
    if frame.empty:
        raise InputError(FRAME, "it holds no rows of depth", "Give a row for each bin.")

    has_no_contig = contig_cells.isna().to_numpy()
    _refuse_cells(contig_cells, has_no_contig, "a contig", "Name one in every row.")
    starts = _parse_positions(start_cells)
    ends = _parse_positions(end_cells)
    _refuse_cells(end_cells, ends <= starts, "an end", "Give 0 <= start < end.")
    contigs, contig_names = pd.factorize(contig_cells.astype(str))
    return DepthRows(
        contig_names=list(contig_names),
        lines=np.arange(1, len(frame) + 1, dtype=np.int32),
        contigs=contigs.astype(np.int32),
        starts=starts,
        ends=ends,
        values=_parse_depths(depth_cells),
    )


def _column(frame: pd.DataFrame, name: str) -> "pd.Series[Any]":
    """An exact match comes before one that ignores case and punctuation."""
    headings = _headings(frame)
    if name in headings:
        return frame.iloc[:, headings.index(name)]
    index = find_column(headings, [plain_heading(name)])
    if index is None:
        cause = f"it has no column {name!r} (it has {', '.join(headings[:8])})"
        fix = "Give the columns chrom, start, end and depth, or name the last with column=."
        raise InputError(FRAME, cause, fix)
    return frame.iloc[:, index]


def _parse_positions(cells: "pd.Series[Any]") -> Ints:
    positions = _as_numbers(cells)
    is_whole = positions == np.rint(positions)
    in_range = (positions >= 0) & (positions <= LONGEST_CONTIG)
    fix = f"Give a whole number from 0 to {LONGEST_CONTIG:,}."
    _refuse_cells(cells, ~(is_whole & in_range), "a position", fix)
    return positions.astype(np.int32)


def _parse_depths(cells: "pd.Series[Any]") -> Floats:
    values = _as_numbers(cells)
    is_missing = cells.isna().to_numpy()
    in_range = (values >= 0) & (values <= MAX_DEPTH)
    fix = "Give a number of 0 or more (no logarithm), or NaN."
    _refuse_cells(cells, ~(is_missing | in_range), "a depth", fix)
    return values.astype(np.float32)


def _as_numbers(cells: "pd.Series[Any]") -> Floats:
    """NaN for whatever is not a number."""
    return pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)


def _refuse_cells(cells: "pd.Series[Any]", is_bad: Flags, expected: str, fix: str) -> None:
    if is_bad.any():
        row = int(is_bad.argmax())
        text = str(cells.iloc[row])
        raise InputError(FRAME, f"{text[:40]!a} is not {expected}", fix, row + 1)
