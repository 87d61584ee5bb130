"""Tables whose rows are intervals: BED, bedGraph, and their spreadsheet cousins."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rankscan._errors import InputError
from rankscan.formats._rows import Row, read_rows
from rankscan.formats._spreadsheets import from_text_cell, is_comment, is_error_value
from rankscan.formats._text import find_column, find_columns, parse_position, require_readable
from rankscan.model._genome import LONGEST_CONTIG

# What a spreadsheet calls its last row.
TOTALS = frozenset(("total", "totals", "sum", "grand total"))
LENGTH_HEADINGS = ("width", "length", "len", "size", "targetlength", "exonlength")

_COORDINATE_HEADINGS = {
    "contig": ("chrom", "chr", "chromosome", "contig", "seqnames", "seqname", "seqid", "space"),
    "start": ("start", "chromstart", "begin", "from", "startposition", "ampliconstart"),
    "end": ("end", "chromend", "stop", "to", "endposition", "ampliconend"),
}
_BED_COLUMNS = (0, 1, 2)
_MAX_TITLE_LINES = 20
_SAM_HEADER_LINE = re.compile("@(HD|SQ|RG|PG|CO)")
_LIST_OF_POSITIONS = re.compile(r"\d+(;\d+)+")
_MANIFEST_SECTION = re.compile(r"\[[\w ]+\]")
_MANIFEST_TABLES = ("[regions]", "[targets]")
_MANIFEST_HEADINGS = ("upstreamprobelength", "targeta")


class Layout(NamedTuple):
    """How a file writes its coordinates."""

    coordinates: tuple[int, ...] = _BED_COLUMNS  # the columns of contig, start and end
    first_base: int = 0

    def position_of(self, cell: int) -> int:
        """The column of the file that holds one of an Interval's ``cells``."""
        for column in sorted(self.coordinates):
            if column <= cell:
                cell += 1
        return cell


class Interval(NamedTuple):
    """Coordinates are 0-based and half-open."""

    line: int
    contig: str
    start: int
    end: int
    cells: list[str]  # the row's other cells
    headings: list[str]  # and their headings, if the table has any
    layout: Layout

    def cell(self, column: int | None) -> str:
        """Empty if the row has none there."""
        if column is None or column >= len(self.cells):
            return ""
        return self.cells[column]


def read_intervals(path: Path) -> Iterator[Interval]:
    """Every row of a table.

    Comments, track lines, a header, titles above it and totals are passed over; nothing else is.
    """
    layout = Layout()
    headings: list[str] = []
    in_data = False
    in_manifest = False
    title_errors: list[InputError] = []  # for lines that are titles only if a table follows
    rows = read_rows(path)
    for line, cells in rows:
        if not cells[0] and layout.coordinates[0] == 0:
            cells = _without_indent(cells)
        if not in_data and _SAM_HEADER_LINE.fullmatch(cells[0]):
            layout = layout._replace(first_base=1)  # as Picard and GATK count
            continue

        coordinates = _parse_coordinates(cells, layout.coordinates)
        if coordinates and not (in_data and coordinates[0].lower() in TOTALS):
            contig, start, end = coordinates
            others = _other_cells(cells, layout.coordinates)
            if not in_data and _counts_from_one(start, end, others, headings):
                layout = layout._replace(first_base=1)
            start -= layout.first_base
            _check_range(path, line, start, end)
            require_readable(path, line, contig)
            in_data = True
            yield Interval(line, contig, start, end, others, headings, layout)
            continue
        if in_data and (coordinates or cells[0].lower() in TOTALS):
            continue

        named_columns = find_columns(cells, _COORDINATE_HEADINGS)
        if len(named_columns) == len(_COORDINATE_HEADINGS):
            layout = layout._replace(coordinates=tuple(named_columns.values()))
            headings = _other_cells(cells, layout.coordinates)
            title_errors = []
        elif _starts_section(cells[0], in_manifest):
            in_manifest = True
            layout = layout._replace(first_base=1)
            _skip_to_manifest_table(cells[0], rows)
        elif not _is_comment_or_track_line(cells):
            error = _not_an_interval(path, line, cells)
            title_errors.append(error)
            is_row = in_data or _looks_like_data(cells, layout.coordinates)
            if is_row or len(title_errors) > _MAX_TITLE_LINES:
                raise error
    if title_errors and not in_data:
        raise title_errors[0]


