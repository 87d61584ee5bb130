"""Where noise is low, a few bins far from their expected depth are a call."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import as_rows, assert_calls, result_of
from scipy.stats import binom

from rankscan.model._genome import Grid
from rankscan.reads._coverage import Coverage, measure_coverage
from rankscan.simulate._genome import Event, wander
from rankscan.simulate._scoring import fraction_covered
from rankscan.simulate._tables import Change, planted, simulated_table

KB = 1000
WIDTH = 50 * KB


def quiet_table(noise):
    """``noise`` is a fraction of the depth, for each bin."""
    grid = Grid(["c"], np.array([len(noise) * WIDTH]), WIDTH)
    return Coverage(Path("simulated"), grid, np.maximum(6000 * (1 + noise), 0).astype(np.float32))


def shared_noise(bins, rng):
    """Of 1.5 %, which neighbours share."""
    return 0.015 * np.convolve(rng.normal(size=bins + 3), np.full(4, 0.5), "valid")


@pytest.mark.parametrize("copies", [0, 1, 3, 4])
@pytest.mark.parametrize("offset", [0, 12 * KB, 25 * KB, 40 * KB])
def test_three_bins_are_enough_wherever_they_start(copies, offset):
    event = Event("c", 100_000 * KB + offset, 100_150 * KB + offset, copies)
    table = quiet_table(shared_noise(8000, np.random.default_rng(0)))
    result = result_of(planted(table, [event]))
    assert result.summary.smallest_event.loss == 150 * KB
    assert_calls(as_rows(result.passing), [event], within=WIDTH)
    assert result.passing[0].estimate == pytest.approx(copies, abs=0.15)


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("bins", [6, 12, 28, 50])
def test_among_high_waves_a_longer_event_is_no_harder_to_find(bins, copies):
    rng = np.random.default_rng(0)
    waves = 0.07 * wander(np.arange(20_000), 100, rng)
    event = Change("c", 300_000 * KB, 300_000 * KB + bins * WIDTH, copies)
    table = planted(quiet_table(shared_noise(20_000, rng) + waves), [event])
    assert fraction_covered(*event[:3], result_of(table).passing) > 0.8


def test_repeats_do_not_take_the_extreme_ranks():
    repeats = [Change("c", at * KB, (at + 1000) * KB, 9) for at in range(5000, 80_000, 5000)]
    loss = Change("c", 100_010 * KB, 100_135 * KB, 1)
    table = quiet_table(shared_noise(8000, np.random.default_rng(0)))
    assert fraction_covered(*loss[:3], result_of(planted(table, [*repeats, loss])).passing) > 0.7


@pytest.mark.parametrize("tails", ["outliers", "student", "shared"])
def test_the_level_holds_in_low_noise_of_any_shape(tails):
    rng = np.random.default_rng(1)
    bins = 4000
    runs = 60

    def noise():
        if tails == "outliers":
            return rng.normal(0, 0.02, bins) + rng.choice(
                [-0.5, 0, 0.5], bins, p=[0.01, 0.98, 0.01]
            )
        if tails == "student":
            return 0.03 * rng.standard_t(2, bins)
        return 7 * shared_noise(bins, rng)

    alarms = sum(bool(result_of(quiet_table(noise())).passing) for _ in range(runs))
    assert alarms <= binom.ppf(0.975, runs, 0.05)


def test_lone_far_bins_on_the_two_sides_of_a_gap_are_no_run():
    table = quiet_table(shared_noise(8000, np.random.default_rng(0)))
    table.counts[[3000, 3020]] *= 1.6
    table.counts[3001:3020] = np.nan
    assert not result_of(table).passing


def share_found_at_the_stated_size(table, copies, first, last):
    limits = result_of(table).summary.smallest_event
    size = limits.loss if copies == 1 else limits.gain
    contig = table.grid.names[0]
    starts = np.linspace(first, last, 40).astype(int).tolist()
    events = [Change(contig, start, start + size, copies) for start in starts]
    calls = result_of(planted(table, events)).passing
    return np.mean([fraction_covered(*event[:3], calls) >= 0.5 for event in events]), size


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("sample", ["HG00156", "HG01770", "HG01072", "NA19210"])
def test_the_stated_size_is_found_nine_times_in_ten_in_real_depth(data, sample, copies):
    table = measure_coverage(data / f"1000g_lowcov_chr1/{sample}.chr1.1kb.regions.bed.gz")
    found, _ = share_found_at_the_stated_size(table, copies, 55_000 * KB, 103_000 * KB)
    assert found >= 0.9


def test_the_stated_size_is_not_needlessly_large():
    table = simulated_table({"c": 10_000 * KB}, reads=40)
    found, size = share_found_at_the_stated_size(table, 1, 100 * KB, 9800 * KB)
    assert found >= 0.9
    assert size <= 8 * KB


def test_a_gc_column_says_that_an_empty_y_has_sequence():
    lengths = {"1": 6000 * KB, "2": 6000 * KB, "X": 4000 * KB, "Y": 2000 * KB}
    loss = Event("Y", 600 * KB, 2000 * KB, 0)
    table = simulated_table(
        lengths, [Change("X", 0, 4000 * KB, 1), Change("Y", 0, 600 * KB, 1), loss]
    )
    assert [call.filter for call in result_of(table).calls] == ["NoReads"]
    result = result_of(replace(table, gc=np.full(table.grid.size, 0.4, np.float32)))
    assert result.summary.sex == "XY"
    assert_calls(as_rows(result.passing), [loss], within=1000)
