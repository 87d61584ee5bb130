"""Reading binned depth: mosdepth regions, bedGraph, fixedStep wig and the output of ``rankscan depth``."""

import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._depth_rows import LARGEST_DEPTH, DepthRows, on_grid
from rankscan.formats._intervals import TOTALS, Interval, read_intervals
from rankscan.formats._text import (
    MISSING,
    find_column,
    open_bytes,
    parse_number,
    read_lines,
    require_readable,
)
from rankscan.model._genome import LONGEST_CONTIG, MOST_CONTIGS, Grid
from rankscan.stats._arrays import Floats

_DEPTH_HEADINGS = ("depth", "count", "counts", "coverage", "meandepth", "mean", "reads", "value")
DESCRIBING = {
    "gc": ("gc",),
    "mappability": ("map", "mappability"),
    "names": ("name", "gene", "genes"),
}  # never samples
_Row = tuple[int, str, int, int, float]


def sample_columns(path: Path) -> list[str]:
    """The headings of a table with one column per sample, or nothing for a table of one sample."""
    first = None if is_wig(path) else next(read_intervals(path), None)
    columns = [] if first is None else [name for name in first.headings if name]
    if first is None or len(columns) < 2 or find_column(columns, _DEPTH_HEADINGS) is not None:
        return []
    numeric = [
        first.headings[index]
        for index in _numeric(first, also_missing=True)
        if first.headings[index : index + 1] > [""]
    ]
    is_described = any(
        find_column(columns, DESCRIBING[key]) is not None for key in ("gc", "mappability")
    )
    return (
        [require_readable(path, first.line - 1, name) for name in numeric]
        if len(numeric) + is_described > 1
        else []
    )


def describing_columns(path: Path) -> dict[str, str]:
    """The headings of its GC and its mappability, where it has them."""
    headings = [] if is_wig(path) else next((row.headings for row in read_intervals(path)), [])
    return {
        key: headings[at]
        for key in ("gc", "mappability")
        if (at := find_column(headings, DESCRIBING[key])) is not None
    }


def is_bare(path: Path) -> bool:
    """Whether it is a bedGraph: rows with no headings."""
    return not is_wig(path) and not next((row.headings for row in read_intervals(path)), [])


def _numeric(row: Interval, also_missing: bool) -> list[int]:
    describing = {find_column(row.headings, names) for names in DESCRIBING.values()}
    values = (
        index
        for index, cell in enumerate(row.cells)
        if _is_value(cell) and (also_missing or cell not in ("", "."))
    )
    return [index for index in values if index not in describing]


def check_start(path: Path, column: str | None, rows: int) -> None:
    """Read the first rows, to find most faults before the long work."""
    if not list(islice(_parse(path, column), rows)):
        raise no_rows(path)


def read_depth_table(path: Path, column: str | None = None) -> tuple[Grid, Floats]:
    """The table on a regular grid, with NaN where it gives no value."""
    return on_grid(path, _read_plain(path) or _collect(path, _parse(path, column)))


def no_rows(path: Path) -> InputError:
    return InputError(
        path,
        "it holds no rows of depth",
        "Give a BAM, a CRAM, or a table of chrom, start, end, depth.",
    )


def _read_plain(path: Path) -> DepthRows | None:
    """The common case, four clean tab-separated columns, read ten times as fast. Anything else gives None."""
    with open_bytes(path) as stream:
        if path.stat().st_size < 500_000 or not re.match(
            rb"\w[\w.*:-]*\t\d+\t\d+\t[\d.]+\n", stream.readline(1000)
        ):
            return None
        import pandas as pd

        stream.seek(0)
        types = {0: "object", 1: "int64", 2: "int64", 3: "float32"}
        with suppress(ValueError, OverflowError):
            table = pd.read_csv(
                stream, sep="\t", header=None, dtype=types, na_filter=False, skip_blank_lines=False
            )
            starts, ends, values = (table[column].to_numpy() for column in (1, 2, 3))
            contigs, names = pd.factorize(table[0].to_numpy())
            in_range = (starts >= 0) & (starts < ends) & (ends <= LONGEST_CONTIG) & (values >= 0)
            plain = all(
                re.fullmatch(r"\w[\w.*:-]*", name) and name.lower() not in TOTALS for name in names
            )
            plain &= table.shape[1] == 4 and len(names) <= MOST_CONTIGS
            if plain and in_range.all() and values.max() <= LARGEST_DEPTH:
                lines = np.arange(1, len(table) + 1, dtype=np.int32)
                starts, ends = starts.astype(np.int32), ends.astype(np.int32)
                return DepthRows(list(names), lines, contigs.astype(np.int32), starts, ends, values)
    return None


