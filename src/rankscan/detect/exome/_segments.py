"""The runs of targets that one number of copies explains better than the normal one."""

import numpy as np

from rankscan.stats._arrays import Floats, Ints, Records
from rankscan.stats._paths import likeliest_path

SEGMENT = np.dtype(
    [("start", "i8"), ("end", "i8"), ("copies", "i8"), ("score", "f8")]
)  # among the targets
LEAST_SCORE = (
    5.0  # log likelihood ratio: 150 to 1, and a CNV begins at fewer targets than one in as many
)
_HOLE_SHARE = 0.15  # of two segments with like copies; fewer targets between them are noise


def find_segments(evidence: Floats, bounds: Ints) -> Records:
    """``evidence`` has a row for each number of copies. No segment crosses one of the bounds."""
    states = likeliest_path(np.ascontiguousarray(evidence.T), bounds, LEAST_SCORE)
    cuts = np.union1d(np.flatnonzero(np.diff(states)) + 1, bounds)
    rows: list[tuple[int, int, int, float]] = []
    for first in np.flatnonzero(states[cuts[:-1]] >= 0).tolist():
        start, end, copies = int(cuts[first]), int(cuts[first + 1]), int(states[cuts[first]])
        while rows and _are_one(rows[-1], start, end, copies, bounds):
            start = rows.pop()[0]
        rows.append((start, end, copies, float(evidence[copies, start:end].sum(dtype=float))))
    return np.array(rows, SEGMENT)


def _are_one(
    before: tuple[int, int, int, float], start: int, end: int, copies: int, bounds: Ints
) -> bool:
    is_near = start - before[1] <= _HOLE_SHARE * (before[1] - before[0] + end - start)
    return (
        before[2] == copies
        and is_near
        and bounds[bounds.searchsorted(start, "right") - 1] <= before[0]
    )
