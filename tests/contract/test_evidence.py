"""A call's p-value, quality and ranges are its own, and follow its evidence."""

import numpy as np
import pytest
from contract import inputs
from contract.inputs import (
    BETWEEN,
    INNER,
    JUNCTIONS,
    KB,
    LENGTHS,
    LOSS,
    NEIGHBOUR,
    ON_X,
    OUTER,
    STRONG,
    WEAK,
    touching,
)
from contract.results import all_calls, call_at, call_table, place_of, shared_bases
from scipy.stats import poisson

ALPHA = 0.05
SMALLEST_BY_PERMUTATION = 1 / 1001
UNDERFLOW = 1e-290  # calls that are surer than this may share a floor
TWO_SIDED = ["short", "long", "exome", "tumour"]
CLEAR = [STRONG, INNER, LOSS, NEIGHBOUR, ON_X]


def test_the_planted_events_are_called(run, kind):
    calls = run.table("cnv.bed")
    if kind == "paper":  # gains only, and it may join those that are near
        assert set(calls.type) == {"DUP"}
        for event in (STRONG, NEIGHBOUR):
            assert shared_bases(calls, event).max() >= 0.9 * (event.end - event.start)
        return
    for event in CLEAR:
        call = call_at(calls[calls.copy_number == event.copies], event)
        assert call.type == ("DUP" if event.copies > inputs.normal_copies(event.chrom) else "DEL")
        assert [call.start, call.end] == pytest.approx([event.start, event.end], abs=2 * KB)
    assert not touching(calls, ("chrY", 0, LENGTHS["chrY"])).any()


@pytest.mark.parametrize("kind", ["short", "long"])
def test_a_junction_gives_edges_to_the_base(run):
    calls = run.table("cnv.bed")
    for event in JUNCTIONS[1:]:
        call = call_at(calls, event)
        assert place_of(call) == event[:3]
        assert "split" in call.evidence
        assert call.start_high - call.start_low <= 20
        assert call.end_high - call.end_low <= 20


@pytest.mark.parametrize("kind", TWO_SIDED)
def test_a_weak_event_has_a_far_larger_p_value_than_a_strong_one(run, kind):
    calls = run.table("cnv.bed")
    # A whole gene of an exome is off by a few per cent, which limits the evidence of many targets.
    weakest, strongest = (1e-15, 1e-20) if kind == "exome" else (1e-30, 1e-40)
    assert weakest < call_at(calls, WEAK[kind]).p_value <= ALPHA
    for event in (STRONG, LOSS):
        assert 0 < call_at(calls, event).p_value < strongest


def test_the_papers_p_values_are_those_of_a_thousand_permutations(run_of):
    calls = run_of("paper").table("cnv.bed")
    assert call_at(calls, STRONG).p_value == pytest.approx(SMALLEST_BY_PERMUTATION, rel=0.01)
    assert 1.5 * SMALLEST_BY_PERMUTATION < call_at(calls, WEAK["paper"]).p_value <= ALPHA


@pytest.mark.parametrize("kind", TWO_SIDED)
def test_calls_of_different_events_do_not_share_a_p_value(run, kind):
    calls = run.table("cnv.bed")
    events = [*CLEAR, OUTER, BETWEEN, WEAK[kind]]
    p_values = [call_at(calls, event).p_value for event in events]
    above_the_floor = [p_value for p_value in p_values if p_value > UNDERFLOW]
    assert len(above_the_floor) == len(set(above_the_floor)) > 0


@pytest.mark.parametrize("kind", ["short", "tumour"])
def test_a_p_value_is_near_that_of_the_calls_own_poisson_counts(kind, tmp_path):
    events = [STRONG, LOSS]
    for chrom, rows in {"chr3": 4, "chr4": 8, "chr5": 16}.items():
        events.append(inputs.Planted(chrom, 300 * KB, (300 + rows) * KB, 3))
    frame = inputs.table(kind, events)
    calls = call_table(tmp_path, kind, frame).calls
    for event in events[2:]:
        call = call_at(calls, event)
        counts = frame.s[touching(frame, place_of(call))]
        exact = np.log10(poisson.sf(counts.sum() - 1, 200 * len(counts)))
        # The search of a whole genome costs some powers of ten, and caution costs more.
        assert 1.5 * exact <= np.log10(call.p_value) <= exact / 8, call


def test_quality_is_from_1_to_99(any_run):
    assert any_run.records().quality.between(1, 99).all()


def test_quality_is_high_at_a_whole_number_and_low_between_two(run):
    calls = run.table("cnv.bed")
    assert call_at(calls, NEIGHBOUR).quality >= 30
    between = calls[touching(calls, BETWEEN)]
    halfway = between[(between.estimate - 3.5).abs() <= 0.1]
    assert len(halfway)
    assert halfway.quality.max() <= 20


def test_quality_is_that_of_the_stated_copy_number(any_run):
    """Where depth alone lies nearer to another number, the stated one is likely to be wrong."""
    records = any_run.records()
    is_nearer_another = (records.estimate - records.copy_number).abs() > 0.6
    doubtful = records[is_nearer_another & (records.evidence == "depth")]
    assert doubtful.query("quality > 10").empty, doubtful.to_string()


def test_ranges_hold_the_edges_and_lie_in_the_contig(run):
    for call in run.records().itertuples():
        assert 0 <= call.start_low <= call.start <= call.start_high, call
        assert call.end_low <= call.end <= call.end_high <= LENGTHS[call.chrom], call
        assert call.start_high <= call.end and call.start <= call.end_low, call


def test_ranges_stop_at_the_ends_of_a_contig(kind, tmp_path):
    last = LENGTHS["chr3"] // KB * KB
    events = [
        inputs.Planted("chr2", 0, 64 * KB, 4),
        inputs.Planted("chr3", last - 64 * KB, last, 4),
    ]
    frame = inputs.table(kind, [*events, LOSS])
    calls = all_calls(call_table(tmp_path, kind, frame))
    first, final = call_at(calls, events[0]), call_at(calls, events[1])
    assert 0 == first.start_low <= first.start <= first.start_high
    assert final.end_low <= final.end <= final.end_high <= last


@pytest.mark.parametrize("kind", TWO_SIDED)
def test_ranges_are_narrow_and_mostly_hold_the_planted_edges(run):
    calls = run.table("cnv.bed")
    hits = []
    for event in CLEAR:
        call = call_at(calls, event)
        hits.append(call.start_low <= event.start <= call.start_high)
        hits.append(call.end_low <= event.end <= call.end_high)
        assert 0 < call.start_high - call.start_low <= 5 * KB, call
        assert 0 < call.end_high - call.end_low <= 5 * KB, call
    assert np.mean(hits) >= 0.8


def test_the_papers_ranges_are_its_edges(run_of):
    for call in run_of("paper").table("cnv.bed").itertuples():
        assert call.start_low == call.start == call.start_high
        assert call.end_low == call.end == call.end_high
