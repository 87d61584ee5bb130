"""Whole contigs, mosaics, and what is not a loss."""

import csv

import numpy as np
import pysam
import pytest
from helpers import as_rows, assert_calls, rankscan, read_bed, write_table

from rankscan.pipeline._steps import run_steps
from rankscan.simulate._genome import Event
from rankscan.simulate._tables import Change, simulated_table
from rankscan.study._in_memory import call_in_process, work_on

LENGTHS = dict.fromkeys("123456", 3_000_000)


def test_a_trisomy_a_mosaic_and_a_mitochondrion_under_any_name(tmp_path):
    lengths = LENGTHS | {"scaffold_7": 60_000}
    copies = {"2": 3, "4": 1.6, "scaffold_7": 90}
    table = write_table(tmp_path / "s.bed", lengths, width=1000, mean=100, copies=copies)
    done = rankscan("run", table, "--out", tmp_path)
    printed = done.stdout + done.stderr
    assert "All of 2 is gained (trisomy)" in printed
    assert "wavy" not in printed
    assert_calls(read_bed(tmp_path / "s/s.cnv.bed"), [Event("2", 0, 3_000_000, 3)], within=0)

    with (tmp_path / "s/s.contigs.tsv").open() as lines:
        rows = list(csv.DictReader(lines, delimiter="\t"))
    assert [row["chrom"] for row in rows] == list(lengths)
    estimates = [float(row["estimate"]) for row in rows]
    assert estimates == pytest.approx([copies.get(name, 2) for name in lengths], rel=0.02)

    (mosaic,) = read_bed(tmp_path / "s/s.mosaic.bed")
    assert mosaic[:4] == ("4", 0, 3_000_000, "DEL")
    assert float(mosaic[5]) == pytest.approx(0.4, abs=0.03)
    with pysam.VariantFile(tmp_path / "s/s.cnv.vcf.gz") as vcf:
        assert [list(record.filter) for record in vcf.fetch("4")] == [["Fractional"]]
    assert read_bed(tmp_path / "s/s.masked.bed") == [("scaffold_7", 0, 60_000, "skipped contig")]


def test_a_mosaic_beyond_the_stated_limit_is_found():
    def summary_of(changes, seed):
        table = simulated_table(LENGTHS, changes, reads=30, waves=0.02, seed=seed)
        return run_steps(work_on(table)).result.summary

    length = summary_of([], seed=0).smallest_mosaic.length
    mosaics_beyond_limit = []
    for fraction in np.linspace(0.1, 0.5, 20):
        mosaic = Change("3", 1_000_000, 1_000_000 + length, 2 + fraction)
        summary = summary_of([mosaic], seed=1)
        if fraction >= summary.smallest_mosaic.fraction:
            mosaics_beyond_limit.append(summary.mosaics)
    assert len(mosaics_beyond_limit) >= 10
    assert mosaics_beyond_limit.count(1) >= 0.9 * len(mosaics_beyond_limit)
    assert not any(summary_of([], seed).mosaics for seed in range(20))


@pytest.mark.parametrize(
    "name", ["chr6_GL000250v2_alt", "chrUn_JTFH01000001v1_decoy", "hs37d5", "HLA-A*01:01:01:01"]
)
@pytest.mark.parametrize("lost", [Change("", 0, 400_000, 0.3), Change("", 100_000, 150_000, 0)])
def test_alternate_contigs_have_no_losses(name, lost):
    table = simulated_table(LENGTHS | {name: 400_000}, [lost._replace(contig=name)])
    _, calls = call_in_process(table)
    assert calls == []


def test_a_long_interval_without_reads_is_a_filtered_record():
    table = simulated_table(LENGTHS, [Change("2", 1_000_000, 2_500_000, 0)])
    calls = run_steps(work_on(table)).result.calls
    assert as_rows(calls) == [("2", 1_000_000, 2_500_000, "DEL", 0)]
    assert calls[0].filter == "NoReads"


def test_a_plasmid_does_not_move_the_other_calls():
    event = Event("1", 1_000_000, 1_020_000, 1)
    table = simulated_table(LENGTHS | {"p": 200_000}, [event, Change("p", 0, 200_000, 60)])
    table.counts[-200:] *= np.linspace(0.5, 1.5, 200, dtype=np.float32)
    _, calls = call_in_process(table)
    assert_calls(as_rows(calls), [event], within=1000)
