"""Find the intervals that their breakpoints set apart from noise and waves.

This is the scan of interval sums, on values from which all that their neighbours predict has been
taken (generalised least squares). In independent noise an interval's whole length counts. Among
waves mostly its two ends do, since a wave has no breakpoints. What is found is taken out, and the
scan is run again until it finds nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._jit import kernel
from rankscan.stats._scan import prefix_sums
from rankscan.stats._spectrum import Spectrum

_MOST_ROUNDS = 30  # each halves the strongest statistic that is left, so a few suffice
_MOST_INTERVALS = 1500  # in one block, the strongest first: the joint fit takes the cube of this
# In window lengths. The contrast of two windows side by side responds most to a wave this long.
_WAVELENGTH = 2.7
# Of a statistic at its critical value, for counting tests. Only the count's logarithm matters.
_TYPICAL_SQUARE = 30
_LOOSEST_LEVEL = 0.005  # the one-sided chance of one interval, however few are tested
_RIDGE = 1e-7  # keeps the joint fit solvable where one interval is the sum of others
_LEAST_P_VALUE = 1e-300
_CHUNKS_APART = 8  # at each scale, the two ends of an interval are up to this many chunks apart


class Intervals(NamedTuple):
    """Half-open intervals. They may overlap, and then their heights add up."""

    starts: Ints
    ends: Ints
    heights: Floats
    errors: Floats  # standard errors of the heights
    p_values: Floats  # family-wise

    def levels(self, size: int) -> Floats:
        """The fitted mean at each position: the sum of the heights of the intervals over it."""
        changes = np.zeros(size + 1)
        np.add.at(changes, self.starts, self.heights)
        np.add.at(changes, self.ends, -self.heights)
        return np.cumsum(changes[:-1])


NO_INTERVALS = Intervals(
    starts=np.empty(0, int),
    ends=np.empty(0, int),
    heights=np.empty(0),
    errors=np.empty(0),
    p_values=np.empty(0),
)


@dataclass(frozen=True)
class BreakpointScan:
    """A scan of values about zero, in blocks that no interval leaves."""

    spectrum: Spectrum
    between_runs: float  # the variance of a whole block's mean, if more than the spectrum implies
    size: int  # of all blocks that are scanned
    runs: int  # the number of those blocks
    alpha: float
    quantum: float = 0.0  # if the noise itself moves in steps, their height

    def search(self, values: Floats, noise_scale: float = 1.0) -> Intervals:
        """The significant intervals of one block, with heights in the unit of the values.

        The block's independent noise has ``noise_scale`` times the spectrum's variance.
        """
        block = _Block(self, len(values), noise_scale)
        sums = block.weighted_sums(values)
        residual_sums = sums
        intervals = NO_INTERVALS
        for _ in range(_MOST_ROUNDS):
            room = _MOST_INTERVALS - len(intervals.starts)
            candidates = block.candidates(residual_sums)[:room]
            if not len(candidates):
                break
            previous = intervals
            starts = np.append(previous.starts, candidates[:, 0])
            ends = np.append(previous.ends, candidates[:, 1])
            intervals = block.fit(sums, starts, ends)
            if _have_same_bounds(previous, intervals):
                break
            residual_sums = block.weighted_sums(values - intervals.levels(len(values)))
        return intervals

    def least_heights(self, size: int, lengths: Ints, margin: float) -> Floats:
        """For each length, the height that can be detected inside a block of this size.

        The statistic of such an interval is expected to lie ``margin`` above its critical value.
        """
        block = _Block(self, size, noise_scale=1.0)
        critical = block.critical[0, _octaves(lengths)]
        errors = block.inner_variances(lengths) ** -0.5
        heights = critical * errors
        for _ in range(5):  # with a quantum, a z score is not in proportion to the height
            heights *= critical / _z_scores(heights, errors, self.quantum)
        return heights + margin * errors


def _have_same_bounds(first: Intervals, second: Intervals) -> bool:
    return np.array_equal(first.starts, second.starts) and np.array_equal(first.ends, second.ends)


def _z_scores(heights: Floats, errors: Floats, quantum: float) -> Floats:
    """The size of each height, in standard deviations of a normal.

    If the noise moves in quanta, a few fall together far more often than a normal says. Each
    breakpoint is then a difference of two Poisson counts, and this is the root of their deviance.
    """
    if not quantum:
        return np.abs(heights) / errors
    quanta = np.abs(heights) / quantum
    variance = 2 * (errors / quantum) ** 2
    half_deviance = quanta * np.arcsinh(quanta / variance)
    half_deviance -= quanta**2 / (np.hypot(quanta, variance) + variance)
    return 2 * np.sqrt(half_deviance)


def _octaves(lengths: Ints) -> Ints:
    return np.log2(np.maximum(lengths, 1)).astype(int)


class _Block:
    """The noise model and the critical values for one block of n values.

    In a cosine transform the waves are independent. So the transform, a weight for each frequency
    and the way back undo their correlation. The prefix sums of the result, up to s and up to t,
    have the covariance ``lags[|s - t|] - lags[s + t] + mean_term * s * t``.

    Critical values and counts of tests are tables, by the number of the block's bounds that an
    interval touches (0, 1 or 2) and by the octave of its length.
    """

    def __init__(self, scan: BreakpointScan, n: int, noise_scale: float) -> None:
        from scipy.special import ndtri

        powers = _cosine_powers(scan, n, noise_scale)
        self._n = n
        self._quantum = scan.quantum
        self._weights = 1 / powers
        self._mean_term = 1 / powers[0] / n
        self._lags = _lag_covariances(self._weights)
        self._tests = self._count_tests(scan)
        self.critical = -ndtri(np.minimum(scan.alpha / self._tests, _LOOSEST_LEVEL))
        octave_of_length = _octaves(np.arange(n + 1))
        self._critical_squares = self.critical[:, octave_of_length] ** 2

    def inner_variances(self, lengths: Ints) -> Floats:
        """The variance of the weighted sum over an interval that is far from both bounds."""
        lag_term = 2 * (self._lags[0] - self._lags[lengths])
        return lag_term + self._mean_term * lengths**2

    def _count_tests(self, scan: BreakpointScan) -> Floats:
        """What a one-sided chance is multiplied by, to make it family-wise.

        Inner intervals, those at a bound and whole blocks share the level equally, as do the
        octaves. Moving an end by one value is only a fraction of a new test, by Siegmund's
        approximation (Sequential Analysis, 1985).
        """
        lengths = 2 ** np.arange(self._n.bit_length())
        variances = self.inner_variances(lengths)
        drifts = _TYPICAL_SQUARE / 2 * variances[0] / variances
        test_fractions = drifts / (1 + drifts + np.sqrt(drifts))
        in_all_octaves = scan.size.bit_length() * np.log(2) * lengths
        inner = scan.size * in_all_octaves * test_fractions**2
        at_a_bound = 2 * scan.runs * in_all_octaves * test_fractions
        whole_blocks = np.full(len(lengths), scan.runs)
        tests = [inner, at_a_bound, whole_blocks]
        return 2 * len(tests) * np.maximum(tests, 1)

    def weighted_sums(self, values: Floats) -> Floats:
        """Prefix sums of the values times the inverse of their covariance matrix."""
        from scipy.fft import dct, idct

        cosines = dct(values, norm="ortho") * self._weights
        return prefix_sums(idct(cosines, norm="ortho"))

    def candidates(self, sums: Floats) -> Ints:
        """A start and an end for each interval that is significant alone, the strongest first."""
        return _strongest(sums, self._lags, self._mean_term, self._critical_squares)

    def fit(self, sums: Floats, starts: Ints, ends: Ints) -> Intervals:
        """Fit all heights together, and drop the weakest until each is significant."""
        from scipy.special import ndtr

        covariance = self._covariance_of_heights(starts, ends)
        heights = covariance @ (sums[ends] - sums[starts])
        bounds_touched = (starts == 0).astype(int) + (ends == self._n)
        octaves = _octaves(ends - starts)
        critical = self.critical[bounds_touched, octaves]
        kept = np.ones(len(starts), bool)
        while True:
            variances = np.abs(np.diag(covariance))
            errors = np.sqrt(np.where(kept, variances, 1))
            z_scores = _z_scores(heights, errors, self._quantum)
            strengths = np.where(kept, z_scores / critical, np.inf)
            weakest = strengths.argmin()
            if strengths[weakest] >= 1:
                break
            # Condition the other heights on this one's being zero.
            slopes = covariance[:, weakest] / covariance[weakest, weakest]
            heights = heights - slopes * heights[weakest]
            covariance -= np.outer(slopes, covariance[weakest])
            kept[weakest] = False
        p_values = ndtr(-z_scores) * self._tests[bounds_touched, octaves]
        return Intervals(
            starts=starts[kept],
            ends=ends[kept],
            heights=heights[kept],
            errors=errors[kept],
            p_values=np.clip(p_values[kept], _LEAST_P_VALUE, 1),
        )

    def _covariance_of_heights(self, starts: Ints, ends: Ints) -> Floats:
        information = self._covariance_of_sums(ends, ends)
        information -= self._covariance_of_sums(ends, starts)
        information -= self._covariance_of_sums(starts, ends)
        information += self._covariance_of_sums(starts, starts)
        information *= 1 + _RIDGE * np.eye(len(starts))
        return np.linalg.inv(information)

    def _covariance_of_sums(self, rows: Ints, columns: Ints) -> Floats:
        s = rows[:, None]
        t = columns[None, :]
        lag_term = self._lags[np.abs(s - t)] - self._lags[s + t]
        return lag_term + self._mean_term * s * t


def _cosine_powers(scan: BreakpointScan, n: int, noise_scale: float) -> Floats:
    """The variance of each term of the cosine transform of n values. The first is the mean's."""
    orders = np.append(0.5, np.arange(1, n))
    powers = scan.spectrum.power_at(2 * n / _WAVELENGTH / orders)
    powers += (noise_scale - 1) * scan.spectrum.noise
    powers[0] = max(powers[0], n * scan.between_runs)
    return powers


