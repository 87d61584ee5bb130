"""Read binned depth: mosdepth regions, bedGraph, fixedStep wig and ``rankscan depth``'s output."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._intervals import TOTALS, Interval, first_interval, read_intervals
from rankscan.formats._text import (
    MISSING,
    find_column,
    find_columns,
    open_bytes,
    parse_number,
    read_lines,
    require_readable,
)
from rankscan.model._genome import LONGEST_CONTIG, MOST_CONTIGS, Grid, natural_order, place_key
from rankscan.stats._arrays import Floats, Ints

MAX_DEPTH = 1e12  # sums of such values still fit 32-bit floats
_MIN_BIN_SIZE = 50  # bp; narrower rows share most of their reads
_RESAMPLED_BIN_SIZE = 200  # bp, as for reads
_MIN_SIZE_FOR_PANDAS = 500_000  # bytes

_DEPTH_HEADINGS = ("depth", "count", "counts", "coverage", "meandepth", "mean", "reads", "value")
_COVARIATE_HEADINGS = {"gc": ("gc",), "mappability": ("map", "mappability")}
# Columns that describe the rows, and are never samples.
ANNOTATION_HEADINGS = {**_COVARIATE_HEADINGS, "genes": ("name", "gene", "genes")}
_ROWS_TO_TELL_SAMPLES = 20  # below the first, to tell a sample with a bad cell from text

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


def no_rows_error(path: Path) -> InputError:
    fix = "Give a BAM, a CRAM, or a table of chrom, start, end, depth."
    return InputError(path, "it holds no rows of depth", fix)


# What a table's columns hold


def is_wig(path: Path) -> bool:
    first_lines = islice(read_lines(path), _LINES_TO_TELL_WIG)
    return any(text.strip().lower().startswith(_WIG_DECLARATIONS) for _, text in first_lines)


def is_bedgraph(path: Path) -> bool:
    """Whether it has rows with no headings."""
    return not is_wig(path) and not _headings(path)


def covariate_columns(path: Path) -> dict[str, str]:
    """The headings of its "gc" and its "mappability", where it has them."""
    if is_wig(path):
        return {}
    headings = _headings(path)
    columns = find_columns(headings, _COVARIATE_HEADINGS)
    return {key: headings[column] for key, column in columns.items()}


def sample_columns(path: Path) -> list[str]:
    """The headings of a table with one column per sample, or nothing for a table of one sample."""
    first = None if is_wig(path) else first_interval(path)
    if first is None:
        return []
    headings = [heading for heading in first.headings if heading]
    if len(headings) < 2 or find_column(headings, _DEPTH_HEADINGS) is not None:
        return []

    samples = []
    for column in _unannotated_columns(first):
        if column >= len(first.headings) or not first.headings[column]:
            continue
        if _is_value(first.cells[column]) or _holds_numbers_below(path, column):
            samples.append(first.headings[column])
    # Beside GC or mappability, even a single column is taken for a sample of that name.
    min_samples = 1 if find_columns(headings, _COVARIATE_HEADINGS) else 2
    if len(samples) < min_samples:
        return []
    return [require_readable(path, first.line - 1, sample) for sample in samples]


def _holds_numbers_below(path: Path, column: int) -> bool:
    """Whether a column with text in its first row is a sample's all the same.

    It is if the next rows hold no text, and most of them a number. A column of text may have
    many empty cells, but hardly that.
    """
    try:
        rows = list(islice(read_intervals(path), 1, 1 + _ROWS_TO_TELL_SAMPLES))
    except InputError:  # whoever reads the table reports it
        return False
    cells = [row.cells[column] for row in rows if column < len(row.cells)]
    numbers = [cell for cell in cells if parse_number(cell) is not None]
    return all(map(_is_value, cells)) and 2 * len(numbers) > len(rows)


def value_column(path: Path, row: Interval, column: str | None) -> int:
    """The index of the depth among a row's cells. ``column`` is its heading, if one was given."""
    if column is not None:
        if column not in row.headings:
            fix = f"Choose from: {', '.join(row.headings)}."
            raise InputError(path, f"it has no column {column!r}", fix)
        return row.headings.index(column)
    named = find_column(row.headings, _DEPTH_HEADINGS)
    if named is not None:
        return named
    filled = [index for index in _unannotated_columns(row) if row.cells[index] not in ("", ".")]
    candidates = [index for index in filled if _is_value(row.cells[index])]
    if len(candidates) > 1:
        fix = "Add a header line that names the column 'depth', or names each sample."
        raise InputError(path, "more than one column could be the depth", fix, row.line)
    return candidates[0] if candidates else 0


def _headings(path: Path) -> list[str]:
    first = first_interval(path)
    return first.headings if first else []


def _unannotated_columns(row: Interval) -> list[int]:
    annotations = find_columns(row.headings, ANNOTATION_HEADINGS).values()
    return [column for column in range(len(row.cells)) if column not in annotations]


def _is_value(cell: str) -> bool:
    return cell.lower() in MISSING or parse_number(cell) is not None


# Parsing the rows


def parse_depth(path: Path, line: int, cell: str) -> float:
    """NaN for a missing value."""
    if cell.lower() in MISSING:
        return np.nan
    value = parse_number(cell)
    if value is None or not 0 <= value <= MAX_DEPTH:
        fix = "Give a number of 0 or more (no logarithm), or NA."
        raise InputError(path, f"{cell[:40]!a} is not a depth", fix, line)
    return value


def check_no_extra_cells(path: Path, row: Interval, last_column: int) -> None:
    width = max(last_column + 1, len(row.headings))
    if any(row.cells[width:]):
        cause = "the row has more cells than the rows above"
        raise InputError(path, cause, "Correct the line.", row.line)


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

        stream.seek(0)
        try:
            table = pd.read_csv(
                stream,
                sep="\t",
                header=None,
                dtype={0: "object", 1: "int64", 2: "int64", 3: "float32"},
                na_filter=False,
                skip_blank_lines=False,
            )
        except (ValueError, OverflowError):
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


def _parse_intervals(path: Path, column: str | None) -> Iterator[_Row]:
    index = None
    for row in read_intervals(path):
        if index is None:
            index = value_column(path, row, column)
        if index >= len(row.cells):
            raise InputError(path, "the row has no depth", "Give one, or NA.", row.line)
        check_no_extra_cells(path, row, index)
        if row.end > row.start:
            depth = parse_depth(path, row.line, row.cells[index])
            yield row.line, row.contig, row.start, row.end, depth


def _parse_wig(path: Path) -> Iterator[_Row]:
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
        yield line, contig, start, start + span, parse_depth(path, line, text.strip())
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
