"""The null distribution of a scan, by permutation."""

import numpy as np

from rankscan._threads import in_order
from rankscan.stats._arrays import Floats
from rankscan.stats._families import Family
from rankscan.stats._jit import kernel
from rankscan.stats._scan import row_maxima


def permutation_maxima(
    scores: Floats,
    family: Family,
    sign: int,
    draws: int,
    rng: np.random.Generator,
    threads: int = 1,
) -> Floats:
    """``row_maxima`` of random permutations of the scores, one line per draw, the same on any number of threads."""
    scores = np.ascontiguousarray(scores, dtype=np.float64)
    seeds, maxima = rng.integers(2**63, size=draws), np.empty((draws, len(family.lengths)))

    def draw_share(first: int) -> None:
        prefix = np.empty(len(scores) + 1)
        for draw in range(first, draws, threads):
            _shuffled_prefix_sums(scores, seeds[draw], prefix)
            maxima[draw] = row_maxima(prefix, family, sign)

    list(in_order(draw_share, range(threads), threads))
    return maxima


def p_values(statistics: Floats, null: Floats) -> Floats:
    """Monte Carlo p-values that count the data as one more draw: valid at any number of draws, and never zero."""
    at_least = len(null) - np.searchsorted(np.sort(null), statistics, side="left")
    return (1 + at_least) / (1 + len(null))


def critical_value(null: Floats, alpha: float) -> float:
    """The value that a statistic must exceed for its p-value to be at most alpha."""
    allowed = int(alpha * (len(null) + 1) + 1e-9)
    return float(np.sort(null)[-allowed]) if allowed else np.inf


@kernel
def place_to_swap(seed: int, i: int) -> int:
    """In Fisher and Yates's shuffle, driven by SplitMix64: several times as fast as NumPy's."""
    state = np.uint64(seed) + np.uint64(i + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return int(np.int64(bits >> np.uint64(12)) * 2.0**-52 * (i + 1))


@kernel
def _shuffled_prefix_sums(scores: Floats, seed: int, prefix: Floats) -> None:
    shuffled = prefix[1:]
    for i in range(len(scores)):
        j = np.uint64(place_to_swap(seed, i))
        shuffled[i] = shuffled[j]
        shuffled[j] = scores[i]
    total = prefix[0] = 0.0
    for i in range(len(scores)):
        total += shuffled[i]
        shuffled[i] = total
