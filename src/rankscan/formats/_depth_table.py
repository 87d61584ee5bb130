"""Read binned depth: mosdepth regions, bedGraph, fixedStep wig and ``rankscan depth``'s output."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._columns import no_rows_error, read_columns
from rankscan.formats._depth_cells import MAX_DEPTH, DepthParser
from rankscan.formats._intervals import TOTALS, read_intervals
from rankscan.formats._plain_table import may_have_thousands_points, read_plain_table
from rankscan.formats._text import open_bytes, read_lines, require_readable
from rankscan.model._genome import LONGEST_CONTIG, MOST_CONTIGS, Grid, natural_order, place_key
from rankscan.stats._arrays import Floats, Ints

_MIN_BIN_SIZE = 50  # bp; narrower rows share most of their reads
_RESAMPLED_BIN_SIZE = 200  # bp, as for reads
_MIN_SIZE_FOR_PANDAS = 500_000  # bytes

_PLAIN_CONTIG = re.compile(r"\w[\w.*:-]*")
_PLAIN_ROW = re.compile(rb"\w[\w.*:-]*\t\d+\t\d+\t[\d.]+\n")
_WIG_DECLARATIONS = ("fixedstep", "variablestep")
_WIG_NUMBER = re.compile(r"[1-9][0-9]{0,9}")
_LINES_TO_TELL_WIG = 30

_Row = tuple[int, str, int, int, float]  # line, contig, start, end and depth


class DepthRows(NamedTuple):
    """Rows of depth from whatever source, in any order."""

    contig_names: list[str]
    lines: Ints
    contigs: Ints
    starts: Ints
    ends: Ints
    values: Floats


def read_depth_table(path: Path, column: str | None = None) -> tuple[Grid, Floats]:
    """The table's depths on a regular grid, with NaN where it gives no value."""
    return on_grid(path, _read_with_pandas(path) or _read_by_line(path, column))


def check_start(path: Path, column: str | None, rows: int) -> None:
    """Read the first rows, to find most faults before the long work."""
    if not list(islice(_parse_rows(path, column), rows)):
        raise no_rows_error(path)


# What a table's columns hold


def is_wig(path: Path) -> bool:
    first_lines = islice(read_lines(path), _LINES_TO_TELL_WIG)
    return any(text.strip().lower().startswith(_WIG_DECLARATIONS) for _, text in first_lines)


def is_bedgraph(path: Path) -> bool:
    """Whether it has rows with no headings."""
    return not is_wig(path) and not read_columns(path).first.headings


def covariate_columns(path: Path) -> dict[str, str]:
    """The headings of its "gc" and its "mappability", where it has them."""
    if is_wig(path):
        return {}
    columns = read_columns(path)
    return {key: columns.first.headings[column] for key, column in columns.covariates.items()}


def sample_columns(path: Path) -> list[str]:
    """The headings of a table with one column per sample, or nothing for a table of one sample."""
    return [] if is_wig(path) else list(read_columns(path).samples)


def ignored_columns(path: Path) -> list[str]:
    """The headings of the columns that are read neither as samples nor as anything else."""
    return [] if is_wig(path) else read_columns(path).ignored()


# Parsing the rows


def _read_with_pandas(path: Path) -> DepthRows | None:
    """The common case, four clean tab-separated columns, read ten times as fast.

    Anything else gives None.
    """
    with open_bytes(path) as stream:
        if path.stat().st_size < _MIN_SIZE_FOR_PANDAS:
            return None
        if not _PLAIN_ROW.match(stream.readline(1000)):
            return None
    import pandas as pd

    types = {0: "object", 1: "int64", 2: "int64", 3: "float32"}
    table = read_plain_table(path, 1, types, na_filter=False, skip_blank_lines=False)
    if table is None:
        return None

    contigs, contig_names = pd.factorize(table[0].to_numpy())
    if table.shape[1] != 4 or len(contig_names) > MOST_CONTIGS:
        return None
    if not all(map(_is_plain_contig, contig_names)):
        return None
    starts = table[1].to_numpy()
    ends = table[2].to_numpy()
    values = table[3].to_numpy()
    if not ((starts >= 0) & (starts < ends) & (ends <= LONGEST_CONTIG)).all():
        return None
    if not ((values >= 0) & (values <= MAX_DEPTH)).all():
        return None
    if may_have_thousands_points([values]) and read_columns(path).has_thousands_points():
        return None
    return DepthRows(
        contig_names=list(contig_names),
        lines=np.arange(1, len(table) + 1, dtype=np.int32),
        contigs=contigs.astype(np.int32),
        starts=starts.astype(np.int32),
        ends=ends.astype(np.int32),
        values=values,
    )


