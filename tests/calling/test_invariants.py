"""What is plain in the depth is never missed: properties that hold for any long event."""

import gzip
import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import as_rows, assert_calls, rankscan, write_table
from hypothesis import given, settings
from hypothesis import strategies as st

from rankscan.detect.genome._last_check import uncalled_change_warnings
from rankscan.formats._depth_table import sample_columns
from rankscan.pipeline._steps import finish
from rankscan.reads._coverage import measure_coverage
from rankscan.simulate._genome import Event
from rankscan.simulate._scoring import fraction_covered
from rankscan.simulate._tables import Change, simulated_table
from rankscan.study._in_memory import call_in_process, panel_of, work_on

KB, LENGTH = 1000, 3_000_000
LENGTHS = dict.fromkeys("abcd", LENGTH)
SEEDS = st.integers(0, 10**6)


def is_one_call(event, calls):
    return any(
        (call.contig, call.copy_number) == (event.contig, event.copies)
        and abs(call.start - event.start) + abs(call.end - event.end)
        <= (event.end - event.start) / 5
        for call in calls
    )


@settings(max_examples=15)
@given(
    st.integers(60, 1000),
    st.sampled_from([1, 3]),
    st.integers(30, 300),
    st.sampled_from([0, 0.04]),
    SEEDS,
)
def test_an_event_stays_found_when_it_is_plainer(size, copies, reads, waves, seed):
    def table(events, reads=reads, seed=seed):
        return simulated_table(LENGTHS, events, reads=reads, waves=waves, seed=seed)

    event = Change("b", 500 * KB, (500 + size) * KB, copies)
    with tempfile.TemporaryDirectory() as scratch:
        panel = panel_of(
            [table([event]), *(table([], seed=seed + other) for other in (1, 2, 3))], Path(scratch)
        )
    ways = {
        "as it is": (event, reads, None),
        "longer": (event._replace(end=event.end + 1400 * KB), reads, None),
        "stronger": (event._replace(copies=2 * copies - 2), reads, None),
        "deeper": (event, 10 * reads, None),
        "at an end": (event._replace(start=0), reads, None),
        "the whole contig": (event._replace(start=0, end=LENGTH), reads, None),
        "with a panel": (event, reads, panel),
    }
    for way, (changed, depth, panel) in ways.items():
        if (
            changed.copies or changed.end - changed.start < 900 * KB
        ):  # more with no reads may be a gap
            assert is_one_call(changed, call_in_process(table([changed], depth), panel=panel)[1]), (
                way
            )


@settings(max_examples=25)
@given(st.integers(100, 3000), st.floats(0, 6), st.booleans(), st.floats(0, 0.15), SEEDS)
def test_nothing_long_and_far_from_normal_goes_unmentioned(size, copies, at_the_end, waves, seed):
    start = (LENGTH - size * KB) // (1 if at_the_end else 2)
    event = Change("b", start, start + size * KB, copies if abs(copies - 2) > 0.9 else 3)
    result = finish(work_on(simulated_table(LENGTHS, [event], waves=waves, seed=seed)))
    warned = any(
        " b:" in warning or warning.startswith("b has") for warning in result.summary.warnings
    )
    assert warned or fraction_covered(*event[:3], result.calls) > 0.7


def test_the_last_check_trusts_no_scan():
    profile, calls = call_in_process(simulated_table(LENGTHS, [Change("c", 10**6, 2 * 10**6, 3)]))
    assert list(uncalled_change_warnings(profile, calls)) == []
    (warning,) = uncalled_change_warnings(profile, [])
    assert "half a copy or more off at c:9" in warning


@pytest.mark.parametrize("levels", [(4, 6), (6, 4), (1, 3), (3, 4, 3), (1, 0)])
def test_neighbours_with_other_copies_are_separate_calls(levels):
    events = [
        Event("b", (500 + 400 * i) * KB, (900 + 400 * i) * KB, copies)
        for i, copies in enumerate(levels)
    ]
    assert_calls(
        as_rows(call_in_process(simulated_table(LENGTHS, events, waves=0.03))[1]),
        events,
        within=3000,
    )


def test_tracks_show_the_data_whatever_the_baseline_follows(tmp_path):
    wave = 1 + 0.2 * np.sin(np.arange(4000) / 200)
    rankscan(
        "run",
        write_table(tmp_path / "s.bed", {"c": 4_000_000}, width=1000, mean=900, bias=wave),
        "--out",
        tmp_path,
    )
    with gzip.open(tmp_path / "s/s.cn.bedgraph.gz", "rt") as track:
        starts, copies = np.loadtxt(track, skiprows=1, usecols=(1, 3)).T
    assert np.polyfit(wave[starts.astype(int) // 1000], copies, 1)[0] == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("with_panel", [False, True])
def test_real_aneuploid_fungi(data, tmp_path, with_panel):
    path = data / "ustilago/evolved.1kb.depth.tsv.gz"
    tables = {name: measure_coverage(path, column=name) for name in sample_columns(path)}
    panel = panel_of(list(tables.values()), tmp_path, ploidy=1) if with_panel else None
    results = {
        name: finish(work_on(table, panel=panel, ploidy=1))
        for name, table in list(tables.items())[::2]
    }
    headings, *rows = (
        line.split("\t") for line in (data / "ustilago/labels.tsv").read_text().splitlines()
    )
    labels = [dict(zip(headings, row, strict=True)) for row in rows]
    labels = [label for label in labels if label["sample"] in results]
    assert len(labels) >= 5
    for label in labels:
        calls = results[label["sample"]].calls
        wanted = [
            call
            for call in calls
            if call.passes or (call.is_mosaic and label["class"] == "fractional")
        ]
        assert (
            fraction_covered(label["chrom"], int(label["start"]), int(label["end"]), wanted) > 0.8
        ), label
    for result in results.values():
        assert all(
            call.contig == label["chrom"] or call.end - call.start < 50 * KB
            for call in result.passing
        )
        assert not any("wav" in warning for warning in result.summary.warnings)
