"""Tell CNVs from waves. Either may be as high as the other, but a CNV starts and ends with a step and a wave does not.

The model is a hidden copy number plus a wave that drifts and falls back (first-order autoregression), in log depth.
Viterbi's algorithm finds the likeliest copy numbers, and each of its paths carries a Kalman filter for the wave.
"""

from typing import NamedTuple

import numpy as np

from rankscan.stats._arrays import Bytes, Flags, Floats, Ints, Numbers
from rankscan.stats._jit import kernel
from rankscan.stats._robust import low_quantile_sd, thinned
from rankscan.stats._scan import prefix_sums

_CHANGES = (0, -1, 1, 2)  # copies; one more state takes any other depth
_ANY_OTHER = -np.log(6.0)  # its log density: flat over the range of log depth
_OUTLIER = 4.0  # standard deviations; a block counts for no more
_MARGIN = 5.0  # log likelihood that an event needs beyond the log of the number of places it could be
_RENT = 0.4  # of the evidence that a block of one more copy brings
_SPANS = (4, 8, 16, 32)  # blocks, over which waves are measured
_LEAST_VARIANCE = 1e-6  # of log depth, so that noise-free data divide by no zero
_FEWEST_BLOCKS = 8  # to measure anything on


class _Variances(NamedTuple):
    noise: float  # of a block of weight 1
    height: float  # of the wave
    drift: float  # of the wave's change from one block to the next


def find_states(logs: Floats, weights: Floats, copies: Ints, firsts: Flags, clear: Flags) -> Bytes:
    """A number for each block's copy number: 0 if it is normal. Waves are measured on the ``clear`` blocks.

    ``logs`` is log depth over its usual level, ``weights`` the expected counts, and ``firsts`` marks where runs start.
    """
    if clear.sum() < _FEWEST_BLOCKS:
        return (~clear).astype(np.uint8)
    noise, height, drift = _measure(logs[clear], weights[clear])
    block_noise, price = noise / weights, np.log(len(logs)) + _MARGIN
    # Left alone, a long stretch goes to the nearer copy number. The rent moves that border further from normal.
    long_run_variance = block_noise + 4 * height**2 / drift
    rent = _RENT * np.log1p(1 / copies) ** 2 / (2 * long_run_variance)
    return _likeliest_states(logs, block_noise, copies, firsts, height, drift, price, rent)


def _variance(values: Numbers) -> float:
    """About zero. It starts from a low quantile, so that events may fill much of a small genome."""
    sizes = np.abs(thinned(values, 200_000))
    spread = low_quantile_sd(sizes)
    return max(float(np.mean(sizes[sizes <= 3 * spread] ** 2)) / 0.973, _LEAST_VARIANCE)


def _measure(logs: Floats, weights: Floats) -> _Variances:
    noise = _variance(np.diff(logs) / np.sqrt(1 / weights[1:] + 1 / weights[:-1]))
    usual, prefix = noise / float(np.median(thinned(weights))), prefix_sums(logs)
    height, drift = 100 * _LEAST_VARIANCE, 0.0
    for span in (span for span in _SPANS if 8 * span <= len(logs)):
        means = (prefix[span:] - prefix[:-span]) / span
        height = max(height, _variance(means) - usual / span)
        # Means of a random walk that lie side by side differ by 2/3 of the variance of `span` steps.
        drift = max(drift, (_variance(means[span:] - means[:-span]) - 2 * usual / span) * 1.5 / span)
    return _Variances(noise, height, min(max(drift, height / 1000), height / 2))


@kernel
def _likeliest_states(
    logs: Floats, noise: Floats, copies: Ints, firsts: Flags, height: float, drift: float, price: float, rent: Floats
) -> Bytes:
    """An index into _CHANGES for each block, or one more. A path pays a price for each event, and rent while in it."""
    n, other = len(logs), len(_CHANGES)
    memory = np.sqrt(1 - drift / height)
    score, wave, doubt = np.zeros(other + 1), np.zeros(other + 1), np.zeros(other + 1)
    came_from = np.zeros((n, other + 1), np.uint8)
    shifts, ratios = np.zeros(other), np.ones(other)
    for i in range(n):
        best = score.argmax()
        if firsts[i]:
            score[:], wave[:], doubt[:] = score[best] - price, 0, height
            score[0] += price
            for state in range(other):
                ratios[state] = max(1 + _CHANGES[state] / copies[i], 0.01)
                shifts[state] = np.log(ratios[state])
        leader = (score[best], wave[best], doubt[best])
        for state in range(other + 1):
            top, stayed = -np.inf, (score[state], wave[state], doubt[state])
            for steps in range(1 if firsts[i] or state == best else 2):
                total, mean, variance = leader if steps else stayed
                total -= (steps * price + rent[i]) * (state > 0)
                mean, variance = memory * mean, memory**2 * variance + drift
                if state == other:
                    total += _ANY_OTHER
                else:
                    spread = variance + noise[i] / ratios[state]
                    limit = _OUTLIER * np.sqrt(spread)
                    surprise = min(max(logs[i] - shifts[state] - mean, -limit), limit)
                    total -= (surprise**2 / spread + np.log(2 * np.pi * spread)) / 2
                    mean, variance = mean + variance / spread * surprise, variance * (1 - variance / spread)
                if total > top:
                    top, wave[state], doubt[state] = total, mean, variance
                    came_from[i, state] = best if steps or firsts[i] else state
            score[state] = top
    states, state = np.empty(n, np.uint8), int(score.argmax())
    for i in range(n - 1, -1, -1):
        states[i], state = state, came_from[i, state]
    return states
