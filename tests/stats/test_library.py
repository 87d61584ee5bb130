"""The public tests, as a statistician would call them."""

import doctest
import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rankscan
from rankscan import oracle_scan, permutation_scan, rank_scan, rsi
from rankscan.stats import _library, _nulls

every_method = pytest.mark.parametrize("method", [rank_scan, permutation_scan, oracle_scan, rsi])
alternatives = st.sampled_from(["greater", "less", "two-sided"])
DIRECTIONS = {"greater": np.positive, "less": np.negative, "two-sided": np.abs}
NULLS = {
    "normal": stats.norm(),
    "cauchy": stats.cauchy(),
    "poisson": stats.poisson(2),
    "tied": stats.bernoulli(0.03),
}


def planted(n=800, start=400, end=432, height=6):
    x = np.random.default_rng(0).normal(size=n)
    x[start:end] += height
    return x


def spans(result):
    return list(zip(result.segments.start, result.segments.end, strict=True))


def same(first, second):
    return (
        first.statistic == second.statistic
        and first.p_value == second.p_value
        and first.segments.equals(second.segments)
    )


def largest(scores, lengths, alternative="greater"):
    statistics = [
        scores[start : start + length].sum() / np.sqrt(length)
        for length in lengths
        for start in range(len(scores) - length + 1)
    ]
    return DIRECTIONS[alternative](statistics).max()


def assert_level(rejections, alpha, exact=True):
    alternative = "two-sided" if exact else "greater"
    test = stats.binomtest(sum(rejections), len(rejections), alpha, alternative)
    assert test.pvalue > 0.001


