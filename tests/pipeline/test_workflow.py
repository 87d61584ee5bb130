"""The workflow through its two front doors: what it finds, and what it redoes."""

import gzip
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pysam
import pytest
from helpers import (
    DEMO_EVENTS,
    assert_calls,
    genome_of,
    rankscan,
    read_bed,
    results_of,
    simulate_bam,
    steps_run,
    write_table,
)

from rankscan.detect._calibration import load_null
from rankscan.formats._layout import RunFiles
from rankscan.simulate._genome import Event, read_truth
from rankscan.stats._scores import random_ranks

CHECKOUT = Path(__file__).parents[2]
CALLING = {
    "rank_scan",
    "merge_calls",
    "plot_histograms",
    "sample_report",
    "summarise_run",
    "report",
}


def test_the_demo_finds_what_it_planted(tmp_path):
    said = rankscan("demo", cwd=tmp_path).stdout
    assert "Found 8 of 8 planted CNVs, and 0 that were not planted." in said
    out = tmp_path / "rankscan-demo"
    assert_calls(
        read_bed(out / "demo/demo.cnv.bed"),
        read_truth(out / "simulated/demo.truth.bed"),
        within=1000,
    )


def test_a_clean_sample_gives_valid_empty_results(tmp_path):
    rankscan(
        "run", simulate_bam(tmp_path / "s.bam", genome_of(c=1_000_000)), "--out", tmp_path / "out"
    )
    assert read_bed(tmp_path / "out/s/s.cnv.bed") == []
    with pysam.VariantFile(tmp_path / "out/s/s.cnv.vcf.gz") as vcf:
        assert list(vcf.header.samples) == ["s"] and not any(
            "PASS" in record.filter for record in vcf
        )
    assert (tmp_path / "out/report.html").stat().st_size and (
        tmp_path / "out/s/s.histogram.png"
    ).stat().st_size


def test_rsi_finds_the_large_events(finished):
    segments = read_bed(finished / "s/s.rsi.bed")
    for event in (DEMO_EVENTS[1], DEMO_EVENTS[3]):
        alike = [row for row in segments if row[0] == event.contig and row[3] == "DUP"]
        shared = sum(max(0, min(row[2], event.end) - max(row[1], event.start)) for row in alike)
        assert shared > (event.end - event.start) / 2


def test_only_what_depends_on_a_change_is_redone(small, finished, tmp_path):
    out = tmp_path / "out"
    run = ["run", small / "s.bam", "--reference", small / "genome.fa", "--out", out]
    rankscan(*run, "--cores", 1)
    assert_calls(read_bed(out / "s/s.cnv.bed"), DEMO_EVENTS, within=1000)
    assert results_of(out) == results_of(finished)  # which ran on all cores

    times = {path: path.stat().st_mtime_ns for path in (out / "report.html", *out.glob("s/*"))}
    rankscan(*run)
    assert not steps_run(out) and times == {path: path.stat().st_mtime_ns for path in times}

    rankscan(*run, "--alpha", 0.01)
    assert set(steps_run(out)) == CALLING

    rankscan(
        *run,
        simulate_bam(tmp_path / "new.bam", genome_of(chr1=600_000, chr2=300_000)),
        "--alpha",
        0.01,
    )
    assert set(steps_run(out).values()) == {1} and {"extend_reads", "cohort"} < set(steps_run(out))

    (tmp_path / "skip.bed").write_text("chr2\t0\t300000\n")
    rankscan(*run, "--exclude", tmp_path / "skip.bed")
    assert set(steps_run(out)) == CALLING | {"bin_depth", "calibrate", "rsi"}
    assert_calls(read_bed(out / "s/s.cnv.bed"), DEMO_EVENTS[:3], within=1000)
    assert not (out / "cohort.vcf.gz").exists()

    shutil.rmtree(out / ".rankscan/samples")
    rankscan(*run, "--exclude", tmp_path / "skip.bed", "--", "--dry-run")
    assert "extend_reads" in steps_run(out)


