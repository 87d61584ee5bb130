"""A panel takes out what samples share by fault, and keeps what they have by descent."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import as_rows, assert_calls

from rankscan.detect.genome._panel import Panel
from rankscan.model._bins import Mask
from rankscan.pipeline._steps import finish
from rankscan.reads._coverage import measure_coverage
from rankscan.simulate._genome import Event, wander
from rankscan.simulate._tables import Change, planted, simulated_table
from rankscan.study._in_memory import call_in_process, panel_of, work_on

LENGTHS = {"c": 2_000_000}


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
    events = [[Event("c", 900_000, 940_000, count)] * (count != ploidy) for count in copies]
    tables = [
        simulated_table(LENGTHS, one, reads=80 * ploidy, ploidy=ploidy, seed=i)
        for i, one in enumerate(events)
    ]
    panel = panel_of(tables, tmp_path, ploidy=ploidy)
    for table, expected in zip(tables, events, strict=True):
        assert_calls(
            as_rows(call_in_process(table, panel=panel, ploidy=ploidy)[1]), expected, within=3000
        )


def test_what_all_share_is_masked_with_its_reason_and_a_warning(tmp_path):
    faults = [Change("c", 300_000, 400_000, 1), Change("c", 900_000, 920_000, 9)]
    tables = [simulated_table(LENGTHS, faults, seed=seed) for seed in range(5)]
    panel_of(tables, tmp_path).save(tmp_path / "saved.panel")
    result = finish(work := work_on(tables[0], panel=Panel.load(tmp_path / "saved.panel")))
    assert work.profile.get().mask[[200, 350, 910]].tolist() == [
        Mask.NONE,
        Mask.LOW_IN_PANEL,
        Mask.HIGH_IN_PANEL,
    ]
    assert not result.passing and any(
        "The panel masks c:" in warning for warning in result.summary.warnings
    )


@pytest.mark.parametrize("samples", [3, 12])
def test_a_mosaic_is_not_its_own_reference_nor_that_of_others(tmp_path, samples):
    lengths, rng = dict.fromkeys("abcd", 4_000_000), np.random.default_rng(0)
    wave, tables = wander(np.arange(16_000), 300, rng), []
    for seed in range(samples):
        table = simulated_table(lengths, [Change("b", 0, 4_000_000, 2.3)] * (seed == 0), seed=seed)
        bias = np.exp(wave * (0.1 + 0.05 * rng.normal() * (samples > 3)))
        tables.append(replace(table, counts=(table.counts * bias).astype(np.float32)))
    panel = panel_of(tables, tmp_path)
    (mosaic,), *others = (
        [c for c in finish(work_on(one, panel=panel)).calls if c.is_mosaic] for one in tables
    )
    assert mosaic.contig == "b" and mosaic.end - mosaic.start > 3.8e6
    assert mosaic.fraction == pytest.approx(0.3, abs=0.06) and not any(others)


def test_mosaics_planted_in_real_depth(data, tmp_path):
    tables = [measure_coverage(path) for path in sorted(data.glob("1000g_lowcov_chr1/*.bed.gz"))]
    changes = [
        Change("chr1", 20_000_000, 50_000_000, 2.3),
        Change("chr1", 170_000_000, 200_000_000, 1.7),
    ]
    tables[:2] = [planted(table, [change]) for table, change in zip(tables, changes, strict=False)]
    panel = panel_of(tables, tmp_path)
    found = [
        [call for call in finish(work_on(table, panel=panel)).calls if call.is_mosaic]
        for table in tables[:6]
    ]
    for mosaics, change in zip(found, changes, strict=False):
        mosaic = max(mosaics, key=lambda call: call.end - call.start)
        assert abs(mosaic.start - change.start) + abs(mosaic.end - change.end) < 3e6
        assert mosaic.estimate == pytest.approx(change.copies, abs=0.1)
    assert not any(found[2:])
