"""The permutation test's verdict without its p-value, for simulations that need thousands of verdicts."""

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._calibration import _shuffled_prefix_sums
from rankscan.stats._families import every_start
from rankscan.stats._jit import kernel
from rankscan.stats._scan import prefix_sums, row_maxima


def permutation_rejects(
    scores: Floats, lengths: Ints, draws: int, alpha: float, rng: np.random.Generator
) -> bool:
    """Whether all intervals of these lengths, scanned for high sums, give a p-value of at most alpha.

    The verdict is that of ``permutation_maxima``, but drawing stops once enough permutations have matched the data.
    """
    prefix = prefix_sums(scores)
    sums_to_reach = row_maxima(prefix, every_start(lengths), 1).max() * np.sqrt(lengths)
    at_least = 1
    for seed in rng.integers(2**63, size=draws):
        _shuffled_prefix_sums(scores, seed, prefix)
        at_least += _any_sum_reaches(prefix, lengths, sums_to_reach)
        if at_least / (draws + 1) > alpha:
            return False
    return True


@kernel
def _any_sum_reaches(prefix: Floats, lengths: Ints, sums_to_reach: Floats) -> bool:
    for row in range(len(lengths)):
        ends, limit = prefix[lengths[row] :], sums_to_reach[row]
        reached = 0  # a count is vectorised, where a running maximum or an early exit is not
        for i in range(len(ends)):
            reached += ends[i] - prefix[i] >= limit
        if reached:
            return True
    return False
