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
BASE_BIN = 100  # bp


def haplotype_depth(depth, rng):
    """The depth in each base bin, of reads that are 17 kb long on average."""
    size = LENGTH // BASE_BIN
    lead_in = 2000  # base bins before the contig, from which reads may reach into it
    reads = rng.poisson(depth * (size + lead_in) / 170)
    starts = rng.integers(-lead_in, size, reads)
    ends = starts + rng.lognormal(np.log(150), 0.5, reads).astype(int)
    starting = np.bincount(np.clip(starts, 0, size), minlength=size + 1)
    ending = np.bincount(np.clip(ends, 0, size), minlength=size + 1)
    return np.cumsum(starting - ending)[:-1]


def long_read_depth(events=(), depth=30, width=1000, seed=0, as_reads=False):
    """Of two haplotypes, and of one more for each gained copy."""
    rng = np.random.default_rng(seed)
    copies = np.full(LENGTH // BASE_BIN, 2)
    for event in events:
        copies[event.start // BASE_BIN : event.end // BASE_BIN] = event.copies
    depths = np.zeros(len(copies), int)
    for haplotype in range(copies.max()):
        depths += np.where(copies > haplotype, haplotype_depth(depth / 2, rng), 0)

    if as_reads:
        library = LibraryStats(1, 17_000, 1, 17_000, 17_000, is_long=True)
        grid = Grid(["c"], np.array([LENGTH]), BASE_BIN)
        bases = (BASE_BIN * depths).astype(np.uint32)
        return Coverage(Path("s.bam"), grid, bases, library)
    grid = Grid(["c"], np.array([LENGTH]), width)
    means = depths.reshape(-1, width // BASE_BIN).mean(axis=1, dtype=np.float32)
    return Coverage(Path("s.bed"), grid, means)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("as_reads", [False, True])
def test_short_and_long_events_in_the_depth_of_long_reads(seed, as_reads):
    sizes_and_copies = [(3000, 0), (6000, 1), (20_000, 4), (40_000, 1), (600_000, 3), (300_000, 1)]
    events = []
    for index, (size, copies) in enumerate(sizes_and_copies):
        start = 500_300 + index * 1_500_000
        events.append(Event("c", start, start + size, copies))
    _, calls = call_in_process(long_read_depth(events, 50, seed=seed, as_reads=as_reads))
    assert_calls(as_rows(calls), events, within=1500)
    assert breakpoints_in_range(list(zip(events, calls, strict=True))) >= 0.9
    assert all(call.quality > 0 for call in calls)


@pytest.mark.parametrize(
    ("depth", "width", "as_reads"),
    [(30, 1000, False), (8, 500, False), (30, 0, True), (6, 0, True)],
)
def test_false_alarms_under_long_reads(depth, width, as_reads):
    runs = 40
    alarms = 0
    for seed in range(runs):
        _, calls = call_in_process(long_read_depth((), depth, width, seed, as_reads))
        alarms += bool(calls)
    assert alarms <= binom.ppf(0.975, runs, 0.05)


def test_real_nanopore_table(data):
    """These are the Genome in a Bottle deletions of 3 kb and up that the table shows."""
    _, calls = call_in_process(data / "hg002_ont/chr18.GRCh38.1kb.regions.bed.gz")
    deletions = [
        (14_450_641, 9852, 1),
        (28_693_026, 5422, 1),
        (41_284_820, 3559, 0),
        (44_396_742, 5367, 1),
        (50_168_603, 3413, 1),
        (54_426_592, 3997, 0),
        (77_440_554, 240_599, 1),
    ]
    events = [Event("chr18", start, start + size, copies) for start, size, copies in deletions]
    for event, call in zip(events, match_events(events, calls), strict=True):
        assert call is not None, event
        assert call.copy_number == event.copies
    outside_centromere = [call for call in calls if not 15e6 < call.start < 21e6]
    assert sum(call.end - call.start for call in outside_centromere) < 600_000


def test_real_pacbio_reads(tmp_path, program):
    """Foreign sequence is put into part of the E. coli genome, so its real reads have lost that."""
    if not PACBIO.exists():
        pytest.skip("needs Debian's wtdbg2-examples")
    with tarfile.open(PACBIO, "r|gz") as archive:
        for member in archive:
            if member.name.endswith(("fasta", "fastq")):
                content = archive.extractfile(member).read()
                (tmp_path / member.name[-5:]).write_bytes(content)

    (bases,) = read_fasta(tmp_path / "fasta").values()
    places = np.array([60_000, 120_000, 180_000, 240_000])
    sizes = np.array([1000, 2500, 7000, 20_000])
    foreign = genome_of(c=sizes.sum())["c"]
    changed = np.insert(bases[2_300_000:2_600_000], np.repeat(places, sizes), foreign)
    fasta = tmp_path / "genome.fa"
    write_fasta(fasta, {"c": changed})

    fastq = tmp_path / "fastq"
    sam = tmp_path / "s.sam"
    align = [program("minimap2"), "-ax", "map-pb", "--sam-hit-only", "-o", sam, fasta, fastq]
    subprocess.run(align, check=True, capture_output=True)
    fastq.unlink()

    ends = places + np.cumsum(sizes)
    events = [Event("c", end - size, end, 0) for end, size in zip(ends, sizes, strict=True)]
    _, calls = call_in_process(sam, fasta, ploidy=1)
    losses = [call for call in calls if call.kind == "DEL"]
    assert_calls(as_rows(losses), events, within=20)


def test_a_junction_stands_alone_where_depth_has_no_power(tmp_path):
    events = []
    for index, start in enumerate(range(100_000, 2_000_000, 100_000)):
        copies = 3 if index % 2 else 1
        events.append(Event("c", start, start + 600, copies, junction=True))
    bam = simulate_bam(tmp_path / "s.bam", genome_of(c=2_100_000), events, depth=8)
    _, calls = call_in_process(bam)
    true_calls = [call for call in match_events(events, calls) if call is not None]
    assert len(calls) == len(true_calls) >= 15
    assert any("depth" not in call.evidence for call in calls)
    assert all(call.p_value <= 0.05 for call in calls)


def test_the_range_of_a_breakpoint_covers_the_repeat_that_hides_it(tmp_path):
    def share_with_another_copy(reads):
        rng = np.random.default_rng(0)
        for read in reads:
            in_repeat = 296_000 < read.reference_start < 304_000
            read.mapping_quality = 0 if in_repeat and rng.random() < 0.45 else 60
            yield read

    repeat = Event("c", 296_000, 304_000, 1)  # the true breakpoint lies within it
    loss = Event("c", 304_000, 330_000, 0)
    bam = simulate_bam(tmp_path / "s.bam", genome_of(c=800_000), [repeat, loss], insert=0)
    with_repeat = rewrite_bam(bam, tmp_path / "repeat.bam", share_with_another_copy)
    _, calls = call_in_process(with_repeat)
    assert calls[0].start_range[0] <= 296_500
    assert calls[-1].start_range[1] >= 303_500


def test_two_real_carriers_have_ranges_that_meet(data):
    start_ranges = []
    end_ranges = []
    for name in ("NA12878", "NA12889", "NA12890"):
        _, calls = call_in_process(data / f"bam_slices/samplot/{name}_restricted.bam")
        start_ranges.append(calls[0].start_range)
        end_ranges.append(calls[0].end_range)
    for ranges in (start_ranges, end_ranges):
        lows, highs = zip(*ranges, strict=True)
        assert max(lows) <= min(highs), ranges


def test_long_reads_that_an_earlier_release_counted_are_read_again(tmp_path):
    events = [Event("c", 500_000, 504_000, 1, junction=True)]
    genome = genome_of(c=1_500_000)
    bam = simulate_bam(tmp_path / "s.bam", genome, events, read_length=12_000, insert=0)
    out = tmp_path / "out"
    rankscan("run", bam, "--out", out)
    files = RunFiles(out).sample("s")
    coverage = measure_coverage(bam)
    earlier_library = replace(coverage.library, is_long=None)
    replace(coverage, library=earlier_library).save(files.coverage)

    dry_run = rankscan("run", bam, "--out", out, "--", "--dry-run")
    assert "read again" in dry_run.stderr
    assert files.coverage.exists()

    rerun = rankscan("run", bam, "--out", out)
    assert "read again" in rerun.stderr
    assert steps_run(out)["extend_reads"] == 1
    assert_calls(read_bed(files.result("cnv.bed")), events, within=0)
