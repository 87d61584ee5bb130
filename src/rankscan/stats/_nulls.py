"""The null distribution of each public test, and the thresholds and p-values that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rankscan.stats._arguments import Plan
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._calibration import critical_value, p_values, permutation_maxima
from rankscan.stats._families import Family
from rankscan.stats._rsi import standardise_medians
from rankscan.stats._scan import prefix_sums, row_maxima

ROUNDING = 1e-9  # standardised sums this close are ties: the same values added in another order
_KEPT = 8  # calibrations of each kind


@dataclass(frozen=True)
class Null:
    """Draws of the largest statistic in each group of lengths. The groups share the level equally (Bonferroni)."""

    family: Family
    shortest: Ints  # the first length of each group
    maxima: Floats  # groups by draws

    @classmethod
    def of(cls, by_row: Floats, family: Family, bonferroni: bool) -> "Null":
        first_rows = (
            np.unique(family.lengths, return_index=True)[1] if bonferroni else np.array([0])
        )
        return cls(
            family,
            family.lengths[first_rows],
            np.maximum.reduceat(by_row, first_rows, axis=1).T + ROUNDING,
        )

    def critical_values(self, alpha: float) -> Floats:
        """One for each row of the family."""
        by_group = np.array(
            [critical_value(draws, alpha / len(self.maxima)) for draws in self.maxima]
        )
        return by_group[self._groups(self.family.lengths)]

    def p_values(self, statistics: Floats, lengths: Ints) -> Floats:
        """Family-wise p-values of intervals, whose statistics are positive in the direction tested."""
        groups = self._groups(lengths)
        within_group = np.empty(len(statistics))
        for group in np.unique(groups):
            within_group[groups == group] = p_values(
                statistics[groups == group], self.maxima[group]
            )
        return np.minimum(within_group * len(self.maxima), 1)

    def _groups(self, lengths: Ints) -> Ints:
        return np.searchsorted(self.shortest, lengths, side="right") - 1


def permutation_null(scores: Floats, plan: Plan) -> Null:
    family = plan.family(len(scores))
    by_row = permutation_maxima(np.sort(scores), family, plan.sign, plan.draws, plan.rng())
    return Null.of(by_row, family, plan.bonferroni)


@lru_cache(_KEPT)
def rank_null(scores: bytes, plan: Plan) -> Null:
    """The scores of the ranks 1 to n come as bytes, so that they can be part of the cache's key."""
    return permutation_null(np.frombuffer(scores), plan)


@lru_cache(_KEPT)
def oracle_null(distribution: Any, n: int, plan: Plan) -> Null:
    centre, scale = centre_and_scale(distribution)
    return _simulated(
        lambda rng: (distribution.rvs(size=n, random_state=rng) - centre) / scale,
        plan.family(n),
        plan,
    )


@lru_cache(_KEPT)
def normal_medians_null(bins: int, plan: Plan) -> Null:
    return _simulated(
        lambda rng: standardise_medians(rng.standard_normal(bins)), plan.family(bins, "bins"), plan
    )


@lru_cache(_KEPT)
def centre_and_scale(distribution: Any) -> tuple[float, float]:
    """The mean and the standard deviation; where they do not exist, the median and 1."""
    mean, sd = float(distribution.mean()), float(distribution.std())
    centre = mean if np.isfinite(mean) else float(distribution.median())
    if not np.isfinite(centre):
        raise ValueError("null has neither a mean nor a median: check its parameters")
    return centre, sd if 0 < sd < np.inf else 1.0


def _simulated(
    draw_scores: Callable[[np.random.Generator], Floats], family: Family, plan: Plan
) -> Null:
    rng = plan.rng()
    by_row = [
        row_maxima(prefix_sums(draw_scores(rng)), family, plan.sign) for _ in range(plan.draws)
    ]
    return Null.of(np.array(by_row), family, plan.bonferroni)
