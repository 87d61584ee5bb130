import shutil

import numpy as np
import pysam
import pytest
from helpers import as_rows, assert_calls, rankscan, read_bed, write_table

from rankscan._errors import InputError
from rankscan.detect.genome._panel import Panel
from rankscan.formats import _store
from rankscan.pipeline._plan import Plan
from rankscan.reads._coverage import measure_coverage
from rankscan.simulate._genome import Event
from rankscan.simulate._scoring import score_sites
from rankscan.study._in_memory import call_in_process, panel_of

LENGTHS = {"c": 1_500_000}
COMMON = [1, 1, 0, 1, 2, 2, 0, 1, 1, 1]  # most samples carry the deletion
BIAS = np.random.default_rng(0).lognormal(0, 0.15, 7500)
BIAS[2000:2040], BIAS[5000:5060] = 0.45, 2.2  # bad in every sample


def events_of(number):
    events = [
        Event("c", 200_000, 215_000, COMMON[number % 10]),
        Event("c", 700_000, 730_000, 3 if number == 3 else 2),
    ]
    return [event for event in events if event.copies != 2]


def table(folder, number, **options):
    return write_table(
        folder / f"s{number}.bed", LENGTHS, events_of(number), seed=number, bias=BIAS, **options
    )


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    rankscan(
        "run",
        *(table(folder, number, mean=30) for number in range(6)),
        "--panel",
        "cohort",
        "--out",
        folder / "out",
    )
    return folder


def test_a_cohort_from_tables_to_genotypes(cohort, tmp_path):
    out = cohort / "out"
    assert len(call_in_process(cohort / "s5.bed")[1]) == 2  # alone, the bad stretches pass for CNVs
    for number in range(6):
        assert_calls(read_bed(out / f"s{number}/s{number}.cnv.bed"), events_of(number), within=1000)
    with pysam.VariantFile(out / "cohort.vcf.gz") as vcf:
        loss, gain = vcf.fetch("c")
    assert [sample["CN"] for sample in loss.samples.values()] == COMMON[:6]
    assert [sum(sample["GT"]) for sample in loss.samples.values()] == [
        2 - copies for copies in COMMON[:6]
    ]
    assert (loss.info["AF"], gain.info["AC"], gain.info["AN"]) == (
        (pytest.approx(5 / 12, abs=1e-3),),
        (1,),
        12,
    )

    before = (out / "cohort.vcf.gz").read_bytes()
    (out / "cohort.vcf.gz").unlink()
    rankscan(
        "run",
        *(cohort / f"s{number}.bed" for number in reversed(range(6))),
        "--panel",
        "cohort",
        "--out",
        out,
    )
    assert (out / "cohort.vcf.gz").read_bytes() == before

    saved = shutil.copy(out / "cohort.panel", tmp_path / "saved.panel")
    rankscan("run", table(tmp_path, 11, mean=30), "--panel", saved, "--out", tmp_path / "out")
    assert_calls(read_bed(tmp_path / "out/s11/s11.cnv.bed"), events_of(11), within=1000)


@pytest.mark.parametrize(("count", "has_panel"), [(9, False), (10, True)])
def test_a_panel_is_automatic_from_ten_samples(count, has_panel):
    plan = Plan(
        {"samples": [{"sample": f"s{number}", "path": "unread.bam"} for number in range(count)]}
    )
    assert bool(plan.panel(None)) == has_panel


def test_a_panel_serves_other_bin_sizes_and_refuses_other_genomes(tmp_path):
    panel = panel_of([measure_coverage(table(tmp_path, number)) for number in range(10)], tmp_path)
    _, calls = call_in_process(table(tmp_path, 10), panel=panel, bin_size=600)
    assert_calls(as_rows(calls), events_of(10), within=1200)
    with pytest.raises(InputError, match="differ in name or length"):
        call_in_process(write_table(tmp_path / "other.bed", {"c": 900_000}), panel=panel)


def test_a_panel_keeps_the_false_alarm_rate_of_its_members(tmp_path):
    alarms = 0
    for seeds in np.arange(100).reshape(10, 10):
        members = [
            measure_coverage(write_table(tmp_path / "s.bed", LENGTHS, seed=seed, bias=BIAS))
            for seed in seeds
        ]
        panel = panel_of(members, tmp_path)
        alarms += sum(bool(call_in_process(member, panel=panel)[1]) for member in members)
    assert alarms <= 10  # the 97.5th percentile of 100 runs at 5 %


def test_a_damaged_or_later_panel_is_refused(tmp_path, monkeypatch):
    (tmp_path / "text.panel").write_text("no panel")
    with pytest.raises(InputError, match="not a whole rankscan panel"):
        Panel.load(tmp_path / "text.panel")
    with monkeypatch.context() as patch:
        patch.setattr(_store, "VERSION", _store.VERSION + 1)
        _store.save(tmp_path / "later.panel", "panel", None)
    with pytest.raises(InputError, match="later rankscan"):
        Panel.load(tmp_path / "later.panel")


def test_real_cohort_without_the_blacklist(data, tmp_path):
    folder = data / "1000g_lowcov_chr1"
    coverages = {path.name[:7]: measure_coverage(path) for path in sorted(folder.glob("*.bed.gz"))}
    panel = panel_of(list(coverages.values()), tmp_path)
    calls = {
        name: call_in_process(coverage, panel=panel)[1]
        for name, coverage in coverages.items()
        if "HG01" in name
    }
    found, covered, _ = score_sites(folder / "HG01770.truth.tsv", calls["HG01770"])
    assert found >= 13 and covered <= 1
    totals = [sum(call.end - call.start for call in one) for one in calls.values()]
    assert np.median(totals) < 1.5e6 and max(totals) < 3e6
