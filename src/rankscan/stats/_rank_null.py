"""The null distribution of the paper's scan on millions of ranks. It depends on their number alone."""

import numpy as np

from rankscan._threads import in_order
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._calibration import place_to_swap
from rankscan.stats._jit import kernel, prefetch

_AHEAD = 32  # swaps, whose places are being fetched from memory
_BLOCK = 32  # starts that one bound may rule out
_TILE = 2**12  # starts; their sums stay in the cache while every length is scanned


def rank_maxima(
    n: int, lengths: Ints, draws: int, rng: np.random.Generator, threads: int = 1
) -> Floats:
    """The largest of ``permutation_maxima`` for centred ranks and raised sums at every start, but far sooner."""
    seeds, maxima = rng.integers(2**63, size=draws), np.empty(draws)

    def draw_share(first: int) -> None:
        ranks = np.empty(n, np.int32)
        for draw in range(first, draws, threads):
            _shuffle_ranks(seeds[draw], ranks)
            maxima[draw] = _largest_raised_sum(ranks, lengths)

    list(in_order(draw_share, range(threads), threads))
    return maxima


@kernel
def _shuffle_ranks(seed: int, ranks: Ints) -> None:
    """They count from 0."""
    places = np.empty(_AHEAD, np.int64)
    for i in range(-_AHEAD, len(ranks)):
        slot = np.uint64(i & _AHEAD - 1)
        if i >= 0:
            ranks[np.uint64(i)] = ranks[np.uint64(places[slot])]
            ranks[np.uint64(places[slot])] = i
        places[slot] = place_to_swap(seed, i + _AHEAD)
        prefetch(ranks, places[slot])


@kernel
def _largest_raised_sum(ranks: Ints, lengths: Ints) -> float:
    """Over the root of its length. Most starts are passed over, as the sums around them cannot beat the best so far."""
    n, centre, longest = len(ranks), (len(ranks) - 1) / 2, lengths.max()
    ring = _TILE  # the sums that are still needed lie in a ring of this size
    while ring < longest + _TILE + _BLOCK:
        ring *= 2
    prefix, lows, highs = np.empty(ring), np.empty(ring // _BLOCK), np.empty(ring // _BLOCK)
    best, total = -np.inf, 0.0
    for tile in range(0, n + 1, _TILE):
        stop = min(tile + _TILE, n + 1)
        for first in range(tile, stop, _BLOCK):
            low, high, at = total, total, first & ring - 1
            for i in range(min(_BLOCK, stop - first)):
                prefix[np.uint64(at + i)], low, high = total, min(low, total), max(high, total)
                total += ranks[np.uint64(min(first + i, n - 1))] - centre
            lows[at // _BLOCK], highs[at // _BLOCK] = low, high
        for length in lengths:
            scale = 1 / np.sqrt(length)
            if length * centre * scale <= best:
                continue
            for first in range(max(tile, length // _BLOCK * _BLOCK), stop, _BLOCK):
                earliest, latest = (
                    max(first - length, 0) & ring - 1,
                    first + _BLOCK - 1 - length & ring - 1,
                )
                low = min(lows[np.uint64(earliest // _BLOCK)], lows[np.uint64(latest // _BLOCK)])
                if (highs[np.uint64((first & ring - 1) // _BLOCK)] - low) * scale > best:
                    for end in range(max(first, length), min(first + _BLOCK, stop)):
                        rise = (
                            prefix[np.uint64(end & ring - 1)]
                            - prefix[np.uint64(end - length & ring - 1)]
                        )
                        best = max(best, rise * scale)
    return float(best)
