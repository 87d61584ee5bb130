"""Find the intervals that steps set apart from noise and waves.

This is the scan of interval sums, on values from which all that their neighbours predict has been taken (generalised
least squares). In independent noise an interval's whole length counts; among waves mostly its two ends do, since a wave
has no steps. What is found is taken out, and the scan is run again until it finds nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._scan import prefix_sums
from rankscan.stats._spectrum import Spectrum
from rankscan.stats._step_search import MOST_INTERVALS, strongest

_MOST_ROUNDS = 30  # each halves the strongest statistic that is left, so a few suffice
_WAVELENGTH = (
    2.7  # windows; the contrast of two windows side by side responds most to a wave this long
)
_USUAL_SQUARE = 30  # of a statistic at its critical value, for counting tests; the count matters only by its logarithm
_LOOSEST = 0.005  # the one-sided chance of one interval, however few are tested


class Intervals(NamedTuple):
    """They may overlap, and then their heights add up."""

    starts: Ints
    ends: Ints
    heights: Floats
    errors: Floats
    p_values: Floats  # family-wise

    def levels(self, size: int) -> Floats:
        steps = np.zeros(size + 1)
        np.add.at(steps, self.starts, self.heights)
        np.add.at(steps, self.ends, -self.heights)
        return np.cumsum(steps[:-1])


NO_INTERVALS = Intervals(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class StepScan:
    """A scan of values about zero, in runs that no interval leaves."""

    spectrum: Spectrum
    between_runs: float  # the variance of a whole run's mean, if more than the spectrum implies
    size: int  # of all runs that are scanned
    runs: int
    alpha: float
    quantum: float = 0.0  # if the noise itself moves in steps, their height

    def search(self, values: Floats, noise_scale: float = 1.0) -> Intervals:
        """One run, whose independent noise has this many times the spectrum's variance."""
        run = _Run(self, len(values), noise_scale)
        sums = left = run.sums(values)
        found = NO_INTERVALS
        for _ in range(_MOST_ROUNDS):
            new = run.strongest(left)[: MOST_INTERVALS - len(found.starts)]
            if not len(new):
                break
            before, found = (
                found,
                run.fit(sums, np.append(found.starts, new[:, 0]), np.append(found.ends, new[:, 1])),
            )
            if np.array_equal(before.starts, found.starts) and np.array_equal(
                before.ends, found.ends
            ):
                break
            left = run.sums(values - found.levels(len(values)))
        return found

    def least_heights(self, size: int, lengths: Ints, margin: float) -> Floats:
        """The height at which an inner interval's statistic is expected ``margin`` above its critical value."""
        run = _Run(self, size, 1.0)
        needed, errors = run.critical[0, _octaves(lengths)], run.inner_variances(lengths) ** -0.5
        heights = needed * errors
        for _ in range(5):
            heights *= needed / _sizes(heights, errors, self.quantum)
        return heights + margin * errors


def _sizes(heights: Floats, errors: Floats, quantum: float) -> Floats:
    """In standard deviations of a normal. A few steps of the noise fall together far more often than a normal says.

    Each end of an interval is then a difference of two Poisson counts, and this is the root of their deviance.
    """
    if not quantum:
        return np.abs(heights) / errors
    steps, variance = np.abs(heights) / quantum, 2 * (errors / quantum) ** 2
    return 2 * np.sqrt(
        steps * np.arcsinh(steps / variance) - steps**2 / (np.hypot(steps, variance) + variance)
    )


def _octaves(lengths: Ints) -> Ints:
    return np.log2(np.maximum(lengths, 1)).astype(int)


