"""A two-sided scan of normal scores over many lengths, each length with its own critical value.

The level is shared among lengths by fixed weights, after Walther and Perry's Bonferroni scan
(arXiv 2008.06136). An interval's *bound* is its normal tail probability, times the number of
intervals of its length, over that length's weight. The smallest bound is a valid p-value as it
stands; permutation takes out the slack that overlaps leave in it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._calibration import critical_value, p_values, permutation_maxima
from rankscan.stats._robust import capped_variance
from rankscan.stats._scan import SIGNS, Family, fine_grid, prefix_sums
from rankscan.stats._scores import normal_scores

DRAWS = 2000  # permutations
LARGEST_PERMUTED = 2**18  # scores; beyond this the bound is used as it stands
# Scores. Shorter intervals can seldom reach significance, and much longer ones reach it easily.
_FAVOURED_LENGTH = 7
_STRATUM_SIZE = 10_000  # values; smaller strata would cap the scores too low
_MOST_STRATA = 16
_FEWEST_WINDOWS = 30  # side by side, for measuring the spread of their sums
_ENOUGH_WINDOWS = 200_000
_LEAST_P_VALUE = 1e-300


@dataclass(frozen=True)
class MultiscaleTest:
    """The test for up to n scores.

    ``null`` holds minus the smallest bound of each permutation, if any were drawn.
    """

    n: int
    null: Floats

    @cached_property
    def family(self) -> Family:
        return fine_grid(max(self.n // 2, 2))

    @cached_property
    def _multiplicities(self) -> Floats:
        """For each length, what turns a one-sided tail probability into a bound."""
        relative_lengths = self.family.lengths / _FAVOURED_LENGTH
        weights = np.minimum(relative_lengths**2, 1 / relative_lengths)
        tails = 2 * self.family.sizes(self.n)
        return tails * weights.sum() / weights

    def critical_values(self, alpha: float) -> Floats:
        """For each length, the standardised sum that is significant at family-wise level alpha."""
        from scipy.special import ndtri

        critical_bound = max(alpha, -critical_value(self.null, alpha))
        tail_probabilities = np.minimum(critical_bound / self._multiplicities, 0.5)
        return -ndtri(tail_probabilities)

    def p_values(self, statistics: Floats, lengths: Ints) -> Floats:
        """Family-wise p-values of standardised sums."""
        bounds = self.bounds(statistics, lengths)
        by_permutation = p_values(-bounds, self.null)
        return np.clip(np.minimum(bounds, by_permutation), _LEAST_P_VALUE, 1)

    def bounds(self, statistics: Floats, lengths: Ints) -> Floats:
        from scipy.special import ndtr

        multiplicities = np.interp(lengths, self.family.lengths, self._multiplicities)
        return ndtr(-np.abs(statistics)) * multiplicities


def shared_size(n: int) -> int:
    """n rounded up by at most 1/16, so that similar sizes share one calibration."""
    multiple: int = 2 ** max(n.bit_length() - 5, 0)
    return math.ceil(n / multiple) * multiple


def strata_for(n: int) -> int:
    """The number of strata in which n values are ranked."""
    return int(np.clip(n // _STRATUM_SIZE, 1, _MOST_STRATA))


def permuted_null(n: int, strata: int, draws: int, threads: int = 1) -> Floats:
    """The ``null`` of a MultiscaleTest. It depends on the arguments alone."""
    test = MultiscaleTest(n, null=np.empty(0))
    stratum_scores = normal_scores(math.ceil(n / strata))
    scores = np.resize(stratum_scores, n)
    scores -= scores.mean()
    rng = np.random.default_rng(n)
    maxima = permutation_maxima(scores, test.family, SIGNS["two-sided"], draws, rng, threads)
    return -test.bounds(maxima, test.family.lengths).min(axis=1)


def window_spread(scores: Floats, lengths: Ints) -> Floats:
    """For each length, the SD of the sums of scores over what it would be if they were independent.

    It is 1 or more, and never falls with length.
    """
    n = len(scores)
    prefix = prefix_sums(scores)
    spread = np.ones(len(lengths))
    for row, length in enumerate(lengths):
        if n // length < _FEWEST_WINDOWS:
            break
        stride = max(length // 4, n // _ENOUGH_WINDOWS, 1)
        starts = np.arange(0, n - length + 1, stride)
        sums = prefix[starts + length] - prefix[starts]
        statistics = sums / np.sqrt(length)
        variance = capped_variance(statistics - np.median(statistics))
        spread[row] = np.sqrt(variance)
    return np.maximum.accumulate(np.maximum(spread, 1))
