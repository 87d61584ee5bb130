"""Depths and counts as a table spells them: with decimal commas, or with grouped thousands."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._spreadsheets import is_error_value
from rankscan.formats._text import MISSING, parse_number

MAX_DEPTH = 1e12  # sums of such values still fit 32-bit floats
_NO_READS_LOG2 = -20  # CNVkit's stand-in for the logarithm of 0
_CELLS_TO_TELL_MARK = 1000  # among so many decimals, some have other than three places

# Nearly every cell: below MAX_DEPTH, and not with the three places that could be thousands.
_PLAIN = re.compile(r"\d{1,12}(\.\d\d?|\.\d{4,})?", re.ASCII)
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"(?P<whole>[1-9]\d{0,2}(?P<mark>[.,' \u2019\u00a0\u202f])\d{3}((?P=mark)\d{3})*)"
    r"((?!(?P=mark))[.,](?P<fraction>\d+))?",
    re.ASCII,
)
_HUNDREDS = re.compile(r"[1-9]\d\d([.,]\d+)?", re.ASCII)


def is_number(cell: str) -> bool:
    """Or a spreadsheet's error in place of one."""
    if _PLAIN.fullmatch(cell) or parse_number(cell) is not None or _GROUPED.fullmatch(cell):
        return True
    return is_error_value(cell) and cell.lower() not in MISSING


class DepthParser:
    """Parses the cells of one table.

    1,234 and 1.234 may each be a decimal or a whole number. Only the table's other cells can
    tell, so ``all_cells`` gives them if one such is met.
    """

    def __init__(self, path: Path, all_cells: Callable[[], Iterable[str]]) -> None:
        self._path = path
        self.groups_thousands = cache(lambda mark: _groups_thousands(mark, all_cells()))

    def parse(self, line: int, cell: str) -> float:
        """NaN for a missing value."""
        if _PLAIN.fullmatch(cell):
            return float(cell)
        if cell.lower() in MISSING:
            return np.nan
        grouped = _GROUPED.fullmatch(cell)
        if not grouped or self._is_decimal(line, cell):
            return _checked(self._path, line, cell, parse_number(cell))
        whole = grouped["whole"].replace(grouped["mark"], "")
        return _checked(self._path, line, cell, float(f"{whole}.{grouped['fraction'] or 0}"))

    def _is_decimal(self, line: int, cell: str) -> bool:
        ambiguous = _AMBIGUOUS.fullmatch(cell)
        if not ambiguous:
            return False
        groups_thousands = self.groups_thousands(ambiguous[1])
        if groups_thousands is None:
            cause = f"{cell!a} may be {cell.replace(',', '')} or {cell.replace(',', '.')}"
            fix = "Save the table with no thousands separators, and with decimal points."
            raise InputError(self._path, cause, fix, line)
        return not groups_thousands


def parse_decimal(path: Path, line: int, cell: str) -> float:
    """A value that never reaches a thousand, such as GC. NaN if it is missing."""
    if cell.lower() in MISSING:
        return np.nan
    return _checked(path, line, cell, parse_number(cell))


def parse_log2(path: Path, line: int, cell: str) -> float:
    """The depth whose logarithm the cell holds. NaN if it is missing."""
    if cell.lower() in MISSING:
        return np.nan
    log2 = parse_number(cell)
    if log2 is None or log2 > np.log2(MAX_DEPTH):
        fix = "Give one or NA; or head the column 'depth', if it holds no logarithms."
        raise InputError(path, f"{cell[:40]!a} is not the log2 of a depth", fix, line)
    return 2**log2 if log2 > _NO_READS_LOG2 else 0


def _checked(path: Path, line: int, cell: str, value: float | None) -> float:
    if value is None or not 0 <= value <= MAX_DEPTH:
        fix = "Give a number of 0 or more (no logarithm), or NA."
        raise InputError(path, f"{cell[:40]!a} is not a depth", fix, line)
    return value


def _groups_thousands(mark: str, cells: Iterable[str]) -> bool | None:
    """Whether a comma or a point does so in these cells; None if they do not tell."""
    seen: Counter[str] = Counter()
    for cell in cells:
        seen[_evidence(mark, cell)] += 1
        is_enough = seen["either"] + seen["decimal"] >= _CELLS_TO_TELL_MARK
        if is_enough and (mark == "." or seen["decimal"] or seen["grouped"]):
            break
    if min(seen["grouped"], seen["either"]) > seen["decimal"]:
        return True
    if mark == "." or seen["decimal"] > seen["grouped"]:
        return False
    return None


def _evidence(mark: str, cell: str) -> str:
    """What a cell says of the mark's meaning."""
    if mark not in cell:
        # Counts on both sides of 1,000 look so. Decimals of three places are seldom whole.
        return "grouped" if _HUNDREDS.fullmatch(cell) else "nothing"
    if _AMBIGUOUS.fullmatch(cell):
        return "either"
    grouped = _GROUPED.fullmatch(cell)
    if grouped and grouped["mark"] == mark:
        return "grouped"
    return "decimal" if is_number(cell) else "nothing"
