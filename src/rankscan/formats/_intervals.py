"""Tables whose rows are intervals: BED, bedGraph, and their spreadsheet cousins."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rankscan._errors import InputError
from rankscan.formats._text import find_column, parse_position, read_rows, require_readable
from rankscan.model._genome import LONGEST_CONTIG

_HEADINGS = (
    ("chrom", "chr", "chromosome", "contig", "seqnames", "seqname", "seqid"),
    ("start", "chromstart", "begin", "from"),
    ("end", "chromend", "stop", "to"),
)
_MOST_TITLE_LINES = 20
TOTALS = frozenset(
    ("total", "totals", "sum", "grand total")
)  # what a spreadsheet calls its last row


class Interval(NamedTuple):
    line: int
    contig: str
    start: int
    end: int
    cells: list[str]  # the row's other cells
    headings: list[str]  # and their headings, if the table has any


def read_intervals(path: Path) -> Iterator[Interval]:
    """Every row. Comments, track lines, a header, titles above it and totals are passed over; nothing else is."""
    columns, started, first_base = [0, 1, 2], False, 0
    headings: list[str] = []
    titles: list[InputError] = []
    for line, cells in read_rows(path):
        while (
            not cells[0]
            and len(cells) > 3
            and columns[0] == 0
            and parse_position(cells[2]) is not None
        ):
            cells = cells[1:]  # an indented row
        if not started and re.fullmatch(
            "@(HD|SQ|RG|PG|CO)", cells[0]
        ):  # Picard and GATK count from 1
            first_base = 1
            continue
        if started and cells[0].lower() in TOTALS:
            continue
        if len(cells) > max(columns) and not cells[0].startswith("#"):
            contig, start, end = (
                cells[columns[0]],
                parse_position(cells[columns[1]]),
                parse_position(cells[columns[2]]),
            )
            if contig and start is not None and end is not None:
                _check_range(path, line, start := start - first_base, end)
                started = True
                others = (
                    cells[3:]
                    if columns == [0, 1, 2]
                    else [c for i, c in enumerate(cells) if i not in columns]
                )
                yield Interval(
                    line, require_readable(path, line, contig), start, end, others, headings
                )
                continue
        named = [column for names in _HEADINGS if (column := find_column(cells, names)) is not None]
        if len(named) == 3:
            columns, titles = named, []
            headings = [cell for i, cell in enumerate(cells) if i not in columns]
        elif not cells[0].startswith("#") and cells[0].split(" ")[0].lower() not in (
            "track",
            "browser",
        ):
            cause = f"expected a contig, a start and an end, and found {' '.join(cells)[:60]!a}"
            titles.append(InputError(path, cause, "Correct the line, or put # before it.", line))
            if started or len(titles) > _MOST_TITLE_LINES or _looks_like_data(cells):
                raise titles[-1]
    if titles and not started:
        raise titles[0]


def _looks_like_data(cells: list[str]) -> bool:
    """A damaged first row must not pass for a title."""
    numbers = [cell[:1].isdigit() for cell in cells[1:3]]
    named_like_a_contig = any(character.isdigit() for character in cells[0]) or cells[
        0
    ].lower().startswith("chr")
    return numbers == [True, True] or (any(numbers) and named_like_a_contig and " " not in cells[0])


def _check_range(path: Path, line: int, start: int, end: int) -> None:
    if start < 0 or end < start:
        raise InputError(
            path, f"{start} to {end} is not an interval", "Give 0 <= start <= end.", line
        )
    if end > LONGEST_CONTIG:
        raise InputError(
            path,
            f"{end:,} is past the longest contig allowed, {LONGEST_CONTIG:,}",
            "Check it.",
            line,
        )
