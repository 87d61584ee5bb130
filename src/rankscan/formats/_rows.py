"""The cells of each row of a table, whatever its separator and its quotes."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from rankscan._errors import InputError
from rankscan.formats._text import read_lines

_SEPARATORS = "\t;,|"  # in order of precedence
_SPACES = " "
_QUOTED = re.compile(r'"[^"]*"')

Row = tuple[int, list[str]]  # the number of a line, and its cells


def read_rows(path: Path, *, split_on_spaces: bool = True) -> Iterator[Row]:
    """The trimmed cells of each row that has any. A comment's first cell keeps its #."""
    lines = read_lines(path)
    separator = "\t"
    width = 0  # of the row above
    for number, line in lines:
        if line[:4].lower() == "sep=":  # Excel's note of the separator
            continue
        unquoted = _QUOTED.sub("_", line) if '"' in line else line
        likeliest = _separator_of(unquoted, split_on_spaces) or separator
        if likeliest != separator and not _is_like_row_above(unquoted, separator, width, likeliest):
            separator = likeliest
        if '"' not in line:
            cells = line.split(None if separator == _SPACES else separator)
        else:
            try:
                cells = _split_quoted(line, separator, lines)
            except csv.Error as error:
                cause = "a quote opens a cell and does not close it"
                raise InputError(path, cause, "Remove the quote.", number) from error
        cells = [cell.strip() for cell in cells]
        if any(cells):
            width = len(cells)
            yield number, cells


def _separator_of(line: str, split_on_spaces: bool) -> str | None:
    """None if the line, which has no quoted cells, does not show it."""
    if "\t" in line.strip():
        return "\t"
    present = [candidate for candidate in _SEPARATORS if candidate in line]
    if split_on_spaces:
        # The later cells of an interval may hold commas or semicolons of their own.
        for candidate in (_SPACES, *present):
            if _is_interval(line, candidate):
                return candidate
        if not present and '"' not in line:
            return _SPACES
    return present[0] if present else None


def _is_interval(line: str, separator: str) -> bool:
    cells = line.split(None if separator == _SPACES else separator, 3)
    return len(cells) > 2 and cells[1].isdigit() and cells[2].isdigit()


def _is_like_row_above(line: str, separator: str, width: int, rival: str) -> bool:
    """Then a rival separator is only text in a cell, as a semicolon between commas."""
    if _SPACES in (separator, rival):
        return False
    return line.count(separator) + 1 == width and line.count(rival) < width


def _split_quoted(line: str, separator: str, later: Iterator[tuple[int, str]]) -> list[str]:
    """A quoted cell may hold line breaks, and so take some of the ``later`` lines."""
    reader = csv.reader([line, ""], delimiter=separator, skipinitialspace=True)
    cells = next(reader)
    if reader.line_num == 1 or line.startswith("#"):
        return cells

    taken = []

    def continued() -> Iterator[str]:
        yield f"{line}\n"
        for _, text in later:
            taken.append(text)
            yield f"{text}\n"

    cells = next(csv.reader(continued(), delimiter=separator, skipinitialspace=True, strict=True))
    # Two stray quotes look like one cell too, but each of their lines is a row by itself.
    whole_rows = [text for text in (line, *taken) if text.count(separator) + 1 >= len(cells)]
    if len(whole_rows) > 1:
        raise csv.Error
    return [cell.replace("\n", " ") for cell in cells]