def _lag_covariances(weights: Floats) -> Floats:
    """The ``lags`` of a block, from 0 to twice its length."""
    from scipy.fft import dct

    n = len(weights)
    sines = np.sin(np.pi * np.arange(1, n) / (2 * n))
    terms = weights[1:] / (8 * n * sines**2)
    lags = dct(np.pad(terms, 1), type=1)
    return np.append(lags, lags[-2::-1])


# The search itself. ``sums``, ``lags`` and ``mean_term`` are as in a _Block. ``needed`` holds the
# squared statistic that is significant, by the bounds that an interval touches and by its length.


@kernel
def _excess(
    sums: Floats, lags: Floats, mean_term: float, needed: Floats, start: int, end: int
) -> float:
    """How far an interval's squared statistic lies above the one that is needed."""
    length = end - start
    variance = 2 * (lags[0] - lags[length] + lags[start + end])
    variance = variance - lags[2 * start] - lags[2 * end]
    variance += mean_term * length**2
    square = (sums[end] - sums[start]) ** 2 / variance
    bounds_touched = int(start == 0) + int(end == len(sums) - 1)
    return square - needed[bounds_touched, length]


@kernel
def _strongest(sums: Floats, lags: Floats, mean_term: float, needed: Floats) -> Ints:
    """The starts and ends of disjoint significant intervals, the strongest first.

    Those under half as strong as the strongest may be its echoes, and wait for a later round.
    """
    significant = _significant(sums, lags, mean_term, needed)
    chosen = np.empty((_MOST_INTERVALS, 2), np.int64)
    if not significant:
        return chosen[:0]
    least_excess = max(significant)[0] / 4
    strong = [interval for interval in significant if interval[0] >= least_excess]
    count = 0
    for excess, start, end in sorted(strong)[::-1]:
        if count == _MOST_INTERVALS:
            break
        if _touches_any(chosen, count, start, end):
            continue
        start, end = _refine(sums, lags, mean_term, needed, excess, start, end)
        chosen[count, 0] = start
        chosen[count, 1] = end
        count += 1
    return chosen[:count]


