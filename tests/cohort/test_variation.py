"""A panel takes out what samples share by fault, and keeps what they have by descent."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import as_rows, assert_calls, codes_of, text_of

from rankscan.detect.genome._panel import Panel
from rankscan.model._bins import Mask
from rankscan.model._messages import Code
from rankscan.pipeline._steps import run_steps
from rankscan.reads._coverage import measure_coverage
from rankscan.simulate._genome import Event, wander
from rankscan.simulate._tables import Change, planted, simulated_table
from rankscan.study._in_memory import call_in_process, panel_of, work_on

LENGTHS = {"c": 2_000_000}


def mosaics_of(table, panel):
    result = run_steps(work_on(table, panel=panel)).result
    return [call for call in result.calls if call.is_mosaic]


@pytest.mark.parametrize(
    ("ploidy", "copies"),
    [
        (4, [3, 3, 4, 4]),
        (4, [5, 4, 5, 4, 5]),
        (6, [5, 6, 7, 6]),
        (1, [0, 0, 0, 1]),
        (2, [2, *[0] * 8]),
        (2, [2, 4, 7, 9, 12]),
    ],
)
def test_real_variation_is_kept(tmp_path, ploidy, copies):
    events_of_samples = []
    tables = []
    for seed, count in enumerate(copies):
        events = [] if count == ploidy else [Event("c", 900_000, 940_000, count)]
        events_of_samples.append(events)
        tables.append(simulated_table(LENGTHS, events, reads=80 * ploidy, ploidy=ploidy, seed=seed))
    panel = panel_of(tables, tmp_path, ploidy=ploidy)
    for table, events in zip(tables, events_of_samples, strict=True):
        _, calls = call_in_process(table, panel=panel, ploidy=ploidy)
        assert_calls(as_rows(calls), events, within=3000)


def test_what_all_share_is_masked_with_its_reason_and_a_warning(tmp_path):
    faults = [Change("c", 300_000, 400_000, 1), Change("c", 900_000, 920_000, 9)]
    tables = [simulated_table(LENGTHS, faults, seed=seed) for seed in range(5)]
    panel_of(tables, tmp_path).save(tmp_path / "saved.panel")
    work = work_on(tables[0], panel=Panel.load(tmp_path / "saved.panel"))
    result = run_steps(work).result
    mask = work.final_bins.get().mask
    assert mask[200] == Mask.NONE
    assert mask[350] == Mask.LOW_IN_PANEL
    assert mask[910] == Mask.HIGH_IN_PANEL
    assert not result.passing
    assert "The panel masks c:" in text_of(result.summary.run_warnings, Code.MASKED_BY_PANEL)
    assert Code.MASKED_BY_PANEL not in codes_of(result.summary.warnings)


@pytest.mark.parametrize("samples", [3, 12])
def test_a_mosaic_is_not_its_own_reference_nor_that_of_others(tmp_path, samples):
    lengths = dict.fromkeys("abcd", 4_000_000)
    rng = np.random.default_rng(0)
    wave = wander(np.arange(16_000), 300, rng)
    strength_sd = 0.05 if samples > 3 else 0  # three samples are too few for a component
    tables = []
    for seed in range(samples):
        changes = [Change("b", 0, 4_000_000, 2.3)] if seed == 0 else []
        table = simulated_table(lengths, changes, seed=seed)
        strength = 0.1 + strength_sd * rng.normal()
        counts = table.counts * np.exp(wave * strength)
        tables.append(replace(table, counts=counts.astype(np.float32)))
    panel = panel_of(tables, tmp_path)

    (mosaic,) = mosaics_of(tables[0], panel)
    assert mosaic.contig == "b"
    assert mosaic.end - mosaic.start > 3.8e6
    assert mosaic.fraction == pytest.approx(0.3, abs=0.06)
    assert not any(mosaics_of(table, panel) for table in tables[1:])


def test_mosaics_planted_in_real_depth(data, tmp_path):
    tables = [measure_coverage(path) for path in sorted(data.glob("1000g_lowcov_chr1/*.bed.gz"))]
    changes = [
        Change("chr1", 20_000_000, 50_000_000, 2.3),
        Change("chr1", 170_000_000, 200_000_000, 1.7),
    ]
    for index, change in enumerate(changes):
        tables[index] = planted(tables[index], [change])
    panel = panel_of(tables, tmp_path)

    for table, change in zip(tables, changes, strict=False):
        mosaic = max(mosaics_of(table, panel), key=lambda call: call.end - call.start)
        assert abs(mosaic.start - change.start) + abs(mosaic.end - change.end) < 3e6
        assert mosaic.estimate == pytest.approx(change.copies, abs=0.1)
    assert not any(mosaics_of(table, panel) for table in tables[2:6])
