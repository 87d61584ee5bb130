"""The workflow's steps. Each imports what it needs when it runs, because each runs in a process of its own."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rankscan.cnv._profile import Profile
from rankscan.formats._atomic import atomic
from rankscan.formats._fasta import Reference, load_reference
from rankscan.formats._layout import RunFiles, SampleFiles
from rankscan.reads._coverage import Coverage, measure_coverage


@dataclass(frozen=True)
class Job:
    run: RunFiles
    sample: SampleFiles  # has no name in a step that serves all samples
    threads: int
    progress: Callable[[float], None]

    def reference(self, fasta: str | None) -> Reference | None:
        return Reference(Path(fasta), self.run.reference) if fasta else None


def summarise_reference(job: Job, reference: str) -> None:
    with atomic(job.run.reference) as temporary:
        shutil.copyfile(load_reference(Path(reference)).store.path, temporary)


def index_genes(job: Job, genes: str) -> None:
    from rankscan.formats._gene_index import write_gene_index
    from rankscan.formats._genes import read_genes

    write_gene_index(job.run.genes, read_genes(Path(genes)))


def extend_reads(job: Job, path: str, column: str | None, cram_reference: str | None, cell: int) -> None:
    coverage = measure_coverage(
        Path(path), job.reference(cram_reference), column=column, cell=cell, threads=job.threads, progress=job.progress
    )
    coverage.save(job.sample.coverage)


def bin_depth(
    job: Job, preset: str, reference: str | None, exclude: str | None, ploidy: int, bin_size: int | None
) -> None:
    from rankscan.cnv import _binning, _paper

    coverage = Coverage.load(job.sample.coverage)
    options: dict[str, Any] = {"exclude": Path(exclude) if exclude else None, "ploidy": ploidy, "bin_size": bin_size}
    if preset == "paper":
        _paper.bin_sums(coverage, **options).save(job.sample.bins)
    else:
        _binning.bin_depth(coverage, job.reference(reference), **options).save(job.sample.bins)


def calibrate(job: Job, preset: str) -> None:
    from rankscan.cnv._calibration import multiscale_null, save_null
    from rankscan.cnv._paper import paper_null

    null_for = paper_null if preset == "paper" else multiscale_null
    save_null(job.sample.null, null_for(Profile.count_judged(job.sample.bins), job.threads))


def panel(job: Job, folders: list[str]) -> None:
    from rankscan.cnv._panel_fit import build_panel

    build_panel([job.run.sample(folder).bins for folder in folders], job.run.work).save(job.run.panel)


def rank_scan(job: Job, preset: str, alpha: float, seed: int, panel_file: str | None) -> None:
    from rankscan.cnv._calibration import load_null
    from rankscan.cnv._junctions import find_junctions
    from rankscan.cnv._panel import Panel
    from rankscan.cnv._paper import scan_sums
    from rankscan.cnv._scanning import scan_profile

    profile, null = Profile.load(job.sample.bins), load_null(job.sample.null)
    if preset == "paper":
        profile, findings = scan_sums(profile, null, alpha, seed)
    else:
        calibrated_bins, junctions = len(profile.counts), find_junctions(Coverage.load(job.sample.coverage))
        if panel_file:
            profile = Panel.load(Path(panel_file)).correct(profile, Path(panel_file))
        profile, findings = scan_profile(profile, null, calibrated_bins, junctions, alpha, seed)
    profile.save(job.sample.profile)
    findings.save(job.sample.findings)


def rsi(job: Job, preset: str) -> None:
    from rankscan.cnv._rsi import rsi_segments
    from rankscan.formats._calls import write_rsi_bed
    from rankscan.stats._scan import SIGNS

    sign = SIGNS["greater" if preset == "paper" else "two-sided"]
    segments = rsi_segments(Coverage.load(job.sample.coverage), Profile.load(job.sample.bins), sign)
    write_rsi_bed(job.sample.result("rsi.bed"), segments)


def merge_calls(job: Job, name: str, preset: str, alpha: float, reference: str | None, genes: str | None) -> None:
    from rankscan.cnv._calling import make_calls
    from rankscan.cnv._paper import paper_calls
    from rankscan.cnv._scanning import Findings
    from rankscan.cnv._summary import summarise
    from rankscan.formats._calls import save_result, write_calls_bed
    from rankscan.formats._gene_index import name_genes
    from rankscan.formats._vcf import write_sample_vcf

    files = job.sample
    profile, findings, coverage = (
        Profile.load(files.profile),
        Findings.load(files.findings),
        Coverage.load(files.coverage),
    )
    calls = (
        paper_calls(profile, findings, coverage)
        if preset == "paper"
        else make_calls(profile, findings, coverage, alpha)
    )
    if genes:
        notices = name_genes(calls, profile.grid, job.run.genes, Path(genes))
        profile = profile.noting(notices=[*profile.facts["notices"], *notices])
    fasta = job.reference(reference)
    write_sample_vcf(files.result("cnv.vcf.gz"), name, profile.grid.contigs, calls, fasta)
    write_calls_bed(files.result("cnv.bed"), calls)
    save_result(files.calls, {"sample": name, "source": str(coverage.source), **summarise(profile, calls)}, calls)


def plot_histograms(job: Job, settings: dict[str, Any]) -> None:
    from rankscan.report._sample_outputs import write_sample_outputs

    write_sample_outputs(job.sample, settings)


def cohort(job: Job, folders: list[str], reference: str | None) -> None:
    from rankscan.cnv._cohort import genotype_cohort
    from rankscan.formats._vcf import write_cohort_vcf

    samples = [job.run.sample(folder) for folder in folders]
    found = genotype_cohort([files.calls for files in samples], [files.profile for files in samples])
    write_cohort_vcf(job.run.cohort, *found, job.reference(reference))


def report(job: Job, folders: list[str]) -> None:
    from rankscan.report._page import write_report

    write_report(job.run, folders)
