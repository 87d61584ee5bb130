"""A region as a user types it."""

import re

from rankscan._errors import OptionError
from rankscan.model._genome import Grid, match_names, some_names
from rankscan.report._windows import Region

_POSITION = r"(\d[\d,_]{0,20}(?:\.\d{1,9})?) ?(kb?|mb?|bp)?"
_RANGE = re.compile(
    rf"(.+):\s*{_POSITION}\s*(?:-|\u2013|\.\.)\s*{_POSITION}", re.IGNORECASE | re.ASCII
)
_UNITS = {"k": 10**3, "m": 10**6}


def parse_region(text: str, grid: Grid) -> Region:
    """CONTIG or CONTIG:START-END, 1-based with both ends included. A contig's own name may hold colons."""
    if (contig := _find(text, grid)) >= 0:
        return Region(contig, 0, int(grid.lengths[contig]))
    parts = _RANGE.fullmatch(text.strip())
    if not parts or (contig := _find(parts[1], grid)) < 0:
        raise OptionError(
            f"{text!r} is not a region of this run. Give CONTIG or CONTIG:START-END, "
            f"where the contigs are {some_names(grid.names)}."
        )
    start, end = _position(parts[2], parts[3]), _position(parts[4], parts[5])
    if not parts[3] and _position(parts[2], parts[5]) < end:  # 1.2-1.5Mb
        start = _position(parts[2], parts[5])
    length = int(grid.lengths[contig])
    if not max(start, 1) <= min(end, length):
        raise OptionError(
            f"{text!r} is empty. Give START <= END, within the {length:,} bp of {grid.names[contig]}."
        )
    return Region(contig, max(start, 1) - 1, min(end, length))


def _find(name: str, grid: Grid) -> int:
    return int(match_names([name], grid.names)[0])


def _position(number: str, unit: str | None) -> int:
    return round(float(re.sub("[,_]", "", number)) * _UNITS.get((unit or "b")[0].lower(), 1))
