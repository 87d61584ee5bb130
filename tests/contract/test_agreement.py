"""The BED, VCF, SEG, tables, report, terminal and library tell the same story."""

import json
import re

import numpy as np
import pandas as pd
import pysam
import pytest
from contract.inputs import LENGTHS, PLACE, normal_copies
from contract.results import RECORD_COLUMNS, holds, place_of

SHARED_COLUMNS = RECORD_COLUMNS[: RECORD_COLUMNS.index("id")]
SMALLEST_IN_VCF = 1e-37
UNITS = {"bp": 1, "kb": 1e3, "Mb": 1e6}


def assert_same_rows(first, second):
    pd.testing.assert_frame_equal(
        first.reset_index(drop=True), second.reset_index(drop=True), check_dtype=False, atol=0
    )


def as_in_vcf(calls):
    """A VCF has no position 0, and its floats have 32 bits."""
    calls = calls[SHARED_COLUMNS].copy()
    for column in ("start", "start_low", "start_high"):
        calls[column] = calls[column].clip(lower=1)
    calls["p_value"] = calls.p_value.clip(lower=SMALLEST_IN_VCF)
    return calls


def counts_of(calls):
    called_bases = 0
    for _, on_contig in calls.groupby("chrom"):
        is_called = np.zeros(on_contig.end.max(), bool)
        for call in on_contig.itertuples():
            is_called[call.start : call.end] = True
        called_bases += is_called.sum()
    return {
        "losses": (calls.type == "DEL").sum(),
        "gains": (calls.type == "DUP").sum(),
        "called_bases": called_bases,
    }


def test_the_bed_holds_the_passing_records(any_run):
    calls, passing = any_run.table("cnv.bed"), any_run.passing()
    assert_same_rows(as_in_vcf(calls), passing[SHARED_COLUMNS])
    assert passing.qual.tolist() == pytest.approx(-10 * np.log10(calls.p_value), abs=0.1)


def test_the_library_gives_the_bed_and_the_other_records(run, result):
    assert_same_rows(result.calls, run.table("cnv.bed"))
    others = run.records().query("filter != 'PASS'")
    assert result.filtered["filter"].tolist() == others["filter"].tolist()
    assert_same_rows(as_in_vcf(result.filtered), others[SHARED_COLUMNS])


@pytest.mark.parametrize(
    ("kind", "name"),
    [("exome", "targets"), ("exome", "genes"), ("tumour", "segments"), ("tumour", "genes")],
)
def test_the_library_gives_the_presets_tables(run, result, name):
    assert_same_rows(result.tables[name], run.table(f"{name}.tsv"))


def test_the_index_finds_every_record(any_run):
    with pysam.VariantFile(any_run.path("cnv.vcf.gz")) as vcf:
        for call in any_run.records().itertuples():
            assert call.id in [record.id for record in vcf.fetch(*place_of(call))]


def test_a_call_that_holds_no_other_is_a_row_of_the_seg(any_run):
    calls = list(any_run.table("cnv.bed").itertuples())
    ratios = any_run.table("cnv.seg").set_index(PLACE).log2_ratio.to_dict()
    purity = any_run.samples().purity.fillna(1)["s"]  # a tumour's has the ratio of all cells
    for call in calls:
        if not any(holds(call, other) for other in calls):
            assert place_of(call) in ratios
            expected = max(purity * call.estimate / normal_copies(call.chrom) + 1 - purity, 2**-5)
            tolerance = 0.01 if purity == 1 else 0.03
            assert ratios[place_of(call)] == pytest.approx(np.log2(expected), abs=tolerance), call


def test_rows_of_the_seg_never_overlap(any_run):
    for _, rows in any_run.table("cnv.seg").groupby("chrom"):
        assert (rows.start < rows.end).all()
        assert (rows.start.to_numpy()[1:] >= rows.end.to_numpy()[:-1]).all()


def test_counts_agree_in_multiqc_and_on_the_terminal(any_run):
    counts = counts_of(any_run.table("cnv.bed"))
    assert {key: any_run.multiqc()[key] for key in counts} == counts
    pattern = r"^s: ([\d,]+) DEL and ([\d,]+) DUP over ([\d.]+) (\w+)"
    losses, gains, length, unit = re.search(pattern, any_run.terminal, re.M).groups()
    assert [losses, gains] == [f"{counts['losses']:,}", f"{counts['gains']:,}"]
    assert float(length) * UNITS[unit] == pytest.approx(counts["called_bases"], rel=0.005)


def test_counts_agree_in_the_table_of_samples(any_run):
    counts = counts_of(any_run.table("cnv.bed"))
    assert any_run.samples().loc["s", list(counts)].to_dict() == counts


def test_counts_agree_in_the_library(run, result):
    counts = counts_of(run.table("cnv.bed"))
    assert {key: result.summary[key] for key in counts} == counts


def test_every_changed_segment_of_a_tumour_has_a_record(run_of):
    run = run_of("tumour")
    segments = run.table("segments.tsv")
    changed = segments[segments.copy_number != segments.chrom.map(normal_copies)]
    assert len(changed) >= 5
    records = run.records().set_index(PLACE).copy_number.to_dict()
    for segment in changed.itertuples():
        assert records.get((segment.chrom, max(segment.start, 1), segment.end)) == (
            segment.copy_number
        ), segment


@pytest.mark.parametrize("page", ["report.html", "s/s.report.html"])
def test_the_page_names_each_passing_call(run, kind, page):
    text = (run.out / page).read_text()
    calls = run.table("cnv.bed")
    if kind in ("exome", "tumour"):
        for call in calls.itertuples():
            assert f"{call.chrom}:{call.start + 1:,}-{call.end:,}" in text
        return
    (script,) = re.findall(r'<script type="application/json"[^>]*>(.*?)</script>', text, re.S)
    columns = json.loads(script)["calls"]
    assert isinstance(columns, dict)
    shown = set(zip(columns["start"], columns["end"], columns["type"], strict=True))
    assert set(zip(calls.start, calls.end, calls.type, strict=True)) <= shown


def test_the_vcf_has_the_lengths_and_bases_of_the_reference(run, reference):
    with pysam.VariantFile(run.path("cnv.vcf.gz")) as vcf, pysam.FastxFile(reference) as fasta:
        bases = {contig.name: contig.sequence for contig in fasta}
        assert {name: contig.length for name, contig in vcf.header.contigs.items()} == LENGTHS
        for record in vcf:
            assert record.ref == bases[record.chrom][record.pos - 1]
