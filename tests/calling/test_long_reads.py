"""Calls from long reads, from their tables of depth, and from junctions alone."""

import subprocess
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    as_rows,
    assert_calls,
    genome_of,
    rankscan,
    read_bed,
    rewrite_bam,
    simulate_bam,
    steps_run,
)
from scipy.stats import binom

from rankscan.formats._layout import RunFiles
from rankscan.model._genome import Grid
from rankscan.model._summary import LibraryStats
from rankscan.reads._coverage import Coverage, measure_coverage
from rankscan.simulate._genome import Event, read_fasta, write_fasta
from rankscan.simulate._scoring import breakpoints_in_range, match_events
from rankscan.study._in_memory import call_in_process

PACBIO = Path("/usr/share/doc/wtdbg2-examples/selfSampleData.tar.gz")
LENGTH = 10_000_000


def long_read_depth(events=(), depth=30, width=1000, seed=0, as_reads=False):
    """Of two haplotypes, and of one more for each gained copy, in cells of 100 bp."""
    rng, cells = np.random.default_rng(seed), LENGTH // 100

    def haplotype():
        starts = rng.integers(-2000, cells, rng.poisson(depth / 2 * (cells + 2000) / 170))
        ends = starts + rng.lognormal(np.log(150), 0.5, len(starts)).astype(int)
        first, last = (
            np.bincount(np.clip(places, 0, cells), minlength=cells + 1) for places in (starts, ends)
        )
        return np.cumsum(first - last)[:-1]

    copies = np.full(cells, 2)
    for event in events:
        copies[event.start // 100 : event.end // 100] = event.copies
    depths = sum(haplotype() * (copies > number) for number in range(copies.max()))
    if as_reads:
        library = LibraryStats(1, 17_000, 1, 17_000, 17_000, is_long=True)
        return Coverage(
            Path("s.bam"),
            Grid(["c"], np.array([LENGTH]), 100),
            (100 * depths).astype(np.uint32),
            library,
        )
    means = depths.reshape(-1, width // 100).mean(axis=1, dtype=np.float32)
    return Coverage(Path("s.bed"), Grid(["c"], np.array([LENGTH]), width), means)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("as_reads", [False, True])
def test_short_and_long_events_in_the_depth_of_long_reads(seed, as_reads):
    sizes_and_copies = [(3000, 0), (6000, 1), (20_000, 4), (40_000, 1), (600_000, 3), (300_000, 1)]
    events = [
        Event("c", at, at + size, n)
        for at, (size, n) in zip(range(500_300, LENGTH, 1_500_000), sizes_and_copies, strict=False)
    ]
    calls = call_in_process(long_read_depth(events, 50, seed=seed, as_reads=as_reads))[1]
    assert_calls(as_rows(calls), events, within=1500)
    assert (
        breakpoints_in_range(list(zip(events, calls, strict=True))) >= 0.9
        and min(call.quality for call in calls) > 0
    )


@pytest.mark.parametrize(
    ("depth", "width", "as_reads"),
    [(30, 1000, False), (8, 500, False), (30, 0, True), (6, 0, True)],
)
def test_false_alarms_under_long_reads(depth, width, as_reads):
    runs = 40
    alarms = sum(
        bool(call_in_process(long_read_depth((), depth, width, seed, as_reads))[1])
        for seed in range(runs)
    )
    assert alarms <= binom.ppf(0.975, runs, 0.05)


def test_real_nanopore_table(data):
    """Of the Genome in a Bottle deletions of 3 kb and up, these are the ones that the table shows."""
    calls = call_in_process(data / "hg002_ont/chr18.GRCh38.1kb.regions.bed.gz")[1]
    shown = [
        (14_450_641, 9852, 1),
        (28_693_026, 5422, 1),
        (41_284_820, 3559, 0),
        (44_396_742, 5367, 1),
    ]
    shown += [(50_168_603, 3413, 1), (54_426_592, 3997, 0), (77_440_554, 240_599, 1)]
    events = [Event("chr18", start, start + size, copies) for start, size, copies in shown]
    assert [call and call.copy_number for call in match_events(events, calls)] == [
        event.copies for event in events
    ]
    assert (
        sum(call.end - call.start for call in calls if not 15e6 < call.start < 21e6) < 600_000
    )  # but the centromere


def test_real_pacbio_reads(tmp_path, program):
    """Foreign sequence is put into a part of the genome of E. coli, so that its real reads have lost that."""
    if not PACBIO.exists():
        pytest.skip("needs Debian's wtdbg2-examples")
    with tarfile.open(PACBIO, "r|gz") as archive:
        for member in archive:
            if member.name.endswith(("fasta", "fastq")):
                (tmp_path / member.name[-5:]).write_bytes(archive.extractfile(member).read())
    (bases,) = read_fasta(tmp_path / "fasta").values()
    places, sizes = (
        np.array([60_000, 120_000, 180_000, 240_000]),
        np.array([1000, 2500, 7000, 20_000]),
    )
    changed = np.insert(
        bases[2_300_000:2_600_000], np.repeat(places, sizes), genome_of(c=sizes.sum())["c"]
    )
    write_fasta(fasta := tmp_path / "genome.fa", {"c": changed})
    align = [
        program("minimap2"),
        "-ax",
        "map-pb",
        "--sam-hit-only",
        "-o",
        tmp_path / "s.sam",
        fasta,
        tmp_path / "fastq",
    ]
    subprocess.run(align, check=True, capture_output=True)
    (tmp_path / "fastq").unlink()
    events = [
        Event("c", end - size, end, 0)
        for end, size in zip(places + np.cumsum(sizes), sizes, strict=True)
    ]
    calls = call_in_process(tmp_path / "s.sam", fasta, ploidy=1)[1]
    assert_calls(as_rows([call for call in calls if call.kind == "DEL"]), events, within=20)


def test_a_junction_stands_alone_where_depth_has_no_power(tmp_path):
    events = [
        Event("c", at, at + 600, 1 + i % 2 * 2, True)
        for i, at in enumerate(range(100_000, 2_000_000, 100_000))
    ]
    calls = call_in_process(
        simulate_bam(tmp_path / "s.bam", genome_of(c=2_100_000), events, depth=8)
    )[1]
    assert len(calls) == sum(call is not None for call in match_events(events, calls)) >= 15
    assert any("depth" not in call.evidence for call in calls) and all(
        call.p_value <= 0.05 for call in calls
    )


def test_the_range_of_an_edge_covers_the_repeat_that_hides_it(tmp_path):
    def share_with_another_copy(reads):
        rng = np.random.default_rng(0)
        for read in reads:
            in_repeat = 296_000 < read.reference_start < 304_000
            read.mapping_quality = 0 if in_repeat and rng.random() < 0.45 else 60
            yield read

    blurred = [
        Event("c", 296_000, 304_000, 1),
        Event("c", 304_000, 330_000, 0),
    ]  # the truth lies within the first
    bam = simulate_bam(tmp_path / "s.bam", genome_of(c=800_000), blurred, insert=0)
    calls = call_in_process(rewrite_bam(bam, tmp_path / "repeat.bam", share_with_another_copy))[1]
    assert calls[0].start_range[0] <= 296_500 and calls[-1].start_range[1] >= 303_500


def test_two_real_carriers_have_ranges_that_meet(data):
    names = ("NA12878", "NA12889", "NA12890")
    calls = [
        call_in_process(data / f"bam_slices/samplot/{name}_restricted.bam")[1][0] for name in names
    ]
    for ranges in ([call.start_range for call in calls], [call.end_range for call in calls]):
        assert max(low for low, _ in ranges) <= min(high for _, high in ranges), ranges


def test_long_reads_that_an_earlier_release_counted_are_read_again(tmp_path):
    events = [Event("c", 500_000, 504_000, 1, True)]
    bam = simulate_bam(
        tmp_path / "s.bam", genome_of(c=1_500_000), events, read_length=12_000, insert=0
    )
    rankscan("run", bam, "--out", out := tmp_path / "out")
    files, coverage = RunFiles(out).sample("s"), measure_coverage(bam)
    replace(coverage, library=replace(coverage.library, is_long=None)).save(files.coverage)
    assert (
        "read again" in rankscan("run", bam, "--out", out, "--", "--dry-run").stderr
        and files.coverage.exists()
    )
    assert (
        "read again" in rankscan("run", bam, "--out", out).stderr
        and steps_run(out)["extend_reads"] == 1
    )
    assert_calls(read_bed(files.result("cnv.bed")), events, within=0)