def test_the_paper_preset_against_the_recipe_by_brute_force(tmp_path):
    length, gains = 200_000, [Event("c", 30_000, 36_000, 4), Event("c", 120_000, 140_000, 3)]
    bam = simulate_bam(
        tmp_path / "s.bam", genome_of(c=length), [*gains, Event("c", 70_000, 80_000, 0)], depth=20
    )
    rankscan("run", bam, "--preset", "paper", "--out", tmp_path / "out")

    depth = np.zeros(length)
    with pysam.AlignmentFile(bam) as reads:
        for read in (read for read in reads if not read.flag & 0xF04):
            start = read.reference_end - 100 if read.is_reverse else read.reference_start
            depth[max(start, 0) : start + 100] += 1
    ranks = random_ranks(depth.reshape(-1, 200).sum(axis=1), np.random.default_rng(0))
    n, rng = len(ranks), np.random.default_rng(1)

    def scan(ranks):
        return {
            k: np.convolve(ranks - (n + 1) / 2, np.ones(k), "valid") / k**0.5
            for k in 2 ** np.arange(1, 9)
        }

    null = np.sort(load_null(RunFiles(tmp_path / "out").sample("s").null))
    maxima = [max(map(np.max, scan(rng.permutation(ranks)).values())) for _ in range(1000)]
    assert len(null) == 1000 and null[950] == pytest.approx(np.quantile(maxima, 0.95), rel=0.04)
    taken = np.zeros(n, bool)
    over = [
        (value, at, k)
        for k, row in scan(ranks).items()
        for at, value in enumerate(row)
        if value > null[950]
    ]
    for _, at, k in sorted(over, reverse=True):
        taken[at : at + k] |= not taken[at : at + k].any()
    edges = 200 * np.flatnonzero(np.diff(taken, prepend=False, append=False)).reshape(-1, 2)
    assert len(edges) >= len(gains)
    assert [row[1:4] for row in read_bed(tmp_path / "out/s/s.cnv.bed")] == [
        (*pair, "DUP") for pair in edges.tolist()
    ]


def test_the_output_of_depth_is_an_input_of_run(small, tmp_path):
    rankscan("depth", small / "s.bam", "--out", tmp_path / "s.bed.gz")
    assert gzip.decompress((tmp_path / "s.bed.gz").read_bytes()).startswith(b"chr1\t0\t200\t")
    rankscan(
        "run", tmp_path / "s.bed.gz", "--reference", small / "genome.fa", "--out", tmp_path / "out"
    )
    assert_calls(read_bed(tmp_path / "out/s/s.cnv.bed"), DEMO_EVENTS, within=1000)


def test_plain_snakemake_in_a_checkout(tmp_path):
    for folder in ("config", "workflow", "envs"):
        shutil.copytree(CHECKOUT / folder, tmp_path / folder)
    shutil.copy(CHECKOUT / "Snakefile", tmp_path)

    def snakemake(*words):
        command = [sys.executable, "-m", "snakemake", *words]
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, env=environment
        )

    assert (done := snakemake("--cores", "2")).returncode == 0, done.stderr
    truth = read_truth(tmp_path / "results/simulated/demo.truth.bed")
    assert_calls(read_bed(tmp_path / "results/demo/demo.cnv.bed"), truth, within=1000)
    assert "Nothing to be done" in snakemake("--cores", "2").stderr
    assert "Congratulations" in snakemake("--lint").stderr


@pytest.mark.parametrize(
    "words",
    [
        ["--alpha", 2],
        ["--ploidy", 0],
        ["--cores", 0],
        ["--preset", "best"],
        ["--seed", -1],
        ["--bin-size", 0],
        ["-x"],
    ],
    ids=lambda words: words[0],
)
def test_a_bad_option_exits_with_2_and_writes_nothing(tmp_path, words):
    table = write_table(tmp_path / "s.bed", {"c": 100_000})
    said = rankscan("run", table, "--out", tmp_path / "out", *words, code=2).stderr
    assert (
        words[0].lstrip("-") in said.replace("_", "-").splitlines()[-1]
        and not (tmp_path / "out").exists()
    )
