"""What is plain in the depth is never missed: properties that hold for any long event."""

import csv
import gzip
import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import as_rows, assert_calls, codes_of, rankscan, write_table
from hypothesis import given, settings
from hypothesis import strategies as st

from rankscan.detect.genome._last_check import uncalled_change_warnings
from rankscan.formats._depth_table import sample_columns
from rankscan.model._messages import Code
from rankscan.pipeline._steps import run_steps
from rankscan.reads._coverage import measure_coverage
from rankscan.simulate._genome import Event
from rankscan.simulate._scoring import fraction_covered
from rankscan.simulate._tables import Change, simulated_table
from rankscan.study._in_memory import call_in_process, panel_of, work_on

KB = 1000
LENGTH = 3_000_000
LENGTHS = dict.fromkeys("abcd", LENGTH)
SEEDS = st.integers(0, 10**6)
# To a bin. A known limit: at 3,000, under waves, about 2 events in 100 are not called as they are.
MOST_READS = 1000


def matches(call, event):
    """The call has the event's copies, and its breakpoints are off by a fifth of it at most."""
    if call.contig != event.contig or call.copy_number != event.copies:
        return False
    error = abs(call.start - event.start) + abs(call.end - event.end)
    return error <= (event.end - event.start) / 5


@settings(max_examples=15)
@given(
    size=st.integers(60, 1000),
    copies=st.sampled_from([1, 3]),
    reads=st.integers(30, 300),
    waves=st.sampled_from([0, 0.04]),
    seed=SEEDS,
)
def test_an_event_stays_found_when_it_is_plainer(size, copies, reads, waves, seed):
    def table(events, reads=reads, seed=seed):
        return simulated_table(LENGTHS, events, reads=reads, waves=waves, seed=seed)

    event = Change("b", 500 * KB, (500 + size) * KB, copies)
    controls = [table([], seed=seed + number) for number in (1, 2, 3)]
    with tempfile.TemporaryDirectory() as scratch:
        panel = panel_of([table([event]), *controls], Path(scratch))
    ways = {
        "as it is": (event, reads, None),
        "longer": (event._replace(end=event.end + 1400 * KB), reads, None),
        "stronger": (event._replace(copies=2 * copies - 2), reads, None),
        "deeper": (event, min(10 * reads, MOST_READS), None),
        "at an end": (event._replace(start=0), reads, None),
        "the whole contig": (event._replace(start=0, end=LENGTH), reads, None),
        "with a panel": (event, reads, panel),
    }
    for way, (changed, depth, panel) in ways.items():
        may_be_a_gap = changed.copies == 0 and changed.end - changed.start >= 900 * KB
        if may_be_a_gap:
            continue
        _, calls = call_in_process(table([changed], depth), panel=panel)
        assert any(matches(call, changed) for call in calls), way


@settings(max_examples=25)
@given(
    size=st.integers(100, 3000),
    copies=st.floats(0, 6),
    at_the_end=st.booleans(),
    waves=st.floats(0, 0.15),
    seed=SEEDS,
)
def test_nothing_long_and_far_from_normal_goes_unmentioned(size, copies, at_the_end, waves, seed):
    room = LENGTH - size * KB
    start = room if at_the_end else room // 2
    end = start + size * KB
    event = Change("b", start, end, copies if abs(copies - 2) > 0.9 else 3)
    table = simulated_table(LENGTHS, [event], waves=waves, seed=seed)
    result = run_steps(work_on(table)).result
    texts = [warning.text for warning in result.summary.warnings]
    is_warned_of = any(" b:" in text or text.startswith("b has") for text in texts)
    assert is_warned_of or fraction_covered("b", start, end, result.calls) > 0.7


def test_the_last_check_trusts_no_scan():
    table = simulated_table(LENGTHS, [Change("c", 1_000_000, 2_000_000, 3)])
    bins, calls = call_in_process(table)
    assert list(uncalled_change_warnings(bins, calls)) == []
    (warning,) = uncalled_change_warnings(bins, [])
    assert warning.code == Code.UNCALLED_CHANGE
    assert "half a copy or more off at c:9" in warning.text


@pytest.mark.parametrize("copy_numbers", [(4, 6), (6, 4), (1, 3), (3, 4, 3), (1, 0)])
def test_neighbours_with_other_copies_are_separate_calls(copy_numbers):
    events = []
    for index, copies in enumerate(copy_numbers):
        start = (500 + 400 * index) * KB
        events.append(Event("b", start, start + 400 * KB, copies))
    _, calls = call_in_process(simulated_table(LENGTHS, events, waves=0.03))
    assert_calls(as_rows(calls), events, within=3000)


def test_tracks_show_the_data_whatever_the_baseline_follows(tmp_path):
    wave = 1 + 0.2 * np.sin(np.arange(4000) / 200)
    table = write_table(tmp_path / "s.bed", {"c": 4_000_000}, width=1000, mean=900, bias=wave)
    rankscan("run", table, "--out", tmp_path)
    with gzip.open(tmp_path / "s/s.cn.bedgraph.gz", "rt") as track:
        starts, copies = np.loadtxt(track, skiprows=1, usecols=(1, 3)).T
    slope, _ = np.polyfit(wave[starts.astype(int) // 1000], copies, 1)
    assert slope == pytest.approx(2, abs=0.15)


def fraction_of_label_called(label, calls):
    """A gain that is labelled fractional may be called as a mosaic."""
    may_be_mosaic = label["class"] == "fractional"
    shown = [call for call in calls if call.passes or (may_be_mosaic and call.is_mosaic)]
    return fraction_covered(label["chrom"], int(label["start"]), int(label["end"]), shown)


@pytest.mark.parametrize("with_panel", [False, True])
def test_real_aneuploid_fungi(data, tmp_path, with_panel):
    path = data / "ustilago/evolved.1kb.depth.tsv.gz"
    tables = {name: measure_coverage(path, column=name) for name in sample_columns(path)}
    panel = panel_of(list(tables.values()), tmp_path, ploidy=1) if with_panel else None
    samples = list(tables)[::2]
    with (data / "ustilago/labels.tsv").open() as lines:
        rows = csv.DictReader(lines, delimiter="\t")
        all_labels = [row for row in rows if row["sample"] in samples]
    assert len(all_labels) >= 5

    for sample in samples:
        result = run_steps(work_on(tables[sample], panel=panel, ploidy=1)).result
        labels = [label for label in all_labels if label["sample"] == sample]
        for label in labels:
            assert fraction_of_label_called(label, result.calls) > 0.8, label

        # A long call lies on a chromosome on which this very sample has a labelled gain.
        long_calls = [call for call in result.passing if call.end - call.start >= 50 * KB]
        labelled_contigs = {label["chrom"] for label in labels}
        assert {call.contig for call in long_calls} <= labelled_contigs, (sample, long_calls)
        assert Code.WAVY_DEPTH not in codes_of(result.summary.warnings)


def test_normal_depth_between_two_long_gains_is_in_neither():
    events = [Event("b", 0, 1400 * KB, 3), Event("b", 1500 * KB, 2900 * KB, 3)]
    _, calls = call_in_process(simulated_table(LENGTHS, events))
    assert_calls(as_rows(calls), events, within=3000)
