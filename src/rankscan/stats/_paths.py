"""The best path through states, each of which must pay for being entered."""

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._jit import kernel


@kernel
def likeliest_path(evidence: Floats, bounds: Ints, opening: float) -> Ints:
    """For each row of evidence its state, or -1 for the usual one, which scores 0. No run crosses a bound."""
    size, kinds = evidence.shape
    states, opened, best_before = (
        np.empty(size, np.int64),
        np.empty((size, kinds), np.bool_),
        np.empty(size, np.int64),
    )
    for run in range(len(bounds) - 1):
        totals, best, state = np.full(kinds, -1e18), 0.0, -1
        for at in range(bounds[run], bounds[run + 1]):
            before, best_before[at], state = best, state, -1
            for kind in range(kinds):
                opened[at, kind] = before - opening > totals[kind]
                totals[kind] = max(totals[kind], before - opening) + evidence[at, kind]
                if totals[kind] > best:
                    best, state = totals[kind], kind
        for at in range(bounds[run + 1] - 1, bounds[run] - 1, -1):
            states[at] = state
            if state < 0 or opened[at, state]:
                state = best_before[at]
    return states
