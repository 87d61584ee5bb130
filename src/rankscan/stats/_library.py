"""The four public tests."""

import warnings
import zlib
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rankscan.stats._arguments import (
    Alternative,
    IntervalChoice,
    NanPolicy,
    ScanOptions,
    Seed,
    check_between,
    check_choice,
    check_integer,
    finite_floats,
    read_sequence,
    seed_number,
)
from rankscan.stats._arrays import Floats, Ints, Numbers
from rankscan.stats._nulls import (
    Null,
    centre_and_scale,
    normal_medians_null,
    oracle_null,
    permutation_null,
    rank_null,
)
from rankscan.stats._result import ScanResult, scan_result, without_segments
from rankscan.stats._rsi import rsi_threshold, standardise_medians
from rankscan.stats._scores import centred_ranks, normal_scores, random_ranks, standardise

Scores = Literal["ranks", "normal"] | Callable[[Floats], ArrayLike]
_NAMED_SCORES = {"ranks": centred_ranks, "normal": normal_scores}


def rank_scan(
    x: ArrayLike,
    *,
    alpha: float = 0.05,
    alternative: Alternative = "greater",
    scores: Scores = "ranks",
    ties: Literal["random", "average"] = "random",
    intervals: IntervalChoice = "dyadic",
    min_length: int = 2,
    max_length: int | None = 2**16,
    net_depth: int = 3,
    bonferroni: bool = False,
    merge: bool = True,
    draws: int = 1000,
    nan_policy: NanPolicy = "raise",
    seed: Seed = 0,
) -> ScanResult:
    """Find intervals of unusually high or low values by scanning their ranks.

    The level holds for any distribution, provided that the values are exchangeable when nothing is
    anomalous. The calibration depends on the number of values and not on the values: later calls
    with the same options reuse it.

    Parameters
    ----------
    x : array_like
        A one-dimensional sequence of real numbers. Only their order matters, so infinities are
        allowed.
    alpha : float
        The chance of reporting any segment when nothing is anomalous.
    alternative : {'greater', 'less', 'two-sided'}
        Whether anomalous values are higher than the rest, lower, or either.
    scores : {'ranks', 'normal'} or callable
        What is summed: the ranks, their normal (van der Waerden) scores, or an increasing function
        of the array of ranks 1 to n. Scores are brought to mean 0 and variance 1.
    ties : {'random', 'average'}
        Break ties at random, or give tied values their average score, which needs new permutations
        for each x.
    intervals : {'dyadic', 'all', 'net'} or int
        Scan the lengths that are powers of two, every length, the approximating net, or this one
        length.
    min_length, max_length : int
        The range of lengths of a named family. It ends at half the data in any case, or if
        `max_length` is None.
    net_depth : int
        The b, from 0 to 8, of the net S_b. Each step makes the net finer and up to four times as
        large.
    bonferroni : bool
        Test each length on its own, at `alpha` over the number of lengths. This suits very short
        intervals, whose rank sums cannot reach a threshold shared with long ones.
    merge : bool
        Of overlapping significant intervals the strongest is kept. If true, kept intervals that
        touch are joined.
    draws : int
        The size of the calibration. P-values are valid at any size, and at least
        ``1 / (draws + 1)``.
    nan_policy : {'raise', 'omit', 'propagate'}
        On NaN: raise ValueError, scan the other values (segments keep their positions in x), or
        return a p-value of NaN and no segments.
    seed : int, numpy.random.Generator or None
        For the calibration and the ties. None gives a new result each time.

    Returns
    -------
    ScanResult
        With ``statistic``, ``p_value`` and ``segments``. Constant data have a p-value of 1.

    Examples
    --------
    >>> import numpy as np, rankscan
    >>> x = np.random.default_rng(1).normal(size=1000)
    >>> x[300:332] += 5
    >>> rankscan.rank_scan(x).segments[["start", "end"]].values.tolist()
    [[300, 332]]
    """
    options = ScanOptions(
        alternative=alternative,
        intervals=intervals,
        min_length=min_length,
        max_length=max_length,
        net_depth=net_depth,
        bonferroni=bonferroni,
        draws=draws,
        seed=seed_number(seed),
    )
    check_between("alpha", alpha, 0, 1)
    check_choice("ties", ties, ("random", "average"))
    sequence = read_sequence(x, nan_policy)
    if sequence is None:
        return without_segments(np.nan, np.nan)
    values, positions = sequence
    options.family(len(values))  # data that are too short are an error even if they are constant
    score_by_rank = _scores_of_ranks(scores, len(values))
    _, dense_ranks, tie_sizes = np.unique(values, return_inverse=True, return_counts=True)
    if len(tie_sizes) == 1:
        return without_segments(0.0, 1.0)
    has_ties = len(tie_sizes) < len(values)
    if has_ties and ties == "average":
        scored = standardise(_tie_averages(score_by_rank, tie_sizes)[dense_ranks])
        null = permutation_null(scored, options)
    else:
        ranks = _break_ties(dense_ranks, options) if has_ties else dense_ranks
        scored = score_by_rank[ranks]
        null = rank_null(score_by_rank.tobytes(), options)
    critical = _critical_values(null, alpha)
    return scan_result(scored, null, critical, options.sign, merge, positions)


