"""Repeats of any genome: what does not pass there, what still does, and how sure a call is."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import as_rows, assert_calls, genome_of, result_of, simulate_bam, write_table

from rankscan.detect.genome._panel import Panel
from rankscan.model._calls import Filter
from rankscan.reads._coverage import measure_coverage
from rankscan.report._genome_page import _support
from rankscan.simulate._genome import Event
from rankscan.simulate._scoring import fraction_covered
from rankscan.simulate._tables import Change, planted, simulated_table
from rankscan.study._in_memory import panel_of

KB = 1000
LENGTHS = {"a": 40_000 * KB, "b": 20_000 * KB}
PLACE = ("a", 10_000 * KB, 10_400 * KB)


def table_of(changes=(), seed=0):
    return simulated_table(LENGTHS, changes, width=20 * KB, reads=3000, seed=seed)


def with_low_mappability(table):
    mappability = np.ones(table.grid.size, np.float32)
    mappability[450:600] = 0.5
    return replace(table, mappability=mappability)


def filters_of(result):
    return [call.filter for call in result.calls]


def test_low_mappability_filters_a_change_unless_a_panel_shows_steady_depth(tmp_path):
    loss = Event(*PLACE, 1)
    tables = [with_low_mappability(table_of([] if seed else [loss], seed)) for seed in range(10)]
    assert filters_of(result_of(tables[0])) == [Filter.AMBIGUOUS]
    too_few = panel_of(tables[:4], tmp_path)
    assert filters_of(result_of(tables[0], panel=too_few)) == [Filter.AMBIGUOUS]

    panel_of(tables, tmp_path).save(tmp_path / "saved.panel")
    panel = Panel.load(tmp_path / "saved.panel")
    assert_calls(as_rows(result_of(tables[0], panel=panel).passing), [loss], within=0)
    assert not result_of(tables[1], panel=panel).calls
    as_released = replace(panel, variation=None)
    assert filters_of(result_of(tables[0], panel=as_released)) == [Filter.AMBIGUOUS]


def test_reads_with_a_low_mapq_are_filtered_whatever_the_panel_shows(tmp_path):
    loss = Event("c", 200 * KB, 230 * KB, 1)
    genome = genome_of(c=500 * KB)

    def coverage_of(seed):
        events = [] if seed else [loss]
        coverage = measure_coverage(simulate_bam(tmp_path / "s.bam", genome, events, seed=seed))
        coverage.ambiguous[1900:2400] = coverage.counts[1900:2400]
        return coverage

    coverages = [coverage_of(seed) for seed in range(8)]
    result = result_of(coverages[0], panel=panel_of(coverages, tmp_path))
    assert [(call.filter, call.kind) for call in result.calls] == [(Filter.AMBIGUOUS, "DEL")]


def test_where_a_cohort_keeps_to_no_whole_copies_nothing_passes(tmp_path):
    copies = np.linspace(1.05, 2.95, 12)
    tables = [table_of([Change(*PLACE, each)], seed) for seed, each in enumerate(copies)]
    panel = panel_of(tables, tmp_path)
    results = [result_of(table, panel=panel) for table in tables]
    assert not any(result.shown for result in results)
    assert [(call.filter, call.kind) for call in results[0].calls] == [(Filter.UNSTEADY, "DEL")]
    assert [(call.filter, call.kind) for call in results[-1].calls] == [(Filter.UNSTEADY, "DUP")]


def test_a_cohort_that_varies_a_little_there_makes_a_call_less_prominent(tmp_path):
    def prominence(spread):
        others = 2 + spread * np.resize([-1, 1], 11)
        tables = [table_of([Change(*PLACE, each)], seed) for seed, each in enumerate([1, *others])]
        (call,) = result_of(tables[0], panel=panel_of(tables, tmp_path)).passing
        return call.prominence

    assert prominence(0.11) < 0.85 * prominence(0)


def ragged(start, end, low, high):
    """Changes of 40 kb each, in no order."""
    starts = range(start, end, 40 * KB)
    copies = np.random.default_rng(0).permutation(np.linspace(low, high, len(starts)))
    return [Change("a", at, at + 40 * KB, each) for at, each in zip(starts, copies, strict=True)]


def test_ragged_depth_is_never_strong_however_small_its_p_value():
    level = result_of(table_of([Change(*PLACE, 4)])).passing
    assert [_support(call) for call in level] == ["strong"]
    calls = result_of(table_of(ragged(*PLACE[1:], 3, 9))).calls
    assert min(call.p_value for call in calls) < 1e-6
    assert "strong" not in map(_support, calls)


def test_the_most_ragged_parts_of_a_repeat_do_not_pass():
    table = simulated_table(LENGTHS)
    table.counts[10_000:10_400] *= np.repeat(np.resize([1.3, 9, 2, 14, 1.5, 5], 200), 2)
    table.counts[10_000:10_400] *= np.repeat([1, 3, 0.8, 5, 1, 4, 0.9, 6], 50)
    result = result_of(table)
    assert Filter.UNEVEN in filters_of(result)
    assert "strong" not in map(_support, result.calls)


def test_the_noise_of_a_high_gain_does_not_make_it_uneven():
    starts = range(100 * KB, 39_000 * KB, 400 * KB)
    gains = [Change("a", start, start + 30 * KB, 30) for start in starts]
    table = planted(simulated_table(LENGTHS, reads=60), gains)  # its noise is scaled too
    calls = result_of(table).passing
    assert all(fraction_covered(*gain[:3], calls) > 0.9 for gain in gains)


def test_a_collapsed_repeat_is_not_strong_for_being_deep():
    (call,) = result_of(table_of([Change(*PLACE, 80)])).passing
    assert _support(call) == "weak"


def test_ragged_flanks_make_a_call_weak_but_do_not_hide_it():
    loss = Event(*PLACE, 1)
    flanks = ragged(9600 * KB, 9960 * KB, 1.5, 2.5) + ragged(10_440 * KB, 10_800 * KB, 1.5, 2.5)
    (call,) = result_of(table_of([loss, *flanks])).passing
    assert_calls(as_rows([call]), [loss], within=0)
    assert _support(call) == "weak"


@pytest.mark.parametrize("bins_between", [0, 1])
@pytest.mark.parametrize("side", ["start", "end"])
def test_the_range_of_a_breakpoint_covers_a_mask_beside_it(tmp_path, side, bins_between):
    loss = Event("c", 500 * KB, 540 * KB, 0)
    between = 200 * bins_between
    if side == "start":
        mask = (loss.start - between - 6000, loss.start - between)
    else:
        mask = (loss.end + between, loss.end + between + 6000)
    # As in real repeats, a bin in the middle is callable.
    pieces = [(mask[0], mask[0] + 3000), (mask[0] + 3200, mask[1])]
    (tmp_path / "mask.bed").write_text("".join(f"c\t{start}\t{end}\n" for start, end in pieces))
    table = write_table(tmp_path / "s.bed", {"c": 1000 * KB}, [loss], mean=60)
    (call,) = result_of(table, exclude=tmp_path / "mask.bed").passing
    hidden, open_range = call.start_range, call.end_range
    if side == "end":
        hidden, open_range = open_range, hidden
    assert hidden[0] <= mask[0] and mask[1] <= hidden[1]
    assert open_range[1] - open_range[0] < 1000


def mosaics_of(lengths, changes, **settings):
    table = simulated_table(lengths, changes, width=50 * KB, reads=20_000)
    return [call for call in result_of(table, **settings).calls if call.is_mosaic]


def test_a_mosaic_is_level_and_a_stretch_of_paralogues_is_not():
    lengths = dict.fromkeys("abcd", 120_000 * KB)
    assert len(mosaics_of(lengths, [Change("b", 20_000 * KB, 28_000 * KB, 1.65)])) == 1
    starts = range(20_000 * KB, 28_000 * KB, 2000 * KB)
    copies = [1.78, 1.58, 1.8, 1.56]
    steps = [Change("b", at, at + 2000 * KB, each) for at, each in zip(starts, copies, strict=True)]
    assert not mosaics_of(lengths, steps)


@pytest.mark.parametrize(
    ("megabases", "copies", "mosaics"), [(60, 0.93, 0), (60, 0.85, 1), (4, 0.6, 0), (12, 0.6, 1)]
)
def test_a_mosaic_on_y_is_in_a_tenth_of_the_cells_and_no_palindrome(megabases, copies, mosaics):
    lengths = dict.fromkeys("1234XY", 60_000 * KB)
    male = [Change(contig, 0, 60_000 * KB, 1) for contig in "XY"]
    male.append(Change("Y", 0, megabases * 1000 * KB, copies))
    assert len(mosaics_of(lengths, male)) == mosaics