def _is_plain_contig(name: str) -> bool:
    return bool(_PLAIN_CONTIG.fullmatch(name)) and name.lower() not in TOTALS


def _read_by_line(path: Path, column: str | None) -> DepthRows:
    contig_numbers: dict[str, int] = {}
    integers = array("i")
    values = array("f")
    for line, contig_name, start, end, value in _parse_rows(path, column):
        contig = contig_numbers.setdefault(contig_name, len(contig_numbers))
        integers.extend((line, contig, start, end))
        values.append(value)
        if len(contig_numbers) > MOST_CONTIGS:
            cause = f"it has over {MOST_CONTIGS:,} contigs"
            raise InputError(path, cause, "Keep only the large ones.", line)
    if not contig_numbers:
        raise no_rows_error(path)
    lines, contigs, starts, ends = np.frombuffer(integers, np.int32).reshape(-1, 4).T
    return DepthRows(
        contig_names=list(contig_numbers),
        lines=lines,
        contigs=contigs,
        starts=starts,
        ends=ends,
        values=np.frombuffer(values, np.float32),
    )


def _parse_rows(path: Path, column: str | None) -> Iterator[_Row]:
    return _parse_wig(path) if is_wig(path) else _parse_intervals(path, column)


def _parse_intervals(path: Path, heading: str | None) -> Iterator[_Row]:
    columns = read_columns(path)
    column = columns.depth(heading)
    parse = columns.parser(column)
    for row in columns.checked(read_intervals(path), [column]):
        if row.end > row.start:
            yield row.line, row.contig, row.start, row.end, parse(row.line, row.cells[column])


def _parse_wig(path: Path) -> Iterator[_Row]:
    depths = DepthParser(path, lambda: (text.strip() for _, text in read_lines(path)))
    contig = ""
    start = step = span = 0
    for line, text in read_lines(path):
        words = text.split()
        if not words:
            continue
        keyword = words[0].lower()
        if keyword.startswith("#") or keyword in ("track", "browser"):
            continue
        if keyword in _WIG_DECLARATIONS or not contig:
            contig, start, step, span = _parse_fixed_step(path, line, words)
            continue
        if start + span > LONGEST_CONTIG:
            cause = f"the contig runs past the limit of {LONGEST_CONTIG:,} bp"
            raise InputError(path, cause, "Check the step.", line)
        yield line, contig, start, start + span, depths.parse(line, text.strip())
        start += step


def _parse_fixed_step(path: Path, line: int, words: list[str]) -> tuple[str, int, int, int]:
    """The contig, the 0-based start, the step and the span."""
    fields = {}
    for word in words[1:]:
        key, _, value = word.partition("=")
        fields[key.lower()] = value
    contig = fields.get("chrom", "")
    start = fields.get("start", "")
    step = fields.get("step", "")
    span = fields.get("span", step)
    if not contig or not all(map(_WIG_NUMBER.fullmatch, (start, step, span))):
        fix = "Write it as: fixedStep chrom=1 start=1 step=1000, or convert the file to bedGraph."
        raise InputError(path, "this is not a whole fixedStep line", fix, line)
    require_readable(path, line, contig)
    return contig, int(start) - 1, int(step), int(span)


# Laying the rows on a grid


