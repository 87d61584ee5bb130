"""A two-sided scan of normal scores over many lengths, each length with its own critical value.

The level is shared among lengths by fixed weights, after Walther and Perry's Bonferroni scan (arXiv 2008.06136).
An interval's *bound* is its normal tail probability, times the intervals of its length, over that length's weight.
The smallest bound is a valid p-value as it stands; permutation takes out the slack that overlaps leave in it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._calibration import critical_value, p_values, permutation_maxima
from rankscan.stats._families import Family, fine_grid
from rankscan.stats._robust import capped_variance
from rankscan.stats._scan import prefix_sums
from rankscan.stats._scores import normal_scores

DRAWS = 2000
LARGEST_PERMUTED = 2**18  # beyond this the bound is used as it stands
_FAVOURED_LENGTH = (
    7  # shorter intervals can seldom reach significance, and much longer ones reach it easily
)
_STRATUM_SIZE = 10_000  # smaller strata would cap the scores too low
_MOST_STRATA = 16
_FEWEST_WINDOWS = 30


@dataclass(frozen=True)
class MultiscaleTest:
    """The test for up to n scores. ``null`` holds minus the smallest bound of each permutation, if any were drawn."""

    n: int
    null: Floats

    @cached_property
    def family(self) -> Family:
        return fine_grid(max(self.n // 2, 2))

    @cached_property
    def _multiplicities(self) -> Floats:
        relative = self.family.lengths / _FAVOURED_LENGTH
        weights = np.minimum(relative**2, 1 / relative)
        return 2 * self.family.sizes(self.n) * weights.sum() / weights

    def critical_values(self, alpha: float) -> Floats:
        """For each length, the standardised sum that is significant at the family-wise level alpha."""
        from scipy.special import ndtri

        bound = max(alpha, -critical_value(self.null, alpha))
        return -ndtri(np.minimum(bound / self._multiplicities, 0.5))

    def p_values(self, statistics: Floats, lengths: Ints) -> Floats:
        """Family-wise p-values of standardised sums."""
        bounds = self.bounds(statistics, lengths)
        return np.clip(np.minimum(bounds, p_values(-bounds, self.null)), 1e-300, 1)

    def bounds(self, statistics: Floats, lengths: Ints) -> Floats:
        from scipy.special import ndtr

        return ndtr(-np.abs(statistics)) * np.interp(
            lengths, self.family.lengths, self._multiplicities
        )


def shared_size(n: int) -> int:
    """n rounded up by at most 1/16, so that similar sizes share one calibration."""
    step = 2 ** max(n.bit_length() - 5, 0)
    return -(-n // step) * step


def strata_for(n: int) -> int:
    return int(np.clip(n // _STRATUM_SIZE, 1, _MOST_STRATA))


def permuted_null(n: int, strata: int, draws: int, threads: int = 1) -> Floats:
    """The ``null`` of a MultiscaleTest. It depends on the arguments alone."""
    test = MultiscaleTest(n, np.empty(0))
    scores = np.resize(normal_scores(-(-n // strata)), n)
    maxima = permutation_maxima(
        scores - scores.mean(), test.family, 0, draws, np.random.default_rng(n), threads
    )
    return -test.bounds(maxima, test.family.lengths).min(axis=1)


def window_spread(scores: Floats, lengths: Ints) -> Floats:
    """How much wider than for independent scores the sums of each length really are: 1 or more, never falling."""
    prefix = prefix_sums(scores)
    spread = np.ones(len(lengths))
    for row, length in enumerate(lengths):
        if len(scores) // length < _FEWEST_WINDOWS:
            break
        starts = np.arange(0, len(scores) - length + 1, max(length // 4, len(scores) // 200_000, 1))
        sums = (prefix[starts + length] - prefix[starts]) / np.sqrt(length)
        spread[row] = np.sqrt(capped_variance(sums - np.median(sums)))
    return np.maximum.accumulate(np.maximum(spread, 1))
