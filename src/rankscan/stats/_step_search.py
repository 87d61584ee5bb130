"""The search for the intervals with the largest statistics, given the running sums of one run of values.

``lags`` and ``of_mean`` give the variance of any such sum: see ``_steps.py``. ``needed`` holds the squared statistic
that is significant, by the number of the run's ends that an interval touches and by its length.
"""

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._jit import kernel

MOST_INTERVALS = 1500  # in one run, the strongest first: the joint fit takes the cube of this
_CELLS_APART = 8  # at each scale, ends are paired up to this many cells apart


@kernel
def _excess(
    sums: Floats, lags: Floats, of_mean: float, needed: Floats, start: int, end: int
) -> float:
    """How far an interval's squared statistic lies above the one that is needed."""
    variance = (
        2 * (lags[0] - lags[end - start] + lags[start + end]) - lags[2 * start] - lags[2 * end]
    )
    square = (sums[end] - sums[start]) ** 2 / (variance + of_mean * (end - start) ** 2)
    return square - needed[int(start == 0) + int(end == len(sums) - 1), end - start]


@kernel
def _significant(
    sums: Floats, lags: Floats, of_mean: float, needed: Floats
) -> list[tuple[float, int, int]]:
    """Excess, start and end. At each scale, only the lowest and the highest sum of each cell are tried as ends."""
    n = len(sums) - 1
    found = [(0.0, 0, 0) for _ in range(0)]
    for at in range(1, 2 * n):
        start, end = max(at - n, 0), min(at, n)
        excess = _excess(sums, lags, of_mean, needed, start, end)
        if excess > 0:
            found.append((excess, start, end))
    lows, highs, nearest = np.arange(n + 1), np.arange(n + 1), 1
    while len(lows) > nearest:
        for cell in range(len(lows)):
            for other in range(cell + nearest, min(cell + _CELLS_APART + 1, len(lows))):
                for start, end in ((lows[cell], highs[other]), (highs[cell], lows[other])):
                    excess = _excess(sums, lags, of_mean, needed, start, end)
                    if excess > 0:
                        found.append((excess, start, end))
        cells, nearest = (len(lows) + 1) // 2, _CELLS_APART // 2
        for cell in range(cells):
            one, other = 2 * cell, min(2 * cell + 1, len(lows) - 1)
            lows[cell] = lows[one] if sums[lows[one]] < sums[lows[other]] else lows[other]
            highs[cell] = highs[one] if sums[highs[one]] > sums[highs[other]] else highs[other]
        lows, highs = lows[:cells], highs[:cells]
    return found


@kernel
def strongest(sums: Floats, lags: Floats, of_mean: float, needed: Floats) -> Ints:
    """Disjoint significant intervals, the strongest first. Those under half as strong may be its echoes, and wait."""
    found, chosen, count = (
        _significant(sums, lags, of_mean, needed),
        np.empty((MOST_INTERVALS, 2), np.int64),
        0,
    )
    weakest = max(found)[0] / 4 if found else 0.0
    for best, start, end in sorted([one for one in found if one[0] >= weakest])[::-1]:
        free = count < MOST_INTERVALS
        for i in range(count):
            free = free and (end < chosen[i, 0] or start > chosen[i, 1])
        if not free:
            continue
        for _ in range(2):
            reach = (end - start) // 2
            for at in range(max(start - reach, 0), min(start + reach + 1, end)):
                excess = _excess(sums, lags, of_mean, needed, at, end)
                if excess > best:
                    best, start = excess, at
            for at in range(max(end - reach, start + 1), min(end + reach + 1, len(sums))):
                excess = _excess(sums, lags, of_mean, needed, start, at)
                if excess > best:
                    best, end = excess, at
        chosen[count, 0], chosen[count, 1] = start, end
        count += 1
    return chosen[:count]