def on_grid(path: Path, rows: DepthRows) -> tuple[Grid, Floats]:
    """The rows' values on a regular grid, with NaN where they give none."""
    rows = _sort_rows(rows)
    _check_no_overlap(path, rows)
    contig_lengths = np.zeros(len(rows.contig_names), dtype=np.int64)
    np.maximum.at(contig_lengths, rows.contigs, rows.ends)
    widths = rows.ends - rows.starts
    row_width = _usual_width(rows, widths, contig_lengths)
    bin_size = row_width if row_width >= _MIN_BIN_SIZE else _RESAMPLED_BIN_SIZE
    grid = Grid(rows.contig_names, contig_lengths, bin_size)
    grid.check_size(path)

    fit_in_bins = bin_size == row_width and widths.max() <= bin_size
    if not fit_in_bins or (rows.starts % bin_size).any():
        return grid, _resample(rows, grid)
    values = np.full(grid.size, np.nan, dtype=np.float32)
    values[grid.offsets[rows.contigs] + rows.starts // bin_size] = rows.values
    return grid, values


def _usual_width(rows: DepthRows, widths: Ints, contig_lengths: Ints) -> int:
    """In bp. The last row of a contig may be short, so it does not count."""
    inner_widths = widths[rows.ends < contig_lengths[rows.contigs]]
    if not len(inner_widths):
        return int(widths.max())
    distinct, frequencies = np.unique(inner_widths, return_counts=True)
    narrowest = distinct[0]
    if not (distinct % narrowest).any():  # bedGraph joins equal neighbours
        return int(narrowest)
    return int(distinct[frequencies.argmax()])


def _sort_rows(rows: DepthRows) -> DepthRows:
    """With contigs in natural order, so that the order of the rows changes nothing."""
    contig_names = sorted(rows.contig_names, key=natural_order)
    rank_of = {name: rank for rank, name in enumerate(contig_names)}
    ranks = np.array([rank_of[name] for name in rows.contig_names], dtype=np.int32)
    contigs = ranks[rows.contigs]
    order = np.argsort(place_key(contigs.astype(np.int64), rows.starts), kind="stable")
    return DepthRows(
        contig_names=contig_names,
        lines=rows.lines[order],
        contigs=contigs[order],
        starts=rows.starts[order],
        ends=rows.ends[order],
        values=rows.values[order],
    )


def _check_no_overlap(path: Path, rows: DepthRows) -> None:
    same_contig = rows.contigs[1:] == rows.contigs[:-1]
    overlaps_next = same_contig & (rows.starts[1:] < rows.ends[:-1])
    if overlaps_next.any():
        row = overlaps_next.argmax()
        earlier_line, later_line = sorted(rows.lines[row : row + 2])
        cause = f"the bin overlaps the one on line {earlier_line}"
        raise InputError(path, cause, "Give each position once.", int(later_line))


def _resample(rows: DepthRows, grid: Grid) -> Floats:
    """The mean in each bin, where the rows give a value for at least half of it."""
    has_value = ~np.isnan(rows.values)
    # All contigs lie on one axis.
    origins = grid.offsets[rows.contigs] * grid.width
    row_bounds = np.column_stack([origins + rows.starts, origins + rows.ends]).ravel()
    bin_bounds = np.arange(grid.size + 1) * grid.width

    def integrate(heights: Floats) -> Floats:
        """The area under the rows within each bin."""
        cumulative = np.cumsum(heights.astype(np.float64) * (rows.ends - rows.starts))
        cumulative = np.append(0, cumulative)
        at_row_bounds = np.repeat(cumulative, 2)[1:-1]
        return np.diff(np.interp(bin_bounds, row_bounds, at_row_bounds))

    covered = integrate(has_value)
    means = integrate(np.where(has_value, rows.values, 0)) / np.maximum(covered, 1)
    is_half_covered = 2 * covered >= grid.widths()
    return np.where(is_half_covered, means.round(4), np.nan).astype(np.float32)