class _Run:
    """Cosines make the waves independent, so a transform, a weight for each and the way back undo their correlation."""

    def __init__(self, scan: StepScan, n: int, noise_scale: float) -> None:
        from scipy.fft import dct
        from scipy.special import ndtri

        orders = np.arange(1, n)
        powers = scan.spectrum.power_at(2 * n / _WAVELENGTH / np.append(0.5, orders))
        powers += (noise_scale - 1) * scan.spectrum.noise
        powers[0] = max(powers[0], n * scan.between_runs)
        self._n, self._weights, self._of_mean = n, 1 / powers, 1 / powers[0] / n
        # Running sums up to s and t have the covariance lags[|s - t|] - lags[s + t] + of_mean * s * t.
        lags = dct(
            np.pad(self._weights[1:] / (8 * n * np.sin(np.pi * orders / (2 * n)) ** 2), 1), 1
        )
        self._lags = np.append(lags, lags[-2::-1])
        self._tests, self._quantum = self._count_tests(scan), scan.quantum
        self.critical = -ndtri(np.minimum(scan.alpha / self._tests, _LOOSEST))
        self._needed = self.critical[:, _octaves(np.arange(n + 1))] ** 2

    def inner_variances(self, lengths: Ints) -> Floats:
        return 2 * (self._lags[0] - self._lags[lengths]) + self._of_mean * lengths**2

    def _count_tests(self, scan: StepScan) -> Floats:
        """What a one-sided chance is multiplied by, for inner intervals, those at an end and whole runs; by octave.

        These three share the level equally, as do the octaves. Moving an end by one value is only part of a new test,
        by Siegmund's approximation (Sequential Analysis, 1985).
        """
        lengths = 2 ** np.arange(self._n.bit_length())
        drifts = (
            _USUAL_SQUARE / 2 * self.inner_variances(lengths[:1]) / self.inner_variances(lengths)
        )
        shifts = drifts / (1 + drifts + np.sqrt(drifts))
        in_all_octaves = scan.size.bit_length() * np.log(2) * lengths
        tests = [
            scan.size * in_all_octaves * shifts**2,
            2 * scan.runs * in_all_octaves * shifts,
            scan.runs + 0 * shifts,
        ]
        return 2 * len(tests) * np.maximum(tests, 1)

    def sums(self, values: Floats) -> Floats:
        from scipy.fft import dct, idct

        return prefix_sums(idct(dct(values, norm="ortho") * self._weights, norm="ortho"))

    def strongest(self, sums: Floats) -> Ints:
        return strongest(sums, self._lags, self._of_mean, self._needed)

    def fit(self, sums: Floats, starts: Ints, ends: Ints) -> Intervals:
        """Fit all heights together, and drop the weakest interval until each is significant beside the others."""
        from scipy.special import ndtr

        def shared(one: Ints, other: Ints) -> Floats:
            s, t = one[:, None], other[None, :]
            return self._lags[np.abs(s - t)] - self._lags[s + t] + self._of_mean * s * t

        information = (
            shared(ends, ends)
            - shared(ends, starts)
            - shared(starts, ends)
            + shared(starts, starts)
        )
        covariance = np.linalg.inv(
            information * (1 + 1e-7 * np.eye(len(starts)))
        )  # one may be the sum of others
        heights, kept = covariance @ (sums[ends] - sums[starts]), np.ones(len(starts), bool)
        kinds = (starts == 0) * 1 + (ends == self._n), _octaves(ends - starts)
        while True:
            errors = np.sqrt(np.where(kept, np.abs(np.diag(covariance)), 1))
            sizes = _sizes(heights, errors, self._quantum)
            strengths = np.where(kept, sizes / self.critical[kinds], np.inf)
            if strengths[weakest := strengths.argmin()] >= 1:
                p_values = np.clip(ndtr(-sizes) * self._tests[kinds], 1e-300, 1)
                return Intervals(
                    starts[kept], ends[kept], heights[kept], errors[kept], p_values[kept]
                )
            column = covariance[:, weakest] / covariance[weakest, weakest]
            heights = heights - column * heights[weakest]
            covariance -= np.outer(column, covariance[weakest])
            kept[weakest] = False