def _counts_from_one(start: int, end: int, cells: list[str], headings: list[str]) -> bool:
    """Whether the first row shows it: GRanges and featureCounts give each interval's length."""
    if find_column(headings, _MANIFEST_HEADINGS) is not None:
        return True
    column = find_column(headings, LENGTH_HEADINGS)
    if column is None or column >= len(cells) or start == 0:
        return False
    return parse_position(cells[column]) == end - start + 1


def _starts_section(cell: str, in_manifest: bool) -> bool:
    """Of an Illumina manifest."""
    if in_manifest:
        return bool(_MANIFEST_SECTION.fullmatch(cell))
    return cell.lower() in ("[header]", "[regions]")


def _skip_to_manifest_table(section: str, rows: Iterator[Row]) -> None:
    """The other sections list settings, and what the probes were designed for."""
    if section.lower() in _MANIFEST_TABLES:
        return
    for _, cells in rows:
        if cells[0].lower() in _MANIFEST_TABLES:
            return


def _without_indent(cells: list[str]) -> list[str]:
    while not cells[0] and len(cells) > 3 and parse_position(cells[2]) is not None:
        cells = cells[1:]
    return cells


def _parse_coordinates(cells: list[str], columns: tuple[int, ...]) -> tuple[str, int, int] | None:
    if len(cells) <= max(columns) or is_comment(cells[0]):
        return None
    contig_column, start_column, end_column = columns
    contig = cells[contig_column]
    start = parse_position(cells[start_column])
    end = parse_position(cells[end_column])
    if not contig or start is None or end is None:
        return None
    if contig[0] == "#" and is_error_value(contig):
        return None
    return from_text_cell(contig), start, end


def _other_cells(cells: list[str], columns: tuple[int, ...]) -> list[str]:
    if columns == _BED_COLUMNS:
        return cells[3:]
    return [cell for column, cell in enumerate(cells) if column not in columns]


def _is_comment_or_track_line(cells: list[str]) -> bool:
    first_word = cells[0].split(" ")[0].lower()
    return is_comment(cells[0]) or first_word in ("track", "browser")


def _looks_like_data(cells: list[str], columns: tuple[int, ...]) -> bool:
    """A damaged first row must not pass for a title."""
    contig, start, end = (cells[column] if column < len(cells) else "" for column in columns)
    numbers = sum(cell[:1].isdigit() or is_error_value(cell) for cell in (start, end))
    return numbers == 2 or (numbers == 1 and _looks_like_contig(contig))


def _looks_like_contig(cell: str) -> bool:
    if " " in cell:
        return False
    return cell.lower().startswith("chr") or any(character.isdigit() for character in cell)


def _not_an_interval(path: Path, line: int, cells: list[str]) -> InputError:
    cause = f"expected a contig, a start and an end, and found {' '.join(cells)[:60]!a}"
    fix = "Correct the line, or put # before it."
    if any(_LIST_OF_POSITIONS.fullmatch(cell) for cell in cells):
        fix = "Give a row for each interval, as featureCounts does with -f."
    elif any(re.fullmatch(r"\d{1,3}\.\d{3}", cell) for cell in cells[1:3]):
        fix = "Save the positions with no thousands separators."
    return InputError(path, cause, fix, line)


def _check_range(path: Path, line: int, start: int, end: int) -> None:
    if start < 0 or end < start:
        cause = f"{start} to {end} is not an interval"
        raise InputError(path, cause, "Give 0 <= start <= end.", line)
    if end > LONGEST_CONTIG:
        cause = f"{end:,} is past the longest contig allowed, {LONGEST_CONTIG:,}"
        raise InputError(path, cause, "Check it.", line)
