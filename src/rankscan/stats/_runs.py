"""From a mask to half-open intervals, and back."""

import numpy as np

from rankscan.stats._arrays import Flags, Ints


def runs(flags: Flags, bounds: Ints) -> tuple[Ints, Ints]:
    """Starts and ends of the intervals that are true throughout and cross none of the bounds."""
    is_change = np.concatenate([[True], flags[1:] != flags[:-1], [True]])
    is_change[bounds] = True
    changes = np.flatnonzero(is_change)
    starts = changes[:-1]
    ends = changes[1:]
    is_true = flags[starts]
    return starts[is_true], ends[is_true]


def cover(size: int, starts: Ints, ends: Ints) -> Flags:
    """A mask of this size that is true inside any of the intervals."""
    changes = np.zeros(size + 1, np.int32)
    np.add.at(changes, starts, 1)
    np.add.at(changes, ends, -1)
    depth = np.cumsum(changes[:-1], out=changes[:-1])
    return depth > 0