@given(
    st.lists(st.integers(-5, 5), min_size=8, max_size=40).filter(lambda x: len(set(x)) > 1),
    st.sampled_from(["all", "dyadic", 3]),
    alternatives,
)
def test_statistics_equal_brute_force(x, intervals, alternative):
    half = range(2, len(x) // 2 + 1)
    lengths = {"all": half, "dyadic": [k for k in half if k.bit_count() == 1], 3: [3]}[intervals]
    options = {"intervals": intervals, "alternative": alternative, "draws": 19}
    for result, scores in [
        (rank_scan(x, ties="average", **options), stats.zscore(stats.rankdata(x))),
        (permutation_scan(x, **options), stats.zscore(x)),
        (oracle_scan(x, null=NULLS["poisson"], **options), (np.array(x) - 2) / np.sqrt(2)),
    ]:
        assert result.statistic == pytest.approx(largest(scores, lengths, alternative), abs=1e-9)


@pytest.mark.parametrize("alternative", DIRECTIONS)
@pytest.mark.parametrize(
    ("method", "options", "x", "score"),
    [
        (rank_scan, {}, [0.1, 0.7, 0.9, 0.3, 0.5, 0.2], stats.rankdata),
        (
            rank_scan,
            {"scores": "normal"},
            [3, 1, 6, 5, 2, 4],
            lambda x: stats.norm.ppf(np.array(x) / 7),
        ),
        (rank_scan, {"scores": np.square}, [3, 1, 6, 5, 2, 4], np.square),
        (rank_scan, {"ties": "average"}, [0, 2, 2, 1, 0, 0], stats.rankdata),
        (permutation_scan, {}, [0.1, 0.7, 0.7, 0.3, 0.1, 0.2], np.array),
        (permutation_scan, {"censor": 1}, [0, 9, np.inf, -4, 0.5, 0], lambda x: np.clip(x, -1, 1)),
    ],
)
def test_p_value_equals_that_of_all_permutations(method, options, x, score, alternative):
    scores = stats.zscore(score(x))
    null = np.array(
        [largest(np.array(order), [2, 3], alternative) for order in itertools.permutations(scores)]
    )
    result = method(x, intervals="all", alternative=alternative, draws=4000, **options)
    assert result.statistic == pytest.approx(null[0])
    assert result.p_value == pytest.approx(np.mean(null >= null[0] - 1e-9), abs=0.03)


def test_oracle_p_value_equals_the_closed_form_for_single_values():
    x = planted(100, 50, 51, 3) * 2 + 10
    result = oracle_scan(x, null=stats.norm(10, 2), intervals=1, draws=4000)
    assert result.p_value == pytest.approx(1 - stats.norm(10, 2).cdf(x.max()) ** 100, abs=0.02)


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize(
    "test",
    [
        lambda x, null, seed: rank_scan(x, draws=19, seed=seed),
        lambda x, null, seed: rank_scan(
            x, draws=19, seed=seed, ties="average", alternative="two-sided"
        ),
        lambda x, null, seed: rank_scan(
            x, draws=59, seed=seed, intervals="all", max_length=4, bonferroni=True
        ),
        lambda x, null, seed: permutation_scan(x, draws=19, seed=seed),
        lambda x, null, seed: oracle_scan(x, null=null, draws=4000),
    ],
    ids=["rank", "average", "bonferroni", "permutation", "oracle"],
)
def test_level_holds(test, null):
    samples = NULLS[null].rvs((400, 128), random_state=0)
    results = [test(x, NULLS[null], seed) for seed, x in enumerate(samples)]
    assert all((result.p_value <= 0.05) == bool(len(result.segments)) for result in results)
    assert_level([result.p_value <= 0.05 for result in results], 0.05, exact=False)


@pytest.mark.parametrize("null", NULLS)
def test_rank_p_values_are_uniform_with_the_default_seed(null):
    samples = NULLS[null].rvs((600, 200), random_state=1)
    p_values = np.array([rank_scan(x, draws=9999).p_value for x in samples])
    for alpha in (0.05, 0.5):
        assert_level(p_values <= alpha, alpha)


def test_rsi_holds_its_level_on_normal_data_when_given_one():
    samples = np.random.default_rng(0).normal(size=(500, 900))
    assert_level([not rsi(x, alpha=0.1, bin_size=9).segments.empty for x in samples], 0.1)


@given(
    st.lists(st.integers(-9, 9), min_size=4, max_size=60).map(np.array),
    st.sampled_from(["random", "average"]),
)
def test_ranks_ignore_monotone_transforms(x, ties):
    options = {"ties": ties, "alpha": 0.5, "draws": 19}
    expected = rank_scan(x, **options)
    for transformed in (x, np.exp(x), x**3 - 7, x + 2**60):
        assert same(rank_scan(transformed, **options), expected)


@every_method
@pytest.mark.parametrize("intervals", ["dyadic", "all", "net", 32])
def test_a_strong_interval_is_found_with_the_least_p_value(method, intervals):
    x = planted()
    x[[399, 432]] = 0  # a high neighbour would rightly join the interval
    result = method(x, intervals=intervals, draws=99)
    assert spans(result) == [(400, 432)]
    assert result.p_value == result.segments.p_value[0] == 0.01


@every_method
def test_alternatives(method):
    x = planted(2000)
    x[96:128] -= 6
    assert spans(method(x, max_length=64)) == [(400, 432)]
    assert spans(method(x, max_length=64, alternative="less")) == [(96, 128)]
    both = method(x, max_length=64, alternative="two-sided").segments
    assert np.sign(both.statistic).tolist() == [-1, 1]


def test_touching_intervals_merge_and_keep_the_strongest_evidence():
    x = np.zeros(300)
    x[100:106] = [4, 4, 4, 4, 3, 3]
    unmerged = oracle_scan(x, max_length=4, merge=False)
    assert spans(unmerged) == [(100, 104), (104, 106)]
    stronger, weaker = unmerged.segments.p_value
    assert stronger < weaker
    merged = oracle_scan(x, max_length=4).segments
    assert merged.to_numpy().tolist() == [[100, 106, 8, stronger]]


def test_bonferroni_multiplies_the_best_single_length_p_value():
    x = planted(200, 50, 53)
    result = rank_scan(x, intervals="all", max_length=5, bonferroni=True)
    best = min(rank_scan(x, intervals=length).p_value for length in range(2, 6))
    assert result.p_value == pytest.approx(4 * best)


def test_bonferroni_finds_a_very_short_interval_that_the_joint_scan_cannot():
    x = planted(200, 100, 103)
    x[[99, 103]] = -3
    assert rank_scan(x, intervals="all", max_length=8).segments.empty
    assert spans(rank_scan(x, intervals="all", max_length=8, bonferroni=True)) == [(100, 103)]


def test_censoring_restores_the_power_that_an_outlier_takes():
    x = planted(height=2)
    x[10] = 1e4
    assert permutation_scan(x).p_value > 0.05 > permutation_scan(x, censor=3).p_value


def test_rsi_statistic_equals_brute_force_and_ignores_a_partial_bin():
    x = planted(805)
    medians = np.median(x[:800].reshape(80, 10), axis=1)
    z = (medians - np.median(medians)) / stats.median_abs_deviation(medians, scale="normal")
    result = rsi(x, bin_size=10, max_length=50)
    assert result.statistic == pytest.approx(largest(z, [1, 2, 4]), rel=1e-4)


def test_ranks_are_calibrated_once_per_size(monkeypatch):
    rank_scan(planted(777))
    monkeypatch.setattr(_nulls, "permutation_maxima", lambda *_: pytest.fail("calibrated again"))
    rank_scan(planted(777).round(), alpha=0.01)


@every_method
def test_the_seed_decides_the_result(method):
    x = planted(height=0).round(1)
    first = method(x)
    for cache in (_nulls.rank_null, _nulls.oracle_null, _nulls.normal_medians_null):
        cache.cache_clear()
    assert same(first, method(x))
    assert same(method(x, seed=np.random.default_rng(3)), method(x, seed=np.random.default_rng(3)))
    assert len({method(x, seed=seed).p_value for seed in range(3)}) > 1


@every_method
def test_containers_and_integer_types_give_one_result(method):
    x = (planted() * 10 + 100).astype(np.uint8)
    series = pd.Series(x, index=np.arange(len(x))[::-1])
    for other in (
        x.tolist(),
        tuple(x),
        series,
        series.astype("Int64"),
        x.astype(np.float32),
        x.astype(object),
    ):
        assert same(method(x, draws=19), method(other, draws=19))


@every_method
def test_nan_policy(method):
    gappy = np.insert(planted(), [0, 0, 410, 432], np.nan)
    with pytest.raises(ValueError, match="NaN at position 0"):
        method(gappy)
    propagated = method(gappy, nan_policy="propagate")
    assert np.isnan(propagated.p_value) and propagated.segments.empty
    for x in (
        gappy,
        pd.Series(gappy, dtype="Float64"),
        np.ma.array(np.nan_to_num(gappy), mask=np.isnan(gappy)),
    ):
        omitted = method(x, nan_policy="omit")
        assert (spans(omitted), omitted.statistic) == ([(402, 435)], method(planted()).statistic)


@pytest.mark.parametrize("method", [rank_scan, permutation_scan, rsi])
def test_constant_data_hold_nothing(method):
    result = method([0.1] * 99)
    assert (result.p_value, result.statistic, len(result.segments)) == (1, 0, 0)
    assert result.segments.dtypes.equals(method(planted()).segments.dtypes)


@every_method
@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([], {}, "empty"),
        ([1, 1, 1], {}, "too short"),
        ([np.nan] * 99, {"nan_policy": "omit"}, "too short"),
        (np.ones((9, 9)), {}, "one-dimensional"),
        (3.0, {}, "one-dimensional"),
        (["1", "2"] * 50, {}, "real numbers"),
        (np.ones(99) * 1j, {}, "real numbers"),
        (range(99), {"alpha": 5}, "alpha must"),
        (range(99), {"alternative": "up"}, "alternative must be one of 'greater'"),
        (range(99), {"intervals": "some"}, "intervals must"),
        (range(99), {"intervals": 200}, "too short"),
        (range(99), {"max_length": 1}, "max_length must"),
        (range(99), {"min_length": 17, "max_length": 30}, "no length"),
        (range(99), {"draws": 0}, "draws must"),
        (range(99), {"seed": -1}, "seed must"),
        (range(99), {"nan_policy": "drop"}, "nan_policy must"),
    ],
)
def test_bad_input_is_named(method, x, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        method(x, **options)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (rank_scan, {"scores": np.negative}, "never decrease"),
        (rank_scan, {"ties": "min"}, "ties must"),
        (permutation_scan, {"censor": 2}, "all values equal"),
        (oracle_scan, {"null": "normal"}, "frozen distribution"),
        (oracle_scan, {"null": stats.norm(0, -1)}, "check its parameters"),
        (rsi, {"bin_size": 0}, "bin_size must"),
        (rsi, {"max_length": 4}, "whole number of bins"),
    ],
)
def test_bad_options_of_one_method_are_named(method, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        method(range(10, 99), **options)


def test_only_ranks_accept_infinities():
    x = planted(height=np.inf)
    assert spans(rank_scan(x)) == [(400, 432)]
    for method in (permutation_scan, oracle_scan, rsi):
        with pytest.raises(ValueError, match="infinite"):
            method(x)


def test_too_few_draws_give_a_valid_p_value_and_a_warning():
    with pytest.warns(UserWarning, match="fewer than 19 draws"):
        result = rank_scan(planted(), draws=4)
    assert (result.p_value, len(result.segments)) == (0.2, 0)


def test_importing_the_package_loads_no_numpy():
    subprocess.run(
        [sys.executable, "-c", "import sys, rankscan; assert 'numpy' not in sys.modules"],
        check=True,
    )
    assert isinstance(rank_scan(planted()), rankscan.ScanResult)
    assert not hasattr(rankscan, "ScanOptions")


def test_examples_in_the_guide_and_the_docstrings():
    guide = doctest.testfile(
        str(Path(__file__).parents[2] / "docs/library.md"), module_relative=False
    )
    for outcome in (guide, doctest.testmod(_library)):
        assert outcome.attempted and not outcome.failed
