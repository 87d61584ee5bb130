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
        The anomalous stretches, disjoint and in order. ``x[start:end]`` is a segment, counted by position.
        ``statistic`` (negative for low values) and the family-wise ``p_value`` are those of its strongest interval.
    """

    statistic: float
    p_value: float
    segments: pd.DataFrame


def without_segments(statistic: float, p_value: float) -> ScanResult:
    none = np.empty(0, dtype=np.int64)
    return ScanResult(
        statistic=statistic, p_value=p_value, segments=_table(none, none, np.empty(0), np.empty(0))
    )


def scan_result(
    scores: Floats,
    null: Null,
    critical: Floats | float,
    sign: int,
    merge: bool,
    positions: Ints,
    bin_size: int = 1,
) -> ScanResult:
    """Test and identify. Each score stands for ``bin_size`` values, which lie at ``positions`` of the caller's data."""
    prefix = prefix_sums(scores)
    maxima = row_maxima(prefix, null.family, sign)
    parts = select(prefix, null.family, critical, sign)
    p_values = null.p_values(
        sign * parts.statistics if sign else np.abs(parts.statistics), parts.ends - parts.starts
    )
    starts, ends, statistics = merge_touching(parts) if merge else parts
    segments = _table(
        positions[starts * bin_size],
        positions[ends * bin_size - 1] + 1,
        statistics,
        np.minimum.reduceat(p_values, np.searchsorted(parts.starts, starts)),
    )
    p_value = null.p_values(maxima, null.family.lengths).min()
    return ScanResult(statistic=float(maxima.max()), p_value=float(p_value), segments=segments)


def _table(starts: Ints, ends: Ints, statistics: Floats, p_values: Floats) -> pd.DataFrame:
    return pd.DataFrame(
        {"start": starts, "end": ends, "statistic": statistics, "p_value": p_values}
    )
