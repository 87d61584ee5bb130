"""The scan's building blocks against brute force and SciPy."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rankscan.stats._calibration import (
    critical_value,
    p_values,
    permutation_maxima,
    permutation_rejects,
    rank_maxima,
)
from rankscan.stats._robust import robust_sd
from rankscan.stats._rsi import select_from_medians
from rankscan.stats._scan import (
    Family,
    approximating_net,
    dyadic,
    every_start,
    fine_grid,
    prefix_sums,
    row_maxima,
)
from rankscan.stats._scores import centred_ranks, normal_scores, random_ranks, standardise
from rankscan.stats._selection import EffectFloor, Selection, merge_touching, select

signs = st.sampled_from([1, -1, 0])
sequences = st.lists(st.integers(-9, 9), min_size=8, max_size=40).map(np.array)
families = st.lists(
    st.tuples(st.integers(1, 5), st.integers(1, 3), st.integers(0, 3)), min_size=1, max_size=4
).map(lambda rows: Family(*np.array(rows).T.copy()))


def members(family, n):
    """Row, start and end of every interval."""
    rows = zip(family.lengths, family.strides, family.offsets, strict=True)
    return [
        (row, start, start + length)
        for row, (length, stride, offset) in enumerate(rows)
        for start in range(offset, n - length + 1, stride)
    ]


def strength(x, start, end, sign):
    total = x[start:end].sum()
    return (sign * total if sign else abs(total)) * (1 / np.sqrt(end - start))


def greedy(x, candidates, critical, sign):
    ranked = [(-strength(x, a, b, sign), row, a, b) for row, a, b in candidates]
    kept = []
    for negated, _, start, end in sorted(ranked):
        is_free = all(end <= a or b <= start for a, b in kept)
        if -negated > critical and is_free:
            kept.append((start, end))
    return sorted(kept)


def spans(selection):
    return list(zip(selection.starts, selection.ends, strict=True))


@given(sequences, families, signs)
def test_row_maxima_and_sizes(x, family, sign):
    strengths = [[] for _ in family.lengths]
    for row, start, end in members(family, len(x)):
        strengths[row].append(strength(x, start, end, sign))
    assert family.sizes(len(x)).tolist() == [len(row) for row in strengths]
    expected = [max(row) for row in strengths]
    assert row_maxima(prefix_sums(x), family, sign) == pytest.approx(expected)


@given(sequences, families, signs, st.floats(0, 8), st.lists(st.integers(1, 7), max_size=2))
def test_selection_is_greedy_and_stops_at_breaks(x, family, sign, critical, breaks):
    allowed = [
        (row, start, end)
        for row, start, end in members(family, len(x))
        if not any(start < position < end for position in breaks)
    ]
    selection = select(prefix_sums(x), family, critical, sign, breaks=np.array(breaks))
    assert spans(selection) == greedy(x, allowed, critical, sign)
    expected = [strength(x, start, end, sign=1) for start, end in spans(selection)]
    assert selection.statistics == pytest.approx(expected)


@pytest.mark.parametrize("family", [dyadic(64), fine_grid(64)])
def test_selection_on_a_long_sequence_with_an_effect_floor(family):
    x = np.random.default_rng(0).integers(-20, 21, size=1500)
    allowed = [
        (row, start, end)
        for row, start, end in members(family, len(x))
        if abs(x[start:end].mean()) >= 6
    ]
    prefix = prefix_sums(x)
    floor = EffectFloor(prefix, prefix_sums(np.full(len(x), 6)))
    selection = select(prefix, family, 15.0, 0, floor=floor)
    assert spans(selection) == greedy(x, allowed, 15.0, 0)


def test_merging_joins_touching_intervals_of_one_direction_within_breaks():
    intervals = Selection(
        starts=np.array([0, 2, 4, 7, 9]),
        ends=np.array([2, 4, 6, 9, 11]),
        statistics=np.array([3.0, 5, -4, -6, -7]),
    )
    merged = merge_touching(intervals)
    assert spans(merged) == [(0, 4), (4, 6), (7, 11)]
    assert merged.statistics.tolist() == [5, -4, -7]
    merged = merge_touching(intervals, breaks=np.array([9]))
    assert spans(merged) == [(0, 4), (4, 6), (7, 9), (9, 11)]


def test_permutations_are_uniform():
    x = np.array([1.0, 10, 100, 1000])
    single_positions = Family(np.ones(4, dtype=int), np.full(4, 4), np.arange(4))
    permutations = permutation_maxima(x, single_positions, 1, 4800, np.random.default_rng(0))
    counts = Counter(map(tuple, permutations))
    assert set(counts) == set(itertools.permutations(x))
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_permutations_are_the_same_on_any_number_of_threads():
    def maxima(threads):
        rng = np.random.default_rng(1)
        return permutation_maxima(np.arange(99.0), dyadic(8), 0, 50, rng, threads)

    assert np.array_equal(maxima(1), maxima(3))


@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=99).map(np.array),
    st.sampled_from([0.01, 0.05, 0.1, 0.5]),
)
def test_p_values_count_the_data_and_agree_with_the_critical_value(null, alpha):
    observed = np.arange(-1, 11, 0.5)
    p = p_values(observed, null)
    assert p.tolist() == [np.mean(np.append(null, value) >= value) for value in observed]
    assert np.array_equal(p <= alpha, observed > critical_value(null, alpha))


def test_dyadic_lengths():
    assert dyadic(63).lengths.tolist() == [2, 4, 8, 16, 32]
    assert dyadic(8, 1).lengths.tolist() == [1, 2, 4, 8]


def net_by_definition(n, b):
    def tiles(j):
        if j < 0:
            return set()
        return {(start, start + 2**j) for start in range(0, n - 2**j + 1, 2**j)}

    net = set()
    for j in range(n.bit_length()):
        halves = dict(tiles(j - 1))
        pairs = {(start, halves[middle]) for start, middle in halves.items() if middle in halves}
        layer = tiles(j) | pairs
        for k in range(1, b + 1):
            after = dict(tiles(j - k if k < b else j - b + 1))
            before = {end: start for start, end in after.items()}
            layer = {
                (new_start, new_end)
                for start, end in layer
                for new_start in (start, before.get(start, start))
                for new_end in (end, after.get(end, end))
            }
        net |= layer
    return net


@pytest.mark.parametrize("b", range(6))
def test_net_holds_each_interval_of_its_definition_once(b):
    built = sorted((a, d) for _, a, d in members(approximating_net(128, b, 128), 128))
    assert built == sorted(net_by_definition(128, b))


@pytest.mark.parametrize("b", range(6))
def test_net_is_small(b):
    assert approximating_net(2**20, b, 2**20).sizes(2**20).sum() <= 2**20 * 4 ** (b + 1)


@pytest.mark.parametrize("b", range(6))
def test_net_covers_every_interval_closely(b, n=256):
    net = approximating_net(n, b, n)
    _, starts, ends = np.array(members(net, n)).T
    # By start and end, the length of the shortest member that holds the interval.
    cover = np.full((n + 1, n + 1), np.inf)
    cover[starts, ends] = ends - starts
    cover = np.minimum.accumulate(cover, axis=0)
    cover = np.minimum.accumulate(cover[:, ::-1], axis=1)[:, ::-1]
    starts, ends = np.triu_indices(n + 1, 1)
    similarities = np.sqrt((ends - starts) / cover[starts, ends])
    assert similarities.min() >= (1 + 2 ** (2 - b)) ** -0.5


@given(sequences)
def test_random_ranks_break_only_ties(x):
    ranks = random_ranks(x, np.random.default_rng(0))
    assert sorted(ranks) == list(range(1, len(x) + 1))
    assert (ranks >= stats.rankdata(x, "min")).all()
    assert (ranks <= stats.rankdata(x, "max")).all()


def test_scores_and_scales_agree_with_scipy():
    x = np.random.default_rng(0).normal(size=200)
    assert normal_scores(3) == pytest.approx(stats.norm.ppf([0.25, 0.5, 0.75]))
    assert standardise(x * 1e300) == pytest.approx(stats.zscore(x))
    assert robust_sd(x) == pytest.approx(stats.median_abs_deviation(x, scale="normal"), rel=1e-4)


def test_rsi_selects_standardised_medians_above_its_threshold():
    medians = np.random.default_rng(2).normal(30, 4, size=300)
    medians[50:62] += 9
    medians[162:165] += 20
    z = (medians - np.median(medians)) / stats.median_abs_deviation(medians, scale="normal")
    family = every_start(range(1, 9))
    threshold = np.sqrt(2 * np.log(3000))
    expected = greedy(z, members(family, 300), threshold, 1)
    assert len(expected) >= 2
    assert spans(select_from_medians(medians, 3000, family, 1)) == expected


def test_stopping_early_gives_the_full_permutation_verdict():
    family = dyadic(64)
    samples = np.random.default_rng(0).normal(size=(200, 128))
    verdicts = []
    for seed, x in enumerate(samples):
        x -= x.mean()
        statistic = row_maxima(prefix_sums(x), family, 1).max()
        maxima = permutation_maxima(x, family, 1, 39, np.random.default_rng(seed))
        verdict = p_values(statistic, maxima.max(axis=1)) <= 0.25
        early = permutation_rejects(x, family.lengths, 39, 0.25, np.random.default_rng(seed))
        assert early == verdict
        verdicts.append(verdict)
    assert 0 < sum(verdicts) < 200


@pytest.mark.parametrize("n", [4, 33, 1000, 4095, 4096, 300_001])
def test_the_quick_null_of_ranks_is_the_plain_one(n):
    family = dyadic(min(2**16, n // 2))
    plain = permutation_maxima(centred_ranks(n), family, 1, 40, np.random.default_rng(1))
    quick = rank_maxima(n, family.lengths, 40, np.random.default_rng(1), threads=2)
    assert np.array_equal(quick, plain.max(axis=1))
