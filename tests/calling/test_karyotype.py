"""Whole contigs, mosaics, and what is not a loss."""

import csv

import numpy as np
import pysam
import pytest
from helpers import as_rows, assert_calls, rankscan, read_bed, write_table

from rankscan.pipeline._steps import finish
from rankscan.simulate._genome import Event
from rankscan.simulate._tables import Change, simulated_table
from rankscan.study._in_memory import call_in_process, work_on

LENGTHS = dict.fromkeys("123456", 3_000_000)


def test_a_trisomy_a_mosaic_and_a_mitochondrion_under_any_name(tmp_path):
    lengths, copies = LENGTHS | {"scaffold_7": 60_000}, {"2": 3, "4": 1.6, "scaffold_7": 90}
    table = write_table(tmp_path / "s.bed", lengths, width=1000, mean=100, copies=copies)
    printed = rankscan("run", table, "--out", tmp_path)
    assert "All of 2 is gained (trisomy)" in printed.stdout + printed.stderr
    assert "wavy" not in printed.stdout + printed.stderr
    assert_calls(read_bed(tmp_path / "s/s.cnv.bed"), [Event("2", 0, 3_000_000, 3)], within=0)
    rows = list(
        csv.DictReader((tmp_path / "s/s.contigs.tsv").read_text().splitlines(), delimiter="\t")
    )
    assert [row["chrom"] for row in rows] == list(lengths)
    assert [float(row["estimate"]) for row in rows] == pytest.approx(
        [copies.get(n, 2) for n in lengths], rel=0.02
    )
    (mosaic,) = read_bed(tmp_path / "s/s.mosaic.bed")
    assert mosaic[:4] == ("4", 0, 3_000_000, "DEL") and float(mosaic[5]) == pytest.approx(
        0.4, abs=0.03
    )
    with pysam.VariantFile(tmp_path / "s/s.cnv.vcf.gz") as vcf:
        assert [list(record.filter) for record in vcf.fetch("4")] == [["Fractional"]]
    assert read_bed(tmp_path / "s/s.masked.bed") == [("scaffold_7", 0, 60_000, "skipped contig")]


def test_a_mosaic_beyond_the_stated_limit_is_found():
    def result(changes, seed):
        return finish(work_on(simulated_table(LENGTHS, changes, reads=30, waves=0.02, seed=seed)))

    length = result([], 0).summary.smallest_mosaic.length
    planted = {
        share: result([Change("3", 10**6, 10**6 + length, 2 + share)], 1).summary
        for share in np.r_[0.1:0.5:20j]
    }
    promised = [
        summary.mosaics
        for share, summary in planted.items()
        if share >= summary.smallest_mosaic.fraction
    ]
    assert len(promised) >= 10 and promised.count(1) >= 0.9 * len(promised)
    assert not any(result([], seed).summary.mosaics for seed in range(20))


@pytest.mark.parametrize(
    "name", ["chr6_GL000250v2_alt", "chrUn_JTFH01000001v1_decoy", "hs37d5", "HLA-A*01:01:01:01"]
)
@pytest.mark.parametrize("lost", [Change("", 0, 400_000, 0.3), Change("", 100_000, 150_000, 0)])
def test_alternate_contigs_have_no_losses(name, lost):
    table = simulated_table(LENGTHS | {name: 400_000}, [lost._replace(contig=name)])
    assert call_in_process(table)[1] == []


def test_a_long_stretch_without_reads_is_a_filtered_record():
    result = finish(work_on(simulated_table(LENGTHS, [Change("2", 1_000_000, 2_500_000, 0)])))
    assert (
        as_rows(result.calls) == [("2", 1_000_000, 2_500_000, "DEL", 0)]
        and result.calls[0].filter == "NoReads"
    )


def test_a_plasmid_does_not_move_the_other_calls():
    event = Event("1", 1_000_000, 1_020_000, 1)
    table = simulated_table(LENGTHS | {"p": 200_000}, [event, Change("p", 0, 200_000, 60)])
    table.counts[-200:] *= np.linspace(0.5, 1.5, 200, dtype=np.float32)
    assert_calls(as_rows(call_in_process(table)[1]), [event], within=1000)
