"""The null distribution of each public test, and the thresholds and p-values that follow."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from rankscan.stats._arguments import ScanOptions
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._calibration import critical_value, p_values, permutation_maxima
from rankscan.stats._rsi import standardise_medians
from rankscan.stats._scan import Family, prefix_sums, row_maxima

_ROUNDING = 1e-9  # standardised sums this close are ties: the same values added in another order
_CACHE_SIZE = 8  # calibrations of each kind


@dataclass(frozen=True)
class Null:
    """Draws of the largest statistic in each group of lengths.

    The groups share the level equally (Bonferroni).
    """

    family: Family
    shortest: Ints  # the first length of each group
    maxima: Floats  # groups by draws

    @classmethod
    def of(cls, by_row: Floats, family: Family, bonferroni: bool) -> Self:
        """From the maxima of draws by rows. There is a group for each length, or one for all."""
        if bonferroni:
            _, first_rows = np.unique(family.lengths, return_index=True)
        else:
            first_rows = np.array([0])
        by_group = np.maximum.reduceat(by_row, first_rows, axis=1)
        return cls(family, family.lengths[first_rows], by_group.T + _ROUNDING)

    def critical_values(self, alpha: float) -> Floats:
        """One for each row of the family."""
        group_alpha = alpha / len(self.maxima)
        by_group = np.array([critical_value(draws, group_alpha) for draws in self.maxima])
        return by_group[self._groups(self.family.lengths)]

    def p_values(self, statistics: Floats, lengths: Ints) -> Floats:
        """Family-wise p-values of statistics that are positive in the direction tested."""
        groups = self._groups(lengths)
        within_group = np.empty(len(statistics))
        for group in np.unique(groups):
            is_member = groups == group
            within_group[is_member] = p_values(statistics[is_member], self.maxima[group])
        return np.minimum(within_group * len(self.maxima), 1)

    def _groups(self, lengths: Ints) -> Ints:
        return np.searchsorted(self.shortest, lengths, side="right") - 1


def permutation_null(scores: Floats, options: ScanOptions) -> Null:
    """From permutations of the scores. It does not depend on their order."""
    family = options.family(len(scores))
    rng = options.rng()
    by_row = permutation_maxima(np.sort(scores), family, options.sign, options.draws, rng)
    return Null.of(by_row, family, options.bonferroni)


@lru_cache(_CACHE_SIZE)
def rank_null(scores: bytes, options: ScanOptions) -> Null:
    """The scores of the ranks 1 to n come as bytes, so that they can be part of the cache's key."""
    return permutation_null(np.frombuffer(scores), options)


@lru_cache(_CACHE_SIZE)
def oracle_null(distribution: Any, n: int, options: ScanOptions) -> Null:
    """From n independent values of a known distribution."""
    centre, scale = centre_and_scale(distribution)

    def draw_scores(rng: np.random.Generator) -> Floats:
        values = distribution.rvs(size=n, random_state=rng)
        return (values - centre) / scale

    return _simulated_null(draw_scores, options.family(n), options)


@lru_cache(_CACHE_SIZE)
def normal_medians_null(bins: int, options: ScanOptions) -> Null:
    """For RSI, which takes the medians of its bins to be normal."""

    def draw_scores(rng: np.random.Generator) -> Floats:
        return standardise_medians(rng.standard_normal(bins))

    return _simulated_null(draw_scores, options.family(bins, "bins"), options)


@lru_cache(_CACHE_SIZE)
def centre_and_scale(distribution: Any) -> tuple[float, float]:
    """The mean and the standard deviation; where they do not exist, the median and 1."""
    centre = float(distribution.mean())
    scale = float(distribution.std())
    if not np.isfinite(centre):
        centre = float(distribution.median())
    if not np.isfinite(centre):
        raise ValueError("null has neither a mean nor a median: check its parameters")
    if not 0 < scale < np.inf:
        scale = 1.0
    return centre, scale


def _simulated_null(
    draw_scores: Callable[[np.random.Generator], Floats], family: Family, options: ScanOptions
) -> Null:
    rng = options.rng()
    by_row = []
    for _ in range(options.draws):
        prefix = prefix_sums(draw_scores(rng))
        by_row.append(row_maxima(prefix, family, options.sign))
    return Null.of(np.array(by_row), family, options.bonferroni)
