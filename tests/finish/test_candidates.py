"""From a detector's candidate to a call: each filter, their precedence, and the ranges."""

from itertools import combinations

import pytest

from rankscan.finish._candidates import Breakpoint, Candidate, build_call
from rankscan.finish._genotypes import Estimate
from rankscan.model._bins import Mask
from rankscan.model._calls import Filter

# What makes the loss of ``call_of`` fail each filter, in the order of their precedence.
FAULTS = {
    Filter.NOISY: {"is_sample_noisy": True},
    Filter.NO_READS: {"masked_as": Mask.NO_READS},
    Filter.ALTERNATE: {"contig": "chr6_GL000250v2_alt"},
    Filter.SATELLITE: {"masked_as": Mask.SATELLITE},
    Filter.UNSTEADY: {"masked_as": Mask.HIGH_IN_PANEL},
    Filter.AMBIGUOUS: {"masked_as": Mask.AMBIGUOUS},
    Filter.MASKED: {"callable_fraction": 0.24},
    Filter.UNEVEN: {"is_uneven": True},
    Filter.SMALL_EFFECT: {"least_change": 0.76},
    Filter.FRACTIONAL: {"most_shortfall": 0.24},
    Filter.COMMON: {"targets": 1, "varied_controls": 0.25},
    Filter.UNCONFIRMED: {"is_significant": False},
}


def call_of(copies=1.25, **changes):
    """A call in a diploid; by default a loss of 0.75 copies."""
    fields = {
        "contig": "chr1",
        "contig_length": 1000,
        "start": Breakpoint.exactly(100),
        "end": Breakpoint.exactly(200),
        "is_gain": copies > 2,
        "estimate": Estimate.with_variance(copies, normal=2, variance=0.04),
        "p_value": 1e-6,
        "mean_depth": 20.0,
    }
    return build_call(Candidate(**fields | changes))


def test_every_filter_but_that_of_overlaps_is_tested():
    assert set(FAULTS) == set(Filter) - {Filter.PASS, Filter.OVERLAP}


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_has_its_filter(name):
    assert call_of(**FAULTS[name]).filter == name


@pytest.mark.parametrize(("first", "second"), list(combinations(FAULTS, 2)))
def test_of_two_faults_the_first_is_named(first, second):
    assert call_of(**FAULTS[second] | FAULTS[first]).filter == first


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"copies": 3, "contig": "chr6_GL000250v2_alt"},
        {"least_change": 0.75},
        {"copies": 2.75, "least_change": 0.75},
        {"most_shortfall": 0.25},
        {"copies": 0, "most_shortfall": 0.25},
        {"callable_fraction": 0.25},
        {"targets": 1, "varied_controls": 0.24},
        {"targets": 2, "varied_controls": 1.0},
    ],
    ids=str,
)
def test_a_call_just_clear_of_a_filter_passes(changes):
    assert call_of(**changes).passes


def test_a_change_against_the_calls_direction_is_too_small():
    assert call_of(3, is_gain=False, least_change=0.5).filter == Filter.SMALL_EFFECT


@pytest.mark.parametrize("name", FAULTS)
def test_only_a_change_of_less_than_a_copy_is_a_mosaic(name):
    call = call_of(may_be_mosaic=True, **FAULTS[name])
    if name in (Filter.SMALL_EFFECT, Filter.FRACTIONAL):
        assert (call.is_mosaic, call.filter) == (True, Filter.FRACTIONAL)
    else:
        assert (call.is_mosaic, call.filter) == (False, name)


def test_a_passing_call_is_no_mosaic():
    assert not call_of(may_be_mosaic=True).is_mosaic


@pytest.mark.parametrize(("copies", "whole"), [(0.2, 0), (1.8, 1), (2.2, 3), (5.4, 5)])
def test_the_copy_number_lies_in_the_calls_direction(copies, whole):
    call = call_of(copies)
    assert (call.copy_number, call.estimate) == (whole, copies)
    assert call.kind == ("DUP" if whole > 2 else "DEL")


def test_a_segment_of_the_paper_may_have_normal_copies():
    assert call_of(2.2, has_other_copies=False).copy_number == 2


def test_quality_follows_the_evidence():
    assert call_of(1.0).quality > call_of(1.4).quality > call_of(1.8).quality
    assert call_of(1.8, by_depth=False).quality == call_of(1.0).quality
    assert call_of(1.0, masked_as=Mask.NO_READS).quality == 0


@pytest.mark.parametrize(
    ("start", "end", "ranges"),
    [
        ((100, 90, 120), (200, 170, 240), ((90, 120), (170, 240))),
        ((100, -50, 300), (200, 50, 2000), ((0, 200), (100, 1000))),
        ((100, 110, 120), (200, 170, 180), ((100, 120), (170, 200))),
        ((100, 80, 90), (200, 210, 220), ((80, 100), (200, 220))),
    ],
)
def test_ranges_hold_their_breakpoints_and_lie_in_the_contig(start, end, ranges):
    call = call_of(start=Breakpoint(*start), end=Breakpoint(*end))
    assert (call.start_range, call.end_range) == ranges


def test_a_read_across_the_junction_counts_once_and_clips_add_up():
    start = Breakpoint(100, 100, 100, splits=5, pairs=2, clips=3)
    end = Breakpoint(200, 200, 200, splits=4, pairs=7, clips=1)
    call = call_of(start=start, end=end)
    assert (call.splits, call.pairs, call.clips) == (5, 7, 4)
