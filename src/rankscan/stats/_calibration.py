"""The null distribution of a scan, by permutation; and the p-values that follow from it."""

import numpy as np

from rankscan._threads import in_order
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._jit import kernel, prefetch
from rankscan.stats._scan import Family, every_start, prefix_sums, row_maxima

_LOOKAHEAD = 32  # swaps, whose positions are being fetched from memory; a power of two
_CHUNK = 32  # interval ends that one upper bound may rule out
_TILE = 2**12  # interval ends; their sums stay in the cache while every length is scanned


def p_values(statistics: Floats, null: Floats) -> Floats:
    """Monte Carlo p-values.

    They count the data as one more draw, so they are valid at any number of draws, and never zero.
    """
    below = np.searchsorted(np.sort(null), statistics, side="left")
    at_least = len(null) - below
    return (1 + at_least) / (1 + len(null))


def critical_value(null: Floats, alpha: float) -> float:
    """The value that a statistic must exceed for its p-value to be at most alpha."""
    rank_from_top = int(alpha * (len(null) + 1) + 1e-9)
    if not rank_from_top:
        return np.inf
    return float(np.sort(null)[-rank_from_top])


def permutation_maxima(
    scores: Floats,
    family: Family,
    sign: int,
    draws: int,
    rng: np.random.Generator,
    threads: int = 1,
) -> Floats:
    """``row_maxima`` of random permutations of the scores, as draws by rows of the family.

    The result is the same on any number of threads.
    """
    scores = np.ascontiguousarray(scores, dtype=np.float64)
    seeds = rng.integers(2**63, size=draws)
    maxima = np.empty((draws, len(family.lengths)))

    def run_thread(first_draw: int) -> None:
        prefix = np.empty(len(scores) + 1)
        for draw in range(first_draw, draws, threads):
            _shuffled_prefix_sums(scores, seeds[draw], prefix)
            maxima[draw] = row_maxima(prefix, family, sign)

    list(in_order(run_thread, range(threads), threads))
    return maxima


