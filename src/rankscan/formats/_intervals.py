"""Tables whose rows are intervals: BED, bedGraph, and their spreadsheet cousins."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rankscan._errors import InputError
from rankscan.formats._text import find_columns, parse_position, read_rows, require_readable
from rankscan.model._genome import LONGEST_CONTIG

# What a spreadsheet calls its last row.
TOTALS = frozenset(("total", "totals", "sum", "grand total"))

_COORDINATE_HEADINGS = {
    "contig": ("chrom", "chr", "chromosome", "contig", "seqnames", "seqname", "seqid"),
    "start": ("start", "chromstart", "begin", "from"),
    "end": ("end", "chromend", "stop", "to"),
}
_BED_COLUMNS = (0, 1, 2)
_MAX_TITLE_LINES = 20
_SAM_HEADER_LINE = re.compile("@(HD|SQ|RG|PG|CO)")


class Interval(NamedTuple):
    """Coordinates are 0-based and half-open."""

    line: int
    contig: str
    start: int
    end: int
    cells: list[str]  # the row's other cells
    headings: list[str]  # and their headings, if the table has any


def read_intervals(path: Path) -> Iterator[Interval]:
    """Every row of a table.

    Comments, track lines, a header, titles above it and totals are passed over; nothing else is.
    """
    columns: tuple[int, ...] = _BED_COLUMNS  # of the contig, the start and the end
    headings: list[str] = []
    first_base = 0
    in_data = False
    title_errors: list[InputError] = []  # for lines that are titles only if a table follows
    for line, cells in read_rows(path):
        if not cells[0] and columns[0] == 0:
            cells = _without_indent(cells)
        if not in_data and _SAM_HEADER_LINE.fullmatch(cells[0]):
            first_base = 1  # as Picard and GATK count
            continue
        if in_data and cells[0].lower() in TOTALS:
            continue

        coordinates = _parse_coordinates(cells, columns)
        if coordinates:
            contig, start, end = coordinates
            start -= first_base
            _check_range(path, line, start, end)
            require_readable(path, line, contig)
            in_data = True
            yield Interval(line, contig, start, end, _other_cells(cells, columns), headings)
            continue

        named_columns = find_columns(cells, _COORDINATE_HEADINGS)
        if len(named_columns) == len(_COORDINATE_HEADINGS):
            columns = tuple(named_columns.values())
            headings = _other_cells(cells, columns)
            title_errors = []
        elif not _is_comment_or_track_line(cells):
            error = _not_an_interval(path, line, cells)
            title_errors.append(error)
            if in_data or len(title_errors) > _MAX_TITLE_LINES or _looks_like_data(cells):
                raise error
    if title_errors and not in_data:
        raise title_errors[0]


def first_interval(path: Path) -> Interval | None:
    return next(read_intervals(path), None)


def _without_indent(cells: list[str]) -> list[str]:
    while not cells[0] and len(cells) > 3 and parse_position(cells[2]) is not None:
        cells = cells[1:]
    return cells


def _parse_coordinates(cells: list[str], columns: tuple[int, ...]) -> tuple[str, int, int] | None:
    if len(cells) <= max(columns) or cells[0].startswith("#"):
        return None
    contig_column, start_column, end_column = columns
    contig = cells[contig_column]
    start = parse_position(cells[start_column])
    end = parse_position(cells[end_column])
    if not contig or start is None or end is None:
        return None
    return contig, start, end


def _other_cells(cells: list[str], columns: tuple[int, ...]) -> list[str]:
    if columns == _BED_COLUMNS:
        return cells[3:]
    return [cell for column, cell in enumerate(cells) if column not in columns]


def _is_comment_or_track_line(cells: list[str]) -> bool:
    first_word = cells[0].split(" ")[0].lower()
    return first_word.startswith("#") or first_word in ("track", "browser")


def _looks_like_data(cells: list[str]) -> bool:
    """A damaged first row must not pass for a title."""
    numbers = sum(cell[:1].isdigit() for cell in cells[1:3])
    return numbers == 2 or (numbers == 1 and _looks_like_contig(cells[0]))


def _looks_like_contig(cell: str) -> bool:
    if " " in cell:
        return False
    return cell.lower().startswith("chr") or any(character.isdigit() for character in cell)


def _not_an_interval(path: Path, line: int, cells: list[str]) -> InputError:
    cause = f"expected a contig, a start and an end, and found {' '.join(cells)[:60]!a}"
    return InputError(path, cause, "Correct the line, or put # before it.", line)


def _check_range(path: Path, line: int, start: int, end: int) -> None:
    if start < 0 or end < start:
        cause = f"{start} to {end} is not an interval"
        raise InputError(path, cause, "Give 0 <= start <= end.", line)
    if end > LONGEST_CONTIG:
        cause = f"{end:,} is past the longest contig allowed, {LONGEST_CONTIG:,}"
        raise InputError(path, cause, "Check it.", line)
