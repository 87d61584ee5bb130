"""Runs of true values, and intervals."""

import numpy as np

from rankscan.stats._arrays import Flags, Ints


def runs(flags: Flags, bounds: Ints) -> tuple[Ints, Ints]:
    """Starts and ends of the stretches that are true throughout and cross none of the bounds."""
    is_change = np.concatenate([[True], flags[1:] != flags[:-1], [True]])
    is_change[bounds] = True
    changes = np.flatnonzero(is_change)
    true = flags[changes[:-1]]
    return changes[:-1][true], changes[1:][true]


def cover(size: int, starts: Ints, ends: Ints) -> Flags:
    """True inside any of the intervals."""
    steps = np.zeros(size + 1, np.int32)
    np.add.at(steps, starts, 1)
    np.add.at(steps, ends, -1)
    return np.cumsum(steps[:-1], out=steps[:-1]) > 0
