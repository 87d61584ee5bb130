"""Overlapping calls are resolved. The checks compare sets of bases, pair by pair."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from helpers import call_at
from hypothesis import given, settings
from hypothesis import strategies as st

from rankscan.finish._overlaps import resolve_overlaps
from rankscan.model._calls import Filter, record_id
from rankscan.model._genome import Grid

LENGTH = 40  # so short that many calls cross, abut or are the same
GENOME = Grid(["b", "a"], np.array([LENGTH, LENGTH]), 1)
MANY = settings(max_examples=300)


@st.composite
def any_call(draw):
    start = draw(st.integers(0, LENGTH - 1))
    end = draw(st.integers(start + 1, LENGTH))
    return call_at(
        draw(st.sampled_from("aaab")),
        start,
        end,
        copies=draw(st.sampled_from([1, 3])),
        p_value=draw(st.sampled_from([0.0, 1e-9, 1e-3])),
        splits=draw(st.sampled_from([0, 0, 5])),
        clips=draw(st.sampled_from([0, 0, 5])),
        start_range=(draw(st.integers(0, start)), draw(st.integers(start, end))),
        end_range=(draw(st.integers(start, end)), draw(st.integers(end, LENGTH))),
        filter=draw(st.sampled_from([Filter.PASS, Filter.PASS, Filter.PASS, Filter.MASKED])),
    )


def numbered(calls):
    """A call's depth is its number, by which it is known after it has been trimmed."""
    return [replace(call, mean_depth=number) for number, call in enumerate(calls)]


CALLS = st.lists(any_call(), max_size=12).map(numbered)


def bases_of(call):
    return {(call.contig, position) for position in range(call.start, call.end)}


def are_compatible(call, other):
    """Apart, or one is a proper part of the other."""
    bases = bases_of(call)
    other_bases = bases_of(other)
    return bases.isdisjoint(other_bases) or bases < other_bases or other_bases < bases


def passing(calls):
    return [call for call in calls if call.passes]


def extents(calls):
    return [(call.start, call.end, call.filter) for call in resolve_overlaps(calls, GENOME)]


@MANY
@given(CALLS)
def test_no_passing_calls_cross_or_have_one_extent(calls):
    resolved = passing(resolve_overlaps(calls, GENOME))
    assert all(are_compatible(*pair) for pair in combinations(resolved, 2))


@MANY
@given(CALLS)
def test_every_call_comes_back_in_order_with_half_its_bases_or_more(calls):
    resolved = resolve_overlaps(calls, GENOME)
    assert sorted(call.mean_depth for call in resolved) == list(range(len(calls)))
    positions = [(GENOME.names.index(call.contig), call.start, call.end) for call in resolved]
    assert positions == sorted(positions)
    for call in resolved:
        original = calls[call.mean_depth]
        if call.passes:
            assert original.passes
            assert bases_of(call) <= bases_of(original) and 2 * call.length >= original.length
        elif original.passes:
            assert call == replace(original, filter=Filter.OVERLAP)
            assert any(bases_of(call) & bases_of(other) for other in passing(resolved))
        else:
            assert call == original


@MANY
@given(CALLS)
def test_within_names_the_innermost_holder(calls):
    resolved = resolve_overlaps(calls, GENOME)
    ids = {call: record_id(call, index) for index, call in enumerate(resolved)}
    for call in resolved:
        holders = [other for other in passing(resolved) if bases_of(call) < bases_of(other)]
        if call.passes and holders:
            assert call.within == ids[min(holders, key=lambda holder: holder.length)]
        else:
            assert call.within is None


@MANY
@given(CALLS)
def test_ranges_hold_the_new_breakpoints_and_the_old(calls):
    for call in resolve_overlaps(calls, GENOME):
        original = calls[call.mean_depth]
        start_low, start_high = call.start_range
        end_low, end_high = call.end_range
        assert 0 <= start_low <= original.start <= call.start <= start_high <= call.end
        assert call.start <= end_low <= call.end <= original.end <= end_high <= LENGTH


@MANY
@given(CALLS)
def test_calls_that_do_not_cross_are_unchanged(calls):
    compatible = []
    for call in calls:
        if not call.passes or all(are_compatible(call, other) for other in passing(compatible)):
            compatible.append(call)
    resolved = resolve_overlaps(compatible, GENOME)
    assert {replace(call, within=None) for call in resolved} == set(compatible)


@MANY
@given(st.lists(any_call(), max_size=12, unique_by=lambda call: call.locus), st.data())
def test_the_order_of_the_input_does_not_matter(calls, data):
    """Only calls that have one extent can tie; those keep their detector's order."""
    shuffled = data.draw(st.permutations(calls))
    assert resolve_overlaps(shuffled, GENOME) == resolve_overlaps(calls, GENOME)


def test_of_two_calls_with_one_extent_the_better_passes_in_any_order():
    loss = call_at("a", 0, 10, copies=1, p_value=0.01)
    gain = call_at("a", 0, 10, copies=3)
    for calls in ([loss, gain], [gain, loss]):
        assert resolve_overlaps(calls, GENOME) == [gain, replace(loss, filter=Filter.OVERLAP)]


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        ({"splits": 1, "p_value": 0.01}, {"clips": 9}),
        ({"pairs": 1, "p_value": 0.01}, {"clips": 9}),
        ({"clips": 1, "p_value": 0.01}, {}),
        ({"p_value": 1e-10}, {}),
    ],
)
def test_the_call_with_better_evidence_keeps_its_breakpoint(better, worse):
    calls = [call_at("a", 0, 20, **worse), call_at("a", 15, 25, **better)]
    assert extents(calls) == [(0, 15, Filter.PASS), (15, 25, Filter.PASS)]


def test_with_equal_evidence_the_longer_call_keeps_its_breakpoint():
    calls = [call_at("a", 0, 10), call_at("a", 8, 30)]
    assert extents(calls) == [(0, 8, Filter.PASS), (8, 30, Filter.PASS)]


def test_a_call_that_is_mostly_inside_another_ends_up_wholly_inside():
    calls = [call_at("a", 0, 20), call_at("a", 12, 22, copies=0)]
    outer, inner = resolve_overlaps(calls, GENOME)
    assert (inner.start, inner.end, inner.within) == (12, 20, record_id(outer, 0))


def test_a_call_that_loses_most_of_its_bases_is_filtered():
    calls = [call_at("a", 0, 13, splits=3), call_at("a", 10, 20), call_at("a", 17, 30, splits=3)]
    assert extents(calls) == [(0, 13, Filter.PASS), (10, 20, Filter.OVERLAP), (17, 30, Filter.PASS)]


@pytest.mark.parametrize(("inner_copies", "verdict"), [(1, Filter.OVERLAP), (4, Filter.PASS)])
def test_a_gain_that_is_cut_down_to_a_loss_inside_it_is_filtered(inner_copies, verdict):
    gain = call_at("a", 0, 20, copies=3, p_value=1e-3)
    inner = call_at("a", 1, 12, copies=inner_copies, p_value=1e-6)
    crossing = call_at("a", 14, 40, copies=3, p_value=1e-9)
    first, *others = resolve_overlaps([gain, inner, crossing], GENOME)
    assert first.filter == verdict
    assert all(call.passes for call in others)