@kernel
def _touches_any(intervals: Ints, count: int, start: int, end: int) -> bool:
    """Whether an interval overlaps or adjoins one of the first ``count``."""
    for i in range(count):  # noqa: SIM110 (numba compiles no generator)
        if end >= intervals[i, 0] and start <= intervals[i, 1]:
            return True
    return False


@kernel
def _refine(
    sums: Floats, lags: Floats, mean_term: float, needed: Floats, best: float, start: int, end: int
) -> tuple[int, int]:
    """Move each end in turn, by up to half the length, to where the excess beats ``best`` most."""
    for _ in range(2):
        reach = (end - start) // 2
        first = max(start - reach, 0)
        stop = min(start + reach + 1, end)
        for position in range(first, stop):
            excess = _excess(sums, lags, mean_term, needed, position, end)
            if excess > best:
                best = excess
                start = position
        first = max(end - reach, start + 1)
        stop = min(end + reach + 1, len(sums))
        for position in range(first, stop):
            excess = _excess(sums, lags, mean_term, needed, start, position)
            if excess > best:
                best = excess
                end = position
    return start, end


@kernel
def _significant(
    sums: Floats, lags: Floats, mean_term: float, needed: Floats
) -> list[tuple[float, int, int]]:
    """The excess, start and end of each significant interval among those that are tried."""
    n = len(sums) - 1
    significant = [(0.0, 0, 0) for _ in range(0)]  # empty, but of a type that numba can see

    # Every interval that touches a bound is tried.
    for i in range(1, 2 * n):
        start = max(i - n, 0)
        end = min(i, n)
        excess = _excess(sums, lags, mean_term, needed, start, end)
        if excess > 0:
            significant.append((excess, start, end))

    # Of the others, those whose ends are the lowest sum of one chunk and the highest of another.
    # Chunks start as single positions, and double in length at each scale.
    lows: Ints = np.arange(n + 1)
    highs: Ints = np.arange(n + 1)
    nearest = 1
    while len(lows) > nearest:
        for left in range(len(lows)):
            stop = min(left + _CHUNKS_APART + 1, len(lows))
            for right in range(left + nearest, stop):
                rise = (lows[left], highs[right])
                fall = (highs[left], lows[right])
                for start, end in (rise, fall):
                    excess = _excess(sums, lags, mean_term, needed, start, end)
                    if excess > 0:
                        significant.append((excess, start, end))
        lows, highs = _join_chunks(sums, lows, highs)
        nearest = _CHUNKS_APART // 2  # nearer ones were paired at the scale before
    return significant


@kernel
def _join_chunks(sums: Floats, lows: Ints, highs: Ints) -> tuple[Ints, Ints]:
    """The positions of the lowest and highest sum in each pair of chunks. Overwrites the old."""
    pairs = (len(lows) + 1) // 2
    for pair in range(pairs):
        left = 2 * pair
        right = min(left + 1, len(lows) - 1)
        is_left_lower = sums[lows[left]] < sums[lows[right]]
        is_left_higher = sums[highs[left]] > sums[highs[right]]
        lows[pair] = lows[left] if is_left_lower else lows[right]
        highs[pair] = highs[left] if is_left_higher else highs[right]
    return lows[:pairs], highs[:pairs]