def permutation_scan(
    x: ArrayLike,
    *,
    alpha: float = 0.05,
    alternative: Alternative = "greater",
    censor: float | None = None,
    intervals: IntervalChoice = "dyadic",
    min_length: int = 2,
    max_length: int | None = 2**16,
    net_depth: int = 3,
    bonferroni: bool = False,
    merge: bool = True,
    draws: int = 1000,
    nan_policy: NanPolicy = "raise",
    seed: Seed = 0,
) -> ScanResult:
    """Scan the values themselves, standardised, and calibrate by permuting them.

    The level holds for any exchangeable values. Each call costs `draws` scans, and outliers cost
    power.

    Parameters
    ----------
    x : array_like
        A one-dimensional sequence of real numbers, finite unless they are censored.
    censor : float, optional
        Clip x to the range from ``-censor`` to ``censor`` first. Centre x on zero beforehand.
    alpha, alternative, intervals, min_length, max_length, net_depth
        As for `rank_scan`.
    bonferroni, merge, draws, nan_policy, seed
        As for `rank_scan`.

    Returns
    -------
    ScanResult
        With ``statistic``, ``p_value`` and ``segments``. Constant data have a p-value of 1.

    Examples
    --------
    >>> import rankscan
    >>> x = [0] * 40 + [1] * 8 + [0] * 40
    >>> rankscan.permutation_scan(x).segments[["start", "end"]].values.tolist()
    [[40, 48]]
    """
    options = ScanOptions(
        alternative=alternative,
        intervals=intervals,
        min_length=min_length,
        max_length=max_length,
        net_depth=net_depth,
        bonferroni=bonferroni,
        draws=draws,
        seed=seed_number(seed),
    )
    check_between("alpha", alpha, 0, 1)
    sequence = read_sequence(x, nan_policy)
    if sequence is None:
        return without_segments(np.nan, np.nan)
    values, positions = sequence
    if censor is not None:
        values = _censored(values, censor)
    scored = standardise(finite_floats(values))
    null = permutation_null(scored, options)
    critical = _critical_values(null, alpha)
    return scan_result(scored, null, critical, options.sign, merge, positions)


def oracle_scan(
    x: ArrayLike,
    *,
    alpha: float = 0.05,
    alternative: Alternative = "greater",
    null: Any = None,
    intervals: IntervalChoice = "dyadic",
    min_length: int = 2,
    max_length: int | None = 2**16,
    net_depth: int = 3,
    bonferroni: bool = False,
    merge: bool = True,
    draws: int = 1000,
    nan_policy: NanPolicy = "raise",
    seed: Seed = 0,
) -> ScanResult:
    """Scan the values themselves, and calibrate by simulating their known null distribution.

    The level holds only if the values are independent draws from `null`. Later calls with the same
    `null` object, size and options reuse the calibration.

    Parameters
    ----------
    x : array_like
        A one-dimensional sequence of finite real numbers.
    null : frozen scipy.stats distribution, optional
        Such as ``scipy.stats.poisson(3)``; the standard normal by default. Its mean and standard
        deviation standardise x. The median stands in for a mean that does not exist, and 1 for such
        a deviation.
    alpha, alternative, intervals, min_length, max_length, net_depth
        As for `rank_scan`.
    bonferroni, merge, draws, nan_policy, seed
        As for `rank_scan`.

    Returns
    -------
    ScanResult
        With ``statistic``, ``p_value`` and ``segments``.

    Examples
    --------
    >>> import rankscan, scipy.stats
    >>> counts = [2, 3] * 20 + [9] * 4 + [3, 2] * 20
    >>> result = rankscan.oracle_scan(counts, null=scipy.stats.poisson(2.5))
    >>> result.segments[["start", "end"]].values.tolist()
    [[40, 44]]
    """
    from scipy.stats import norm

    options = ScanOptions(
        alternative=alternative,
        intervals=intervals,
        min_length=min_length,
        max_length=max_length,
        net_depth=net_depth,
        bonferroni=bonferroni,
        draws=draws,
        seed=seed_number(seed),
    )
    check_between("alpha", alpha, 0, 1)
    distribution = norm if null is None else null
    if not hasattr(distribution, "rvs"):
        raise TypeError(
            f"null must be a frozen distribution such as scipy.stats.poisson(3), not {null!r}"
        )
    sequence = read_sequence(x, nan_policy)
    if sequence is None:
        return without_segments(np.nan, np.nan)
    values, positions = sequence
    centre, scale = centre_and_scale(distribution)
    scored = (finite_floats(values) - centre) / scale
    simulated = oracle_null(distribution, len(values), options)
    critical = _critical_values(simulated, alpha)
    return scan_result(scored, simulated, critical, options.sign, merge, positions)


