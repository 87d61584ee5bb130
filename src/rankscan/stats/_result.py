"""The result of a public test, from scores and their null distribution."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._nulls import Null
from rankscan.stats._scan import prefix_sums, row_maxima
from rankscan.stats._selection import merge_touching, select


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanResult:
    """What ``rank_scan``, ``permutation_scan``, ``oracle_scan`` and ``rsi`` return.

    Attributes
    ----------
    statistic : float
        The largest standardised sum, ``sum(scores) / sqrt(length)``, in the direction tested.
    p_value : float
        For the hypothesis that no interval is anomalous. Never zero.
    segments : pandas.DataFrame
        The anomalous segments, disjoint and in order. ``x[start:end]`` is a segment, counted by
        position. ``statistic`` (negative for low values) and the family-wise ``p_value`` are those
        of its strongest interval.
    """

    statistic: float
    p_value: float
    segments: pd.DataFrame


def without_segments(statistic: float, p_value: float) -> ScanResult:
    no_positions = np.empty(0, dtype=np.int64)
    segments = _table(no_positions, no_positions, np.empty(0), np.empty(0))
    return ScanResult(statistic=statistic, p_value=p_value, segments=segments)


def scan_result(
    scores: Floats,
    null: Null,
    critical: Floats | float,
    sign: int,
    merge: bool,
    positions: Ints,
    bin_size: int = 1,
) -> ScanResult:
    """Test the scores, and identify their segments.

    Each score stands for ``bin_size`` values, which lie at ``positions`` of the caller's data.
    """
    prefix = prefix_sums(scores)
    maxima = row_maxima(prefix, null.family, sign)
    p_value = null.p_values(maxima, null.family.lengths).min()

    intervals = select(prefix, null.family, critical, sign)
    strengths = sign * intervals.statistics if sign else np.abs(intervals.statistics)
    interval_p_values = null.p_values(strengths, intervals.ends - intervals.starts)

    segments = merge_touching(intervals) if merge else intervals
    first_intervals = np.searchsorted(intervals.starts, segments.starts)
    table = _table(
        starts=positions[segments.starts * bin_size],
        ends=positions[segments.ends * bin_size - 1] + 1,
        statistics=segments.statistics,
        p_values=np.minimum.reduceat(interval_p_values, first_intervals),
    )
    return ScanResult(statistic=float(maxima.max()), p_value=float(p_value), segments=table)


def _table(starts: Ints, ends: Ints, statistics: Floats, p_values: Floats) -> pd.DataFrame:
    return pd.DataFrame(
        {"start": starts, "end": ends, "statistic": statistics, "p_value": p_values}
    )