def _parse(path: Path, column: str | None) -> Iterator[_Row]:
    if is_wig(path):
        yield from _parse_wig(path)
        return
    index = None
    for row in read_intervals(path):
        index = value_column(path, row, column) if index is None else index
        if index >= len(row.cells):
            raise InputError(path, "the row has no depth", "Give one, or NA.", row.line)
        if any(row.cells[max(index + 1, len(row.headings)) :]):
            raise InputError(
                path, "the row has more cells than the rows above", "Correct the line.", row.line
            )
        if row.end > row.start:
            yield (
                row.line,
                row.contig,
                row.start,
                row.end,
                parse_depth(path, row.line, row.cells[index]),
            )


def value_column(path: Path, row: Interval, column: str | None) -> int:
    if column is not None:
        if column not in row.headings:
            raise InputError(
                path, f"it has no column {column!r}", f"Choose from: {', '.join(row.headings)}."
            )
        return row.headings.index(column)
    if (named := find_column(row.headings, _DEPTH_HEADINGS)) is not None:
        return named
    numeric = _numeric(row, also_missing=False)
    if len(numeric) > 1:
        fix = "Add a header line that names the column 'depth', or names each sample."
        raise InputError(path, "more than one column could be the depth", fix, row.line)
    return numeric[0] if numeric else 0


def _is_value(cell: str) -> bool:
    return cell.lower() in MISSING or parse_number(cell) is not None


def parse_depth(path: Path, line: int, cell: str) -> float:
    if cell.lower() in MISSING:
        return np.nan
    value = parse_number(cell)
    if value is None or not 0 <= value <= LARGEST_DEPTH:
        raise InputError(
            path,
            f"{cell[:40]!a} is not a depth",
            "Give a number of 0 or more (no logarithm), or NA.",
            line,
        )
    return value


def is_wig(path: Path) -> bool:
    return any(
        text.strip().lower().startswith(("fixedstep", "variablestep"))
        for _, text in islice(read_lines(path), 30)
    )


def _parse_wig(path: Path) -> Iterator[_Row]:
    contig, start, step, span = "", 0, 0, 0
    for line, text in read_lines(path):
        words = text.split()
        if not words or words[0].startswith("#") or words[0].lower() in ("track", "browser"):
            continue
        if words[0].lower() in ("fixedstep", "variablestep") or not contig:
            fields = {
                key.lower(): value for key, _, value in (word.partition("=") for word in words[1:])
            }
            numbers = [
                fields.get("start", ""),
                fields.get("step", ""),
                fields.get("span", fields.get("step", "")),
            ]
            if not fields.get("chrom") or not all(
                re.fullmatch(r"[1-9][0-9]{0,9}", number) for number in numbers
            ):
                fix = "Write it as: fixedStep chrom=1 start=1 step=1000, or convert the file to bedGraph."
                raise InputError(path, "this is not a whole fixedStep line", fix, line)
            contig = require_readable(path, line, fields["chrom"])
            start, step, span = int(numbers[0]) - 1, int(numbers[1]), int(numbers[2])
        elif start + span > LONGEST_CONTIG:
            raise InputError(
                path,
                f"the contig runs past the limit of {LONGEST_CONTIG:,} bp",
                "Check the step.",
                line,
            )
        else:
            yield line, contig, start, start + span, parse_depth(path, line, text.strip())
            start += step


def _collect(path: Path, rows: Iterator[_Row]) -> DepthRows:
    names: dict[str, int] = {}
    numbers, values = array("i"), array("f")
    for line, contig, start, end, value in rows:
        numbers.extend((line, names.setdefault(contig, len(names)), start, end))
        values.append(value)
        if len(names) > MOST_CONTIGS:
            raise InputError(
                path, f"it has over {MOST_CONTIGS:,} contigs", "Keep only the large ones.", line
            )
    if not names:
        raise no_rows(path)
    lines, contigs, starts, ends = np.frombuffer(numbers, np.int32).reshape(-1, 4).T
    return DepthRows(list(names), lines, contigs, starts, ends, np.frombuffer(values, np.float32))