def rsi(
    x: ArrayLike,
    *,
    alpha: float | None = None,
    alternative: Alternative = "greater",
    bin_size: int = 8,
    intervals: IntervalChoice = "dyadic",
    min_length: int = 2,
    max_length: int | None = 2**16,
    net_depth: int = 3,
    merge: bool = True,
    draws: int = 1000,
    nan_policy: NanPolicy = "raise",
    seed: Seed = 0,
) -> ScanResult:
    """The robust segment identifier of Cai, Jeng and Li (2012): scan the medians of bins.

    The medians are standardised by their own median and median absolute deviation, and then taken
    to be normal. P-values rest on that approximation: they are too small for heavy tails or
    discrete data in small bins.

    Parameters
    ----------
    x : array_like
        A one-dimensional sequence of finite real numbers. Values after the last full bin are not
        scanned.
    alpha : float, optional
        Report the intervals with a p-value of at most `alpha`. By default RSI's own threshold
        decides instead: a statistic above ``sqrt(2 log n)``, for n values.
    bin_size : int
        The number of values to a median, m.
    intervals, min_length, max_length
        As for `rank_scan`, and counted in values, but an interval is made of whole bins: 'dyadic'
        means 1, 2, 4, ... bins, and a single length is rounded to the nearest number of bins.
    alternative, net_depth, merge, draws, nan_policy, seed
        As for `rank_scan`.

    Returns
    -------
    ScanResult
        With ``statistic``, ``p_value`` and ``segments``. Constant data have a p-value of 1.

    Examples
    --------
    >>> import numpy as np, rankscan
    >>> x = np.random.default_rng(1).normal(size=1000)
    >>> x[300:340] += 5
    >>> rankscan.rsi(x, bin_size=10).segments[["start", "end"]].values.tolist()
    [[300, 340]]
    """
    options = ScanOptions(
        alternative=alternative,
        intervals=intervals,
        min_length=min_length,
        max_length=max_length,
        net_depth=net_depth,
        bonferroni=False,
        draws=draws,
        seed=seed_number(seed),
    )
    check_integer("bin_size", bin_size, 1)
    if alpha is not None:
        check_between("alpha", alpha, 0, 1)
    sequence = read_sequence(x, nan_policy)
    if sequence is None:
        return without_segments(np.nan, np.nan)
    values, positions = sequence
    bins = len(values) // bin_size
    null = normal_medians_null(bins, options.in_bins(bin_size))
    binned = finite_floats(values)[: bins * bin_size].reshape(bins, bin_size)
    medians = np.median(binned, axis=1)
    if medians.min() == medians.max():
        return without_segments(0.0, 1.0)
    critical = rsi_threshold(len(values)) if alpha is None else _critical_values(null, alpha)
    scored = standardise_medians(medians)
    return scan_result(scored, null, critical, options.sign, merge, positions, bin_size)


def _scores_of_ranks(scores: Scores, n: int) -> Floats:
    """The standardised scores of the ranks 1 to n."""
    if not callable(scores):
        check_choice("scores", scores, _NAMED_SCORES)
        return standardise(_NAMED_SCORES[scores](n))
    ranks = np.arange(1.0, n + 1)
    by_rank = np.asarray(scores(ranks), dtype=np.float64)
    is_complete = by_rank.shape == (n,) and np.isfinite(by_rank).all()
    if not is_complete or (np.diff(by_rank) < 0).any():
        raise ValueError(
            "scores must map the array of ranks 1 to n to as many finite numbers, "
            "which never decrease"
        )
    return standardise(by_rank)


def _tie_averages(score_by_rank: Floats, tie_sizes: Ints) -> Floats:
    """For each distinct value, the mean score of the ranks that it spans."""
    first_ranks = np.cumsum(tie_sizes) - tie_sizes
    return np.add.reduceat(score_by_rank, first_ranks) / tie_sizes


def _break_ties(dense_ranks: Ints, options: ScanOptions) -> Ints:
    """Distinct ranks, counted from 0.

    The data's order seeds the ties too. Otherwise one unlucky seed would put the same false segment
    in every heavily tied sequence of this size.
    """
    checksum = zlib.crc32(dense_ranks.astype("<i8").tobytes())
    ranks = random_ranks(dense_ranks, options.rng(checksum))
    return ranks.astype(np.intp) - 1


def _censored(values: Numbers, limit: float) -> Floats:
    check_between("censor", limit, 0, np.inf)
    clipped = np.clip(values.astype(np.float64), -limit, limit)
    was_varied = len(values) > 0 and values.min() < values.max()
    if was_varied and clipped.min() == clipped.max():
        raise ValueError(
            f"censor={limit} makes all values equal; centre x on zero first, or raise the limit"
        )
    return clipped


def _critical_values(null: Null, alpha: float) -> Floats:
    critical = null.critical_values(alpha)
    if np.isinf(critical).all():
        needed = int(np.ceil(len(null.maxima) / alpha)) - 1
        warnings.warn(
            f"no segment can be significant at alpha={alpha} with fewer than {needed} draws",
            stacklevel=3,
        )
    return critical
