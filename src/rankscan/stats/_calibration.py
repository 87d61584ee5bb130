"""The null distribution of a scan, by permutation."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rankscan.stats._arrays import Floats
from rankscan.stats._families import Family
from rankscan.stats._jit import kernel
from rankscan.stats._scan import row_maxima


def permutation_maxima(
    scores: Floats, family: Family, sign: int, draws: int, rng: np.random.Generator, threads: int = 1
) -> Floats:
    """``row_maxima`` of random permutations of the scores, one line per draw, the same on any number of threads."""
    scores = np.ascontiguousarray(scores, dtype=np.float64)
    seeds = rng.integers(2**63, size=draws)
    maxima = np.empty((draws, len(family.lengths)))

    def draw_share(first: int) -> None:
        prefix = np.empty(len(scores) + 1)
        for draw in range(first, draws, threads):
            _shuffled_prefix_sums(scores, seeds[draw], prefix)
            maxima[draw] = row_maxima(prefix, family, sign)

    if threads == 1:
        draw_share(0)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(draw_share, range(threads)))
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
def _shuffled_prefix_sums(scores: Floats, seed: int, prefix: Floats) -> None:
    """Fisher and Yates's shuffle, driven by SplitMix64: several times as fast as NumPy's."""
    state = np.uint64(seed)
    shuffled = prefix[1:]
    for i in range(len(scores)):
        state += np.uint64(0x9E3779B97F4A7C15)
        bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        j = np.uint64(np.int64(bits >> np.uint64(12)) * 2.0**-52 * (i + 1))
        shuffled[i] = shuffled[j]
        shuffled[j] = scores[i]
    total = prefix[0] = 0.0
    for i in range(len(scores)):
        total += shuffled[i]
        shuffled[i] = total