@kernel
def _swap_position(seed: int, i: int) -> int:
    """The position, from 0 to i, that Fisher and Yates's shuffle swaps with i.

    The random bits are SplitMix64's, which is several times as fast as NumPy's generator.
    """
    increment = np.uint64(i + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = np.uint64(seed) + increment
    bits ^= bits >> np.uint64(30)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    uniform = np.int64(bits >> np.uint64(12)) * 2.0**-52
    return int(uniform * (i + 1))


@kernel
def _shuffled_prefix_sums(scores: Floats, seed: int, prefix: Floats) -> None:
    """Fill ``prefix`` with the prefix sums of a random permutation of the scores."""
    shuffled = prefix[1:]
    for i in range(len(scores)):
        j = np.uint64(_swap_position(seed, i))
        shuffled[i] = shuffled[j]
        shuffled[j] = scores[i]
    prefix[0] = 0.0
    total = 0.0
    for i in range(len(scores)):
        total += shuffled[i]
        shuffled[i] = total


def permutation_rejects(
    scores: Floats, lengths: Ints, draws: int, alpha: float, rng: np.random.Generator
) -> bool:
    """Whether all intervals of these lengths, scanned for high sums, give a p-value within alpha.

    This is for simulations that need thousands of verdicts. It is the verdict of
    ``permutation_maxima``, but drawing stops once enough permutations have matched the data.
    """
    prefix = prefix_sums(scores)
    statistic = row_maxima(prefix, every_start(lengths), sign=1).max()
    sums_to_reach = statistic * np.sqrt(lengths)
    at_least = 1  # the data count as one draw
    for seed in rng.integers(2**63, size=draws):
        _shuffled_prefix_sums(scores, seed, prefix)
        if _any_sum_reaches(prefix, lengths, sums_to_reach):
            at_least += 1
        if at_least / (draws + 1) > alpha:
            return False
    return True


@kernel
def _any_sum_reaches(prefix: Floats, lengths: Ints, sums_to_reach: Floats) -> bool:
    for row in range(len(lengths)):
        at_ends = prefix[lengths[row] :]
        limit = sums_to_reach[row]
        reached = 0  # a count is vectorised, where a running maximum or an early exit is not
        for i in range(len(at_ends)):
            reached += at_ends[i] - prefix[i] >= limit
        if reached:
            return True
    return False


def rank_maxima(
    n: int, lengths: Ints, draws: int, rng: np.random.Generator, threads: int = 1
) -> Floats:
    """The null distribution of the paper's scan on n ranks: the largest statistic of each draw.

    It equals that of ``permutation_maxima`` for centred ranks and high sums at every start, but
    is far quicker on millions of ranks.
    """
    seeds = rng.integers(2**63, size=draws)
    maxima = np.empty(draws)

    def run_thread(first_draw: int) -> None:
        ranks = np.empty(n, np.int32)
        for draw in range(first_draw, draws, threads):
            _shuffle_ranks(seeds[draw], ranks)
            maxima[draw] = _largest_rank_statistic(ranks, lengths)

    list(in_order(run_thread, range(threads), threads))
    return maxima


# In the kernels below, an unsigned index spares numba the check for a negative one.


@kernel
def _shuffle_ranks(seed: int, ranks: Ints) -> None:
    """Fill ``ranks`` with a random permutation of 0 to n - 1."""
    upcoming = np.empty(_LOOKAHEAD, np.int64)  # a ring of the next positions to swap
    for i in range(-_LOOKAHEAD, len(ranks)):
        slot = np.uint64(i & (_LOOKAHEAD - 1))
        if i >= 0:
            j = np.uint64(upcoming[slot])
            ranks[np.uint64(i)] = ranks[j]
            ranks[j] = i
        upcoming[slot] = _swap_position(seed, i + _LOOKAHEAD)
        prefetch(ranks, upcoming[slot])


@kernel
def _largest_rank_statistic(ranks: Ints, lengths: Ints) -> float:
    """The largest sum of centred ranks, over the root of its length.

    The prefix sums that are still needed lie in a ring, with the extremes of each chunk of them.
    Most chunks are passed over, as these show that none of their intervals can beat the best.
    """
    n = len(ranks)
    centre = (n - 1) / 2
    ring_size = _TILE
    while ring_size < lengths.max() + _TILE + _CHUNK:
        ring_size *= 2
    wrap = ring_size - 1
    prefix = np.empty(ring_size)
    lows = np.empty(ring_size // _CHUNK)
    highs = np.empty(ring_size // _CHUNK)
    best = -np.inf
    total = 0.0
    for tile_start in range(0, n + 1, _TILE):
        tile_end = min(tile_start + _TILE, n + 1)

        # Add the tile's prefix sums to the ring.
        for first in range(tile_start, tile_end, _CHUNK):
            slot = first & wrap
            low = high = total
            for i in range(min(_CHUNK, tile_end - first)):
                prefix[np.uint64(slot + i)] = total
                low = min(low, total)
                high = max(high, total)
                position = np.uint64(min(first + i, n - 1))
                total += ranks[position] - centre
            lows[slot // _CHUNK] = low
            highs[slot // _CHUNK] = high

        # Scan the intervals that end in the tile.
        for length in lengths:
            scale = 1 / np.sqrt(length)
            highest_possible = length * centre * scale
            if highest_possible <= best:
                continue
            first_chunk = max(tile_start, length // _CHUNK * _CHUNK)
            for first in range(first_chunk, tile_end, _CHUNK):
                earliest_start = max(first - length, 0)
                latest_start = first + _CHUNK - 1 - length
                low = lows[_chunk_of(earliest_start, wrap)]
                low = min(low, lows[_chunk_of(latest_start, wrap)])
                high = highs[_chunk_of(first, wrap)]
                if (high - low) * scale <= best:
                    continue
                for end in range(max(first, length), min(first + _CHUNK, tile_end)):
                    at_end = prefix[np.uint64(end & wrap)]
                    at_start = prefix[np.uint64((end - length) & wrap)]
                    best = max(best, (at_end - at_start) * scale)
    return float(best)


@kernel
def _chunk_of(position: int, wrap: int) -> np.uint64:
    """The chunk of the ring that holds this position's prefix sum."""
    return np.uint64((position & wrap) // _CHUNK)
