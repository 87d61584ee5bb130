"""A table of tabs between plain cells, which pandas reads many times as fast as we do."""

import io
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from rankscan.formats._text import LONGEST_LINE, open_bytes
from rankscan.stats._arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

_BLOCK = LONGEST_LINE // 4  # bytes; no line that is too long fits within one


def read_plain_table(
    path: Path, first_line: int, types: Mapping[int, Any], **options: Any
) -> "pd.DataFrame | None":
    """The rows from a line on, or None if they need a closer look.

    By itself pandas would fill up a short row, join the rows between two stray quotes, and read
    a line of any length.
    """
    import pandas as pd

    with open_bytes(path) as stream:
        lines_above = iter(lambda: stream.readline(LONGEST_LINE), b"")
        if any(b"\r" in line.rstrip() for line in islice(lines_above, first_line - 1)):
            return None
        watched = _Watched(stream)
        try:
            table: pd.DataFrame = pd.read_csv(
                io.BufferedReader(watched), sep="\t", header=None, dtype=dict(types), **options
            )
        except (ValueError, OverflowError):
            return None
    rows, columns = table.shape
    if watched.tabs != rows * (columns - 1) or columns <= max(types):
        return None
    return table


def may_have_thousands_points(columns: list[Floats]) -> bool:
    """Whether what pandas read as 1.234 could be 1234."""
    if any((values >= 1000).any() for values in columns):
        return False
    return any((values > np.floor(values)).any() for values in columns)


class _Watched(io.RawIOBase):
    """Counts the tabs that pass, and raises ValueError at a line that is too long."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.tabs = 0
        self._stream = stream
        self._line_length = 0  # bytes so far

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._stream.read(min(len(buffer), _BLOCK))
        self.tabs += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\t")))
        first_end = block.find(b"\n")
        self._line_length += len(block) if first_end < 0 else first_end
        if self._line_length >= LONGEST_LINE or b"\0" in block:  # pandas ends a cell at a NUL
            raise ValueError("not a plain table")
        if first_end >= 0:
            self._line_length = len(block) - block.rfind(b"\n") - 1
        buffer[: len(block)] = block
        return len(block)
