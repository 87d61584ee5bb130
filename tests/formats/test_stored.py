"""Files that a release stored open in every later one.

Each folder of ``stored`` holds part of a run on simulated data: its panel, and what it kept of the
sample "a". Version 1 was written by 0.1.0, and version 2 by 0.2.0. Never write them again.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from helpers import as_rows, assert_calls, codes_of, rankscan, read_bed

from rankscan import call_cnvs
from rankscan._settings import Settings
from rankscan.detect._work import Shared, Work
from rankscan.detect.genome._panel import Panel
from rankscan.formats import _store
from rankscan.formats._fasta import Reference
from rankscan.formats._layout import RunFiles
from rankscan.formats._records import load_bins, load_result, load_sites
from rankscan.model._messages import Code
from rankscan.model._sample import Sample
from rankscan.pipeline._steps import merge_calls, run_steps
from rankscan.presets import preset_named
from rankscan.reads._counted import Counted
from rankscan.simulate._genome import Event

STORED = Path(__file__).parents[1] / "stored"
MB = 10**6
PLANTED = {
    "default": [Event("c", 20_000, 26_000, 1, junction=True)],
    "exome": [Event("chr3", 6000, 12_150, 1)],
    "tumour": [Event("chr1", 0, 30 * MB, 1), Event("chr3", 0, 60 * MB, 3)],
}
VERSIONS = range(1, _store.VERSION + 1)  # so a new version needs its folders
GENOMES = [f"v{version}" for version in VERSIONS]
IN_REGIONS = [f"v{version}-{preset}" for version in VERSIONS[1:] for preset in ("exome", "tumour")]


def preset_of(name):
    return name.partition("-")[2] or "default"


def copy_of(name, tmp_path):
    return RunFiles(shutil.copytree(STORED / name, tmp_path / "out"))


def assert_planted(result, name):
    assert_calls(as_rows(result.passing), PLANTED[preset_of(name)], within=0)


@pytest.mark.parametrize("name", GENOMES + IN_REGIONS)
def test_the_result_and_its_bins_open(name):
    files = RunFiles(STORED / name).sample("a")
    result = load_result(files.calls)
    assert_planted(result, name)
    bins = load_bins(files.final_bins)
    loss = result.passing[0]
    inside = bins.callable_within(bins.genome.numbers[loss.contig], loss.start, loss.end)
    copies = bins.counts[inside].sum() / bins.per_copy[inside].sum()
    assert copies == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", GENOMES)
def test_each_step_of_a_genome_goes_on_from_the_stored_files(name, tmp_path):
    run = copy_of(name, tmp_path)
    files = run.sample("a")
    panel = Panel.load(run.panel)
    work = Work(Sample("a", Path("a.bam")), Settings(), Shared(panel=panel)).on_disk(run)
    assert_planted(run_steps(work).result, name)

    files.detected.unlink()
    files.scan_hits.unlink()
    assert_planted(run_steps(work).result, name)

    for path in (files.detected, files.scan_hits, files.null, files.bins):
        path.unlink()
    without_panel = replace(work, shared=Shared())  # it was made with the FASTA
    assert_planted(run_steps(without_panel).result, name)
    assert panel.samples == 3
    assert Reference(Path("genome.fa"), run.reference).grid.contigs == {"c": 60_000}


@pytest.mark.parametrize("name", IN_REGIONS)
def test_calling_goes_on_from_the_stored_counts_and_panel(name, tmp_path):
    run = copy_of(name, tmp_path)
    files = run.sample("a")
    stored = load_result(files.calls)
    preset = preset_of(name)
    sample = Sample("a", Path("gone.tsv"), snvs=Path("gone.vcf") if preset == "tumour" else None)
    shared = Shared(panel=preset_named(preset).load_panel(run.panel))
    work = Work(sample, Settings(preset=preset), shared).on_disk(run)
    if files.detected.exists():
        assert_planted(merge_calls(work).result, name)
        files.detected.unlink()
    result = run_steps(work).result
    assert_planted(result, name)
    assert result.summary.panel_samples == stored.summary.panel_samples
    assert result.summary.alleles == stored.summary.alleles


@pytest.mark.parametrize("name", IN_REGIONS)
def test_a_saved_panel_gives_the_planted_calls(name, tmp_path):
    run = RunFiles(STORED / name)
    counts = Counted.load(run.sample("a").counts).of("a", "a")
    regions = counts.regions
    columns = {"chrom": regions.contig_names(), "start": regions.starts, "end": regions.ends}
    frame = pd.DataFrame(columns | {"a": counts.values})
    preset = preset_of(name)
    result = call_cnvs(frame, column="a", preset=preset, panel=run.panel)
    rows = result.calls[["chrom", "start", "end", "type", "copy_number"]].to_numpy().tolist()
    assert_calls(rows, PLANTED[preset], within=0)

    frame.to_csv(tmp_path / "a.tsv", sep="\t", index=False)
    rankscan("run", tmp_path / "a.tsv", "--preset", preset, "--panel", run.panel, "--out", tmp_path)
    assert_calls(read_bed(tmp_path / "a/a.cnv.bed"), PLANTED[preset], within=0)


def test_a_warning_of_version_2_keeps_its_text_and_has_no_code():
    path = RunFiles(STORED / "v2-exome").sample("a").calls
    (text,) = json.loads(path.read_text())["summary"]["warnings"]
    summary = load_result(path).summary
    assert [(warning.code, warning.text) for warning in summary.warnings] == [(Code.UNCODED, text)]
    assert summary.targets.controls == 7


def test_a_warning_of_version_3_keeps_its_code():
    summary = load_result(RunFiles(STORED / "v3-exome").sample("a").calls).summary
    assert (summary.warnings, codes_of(summary.run_warnings)) == ((), [Code.FEW_CONTROLS])


@pytest.mark.parametrize("name", [name for name in IN_REGIONS if preset_of(name) == "tumour"])
def test_a_tumour_keeps_its_fit_and_its_alleles(name):
    files = RunFiles(STORED / name).sample("a")
    result = load_result(files.calls)
    assert result.summary.tumour.purity == pytest.approx(0.6, abs=0.02)
    assert [loh.chrom for loh in result.loh] == ["chr1"]
    assert len(load_sites(files.drawn_sites)) == result.summary.alleles.heterozygous > 1000


@pytest.mark.parametrize("name", GENOMES + IN_REGIONS)
def test_a_stored_run_can_be_drawn(name, tmp_path):
    region = {"default": "c:15000-30000", "exome": "GENE3", "tumour": "chr1"}[preset_of(name)]
    rankscan("plot", copy_of(name, tmp_path).out, region, "--out", tmp_path / "region.png")
    assert (tmp_path / "region.png").read_bytes().startswith(b"\x89PNG")
