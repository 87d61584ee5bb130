"""Short reads, long reads or adaptive sampling: which was assumed, and how each is called."""

from pathlib import Path

import numpy as np
import pysam
import pytest
from helpers import as_rows, assert_calls, rankscan, read_bed, result_of, write_table

from rankscan import InputError
from rankscan.model._genome import Grid
from rankscan.reads._coverage import Coverage, measure_coverage
from rankscan.simulate._genome import Event
from rankscan.simulate._tables import Change, simulated_table

KB = 1000
LENGTH = 16_000 * KB
TARGETS = range(800 * KB, LENGTH, 2000 * KB)
TARGET_LENGTH = 200 * KB


def wavy_table(width):
    rng = np.random.default_rng(0)
    waves = np.convolve(rng.normal(size=2411), np.hanning(12), "valid")
    counts = rng.poisson(5000 * np.exp(0.08 * waves / waves.std())).astype(np.float32)
    return Coverage(Path("simulated"), Grid(["c"], np.array([2400 * width]), width), counts)


@pytest.mark.parametrize(
    ("width", "stated", "assumed"),
    [
        (100 * KB, None, "short"),
        (KB, None, "long"),
        (KB, "short", "short"),
        (100 * KB, "long", "long"),
    ],
)
def test_neighbours_that_are_alike_mean_long_reads_only_in_narrow_bins(width, stated, assumed):
    summary = result_of(wavy_table(width), reads=stated).summary
    assert summary.assumed_reads == assumed
    has_notice = any("--reads short" in notice for notice in summary.notices)
    assert has_notice == (assumed == "long" and stated is None)


def test_the_terminal_and_the_page_say_what_was_assumed_and_a_rerun_follows_the_option(tmp_path):
    table = write_table(tmp_path / "s.bed", {"c": 400 * KB})
    for words, assumed in (((), "short"), (("--reads", "long"), "long")):
        assert (
            f"taken as {assumed} reads" in rankscan("run", table, *words, "--out", tmp_path).stdout
        )
        assert f"taken as {assumed} reads" in (tmp_path / "report.html").read_text()


def test_alignments_show_their_own_length(small):
    with pytest.raises(InputError, match="--reads says long, but its reads are short"):
        result_of(small / "s.bam", reads="long")


def write_adaptive_bam(path, events=(), targets=TARGETS, seed=0):
    """35x of 10 kb reads where they start on a target; the others are ejected after 600 bp.

    Each copy is a molecule of its own, at whose breakpoints the reads end.
    """
    rng = np.random.default_rng(seed)
    bounds = np.unique([0, LENGTH, *(at for event in events for at in (event.start, event.end))])
    copies = np.full(len(bounds) - 1, 2)
    for event in events:
        copies[bounds.searchsorted(event.start) : bounds.searchsorted(event.end)] = event.copies
    with pysam.AlignmentFile(path, "wb0", reference_names=["c"], reference_lengths=[LENGTH]) as out:
        for copy in range(copies.max()):
            is_present = np.diff(np.concatenate([[0], copies > copy, [0]]))
            pieces = list(zip(bounds[is_present == 1], bounds[is_present == -1], strict=True))
            firsts = rng.integers(0, LENGTH, LENGTH * 35 // 20_000)
            offsets = firsts[:, None] - np.array(targets)
            is_kept = ((offsets >= 0) & (offsets < TARGET_LENGTH)).any(axis=1)
            kept_sizes = rng.gamma(3, 3300, len(firsts)) + 300
            sizes = np.where(is_kept, kept_sizes, rng.normal(600, 60, len(firsts))).astype(int)
            starts = firsts - sizes * rng.integers(0, 2, len(firsts))
            for low, high in pieces:
                for start, end in np.clip([starts, starts + sizes], low, high).T.tolist():
                    if end - start > 100:
                        read = pysam.AlignedSegment(out.header)
                        read.query_name = "read"
                        read.reference_id = 0
                        read.reference_start = start
                        read.mapping_quality = 60
                        read.cigartuples = [(0, end - start)]
                        out.write(read)
    return path


def is_recognised(result):
    return any("Adaptive sampling" in notice for notice in result.summary.notices)


ON_AND_OFF_TARGETS = [
    Event("c", 2860 * KB, 2920 * KB, 1),
    Event("c", 4860 * KB, 4940 * KB, 4),
    Event("c", 6880 * KB, 6900 * KB, 0),
    Event("c", 9400 * KB, 10_000 * KB, 1),
    Event("c", 12_000 * KB, 13_500 * KB, 3),  # it holds a target
]


def test_adaptive_sampling_is_called_on_and_off_its_targets(tmp_path):
    bam = write_adaptive_bam(tmp_path / "s.bam", ON_AND_OFF_TARGETS)
    done = rankscan("run", bam, "--out", tmp_path)
    assert "Adaptive sampling was recognised" in done.stdout
    assert_calls(read_bed(tmp_path / "s/s.cnv.bed"), ON_AND_OFF_TARGETS, within=30 * KB)

    reads = measure_coverage(bam)
    depths = reads.grid.add_up(reads.counts, KB).astype(np.float32) / KB
    from_table = result_of(Coverage(bam, reads.grid.with_width(KB), depths))
    assert is_recognised(from_table)
    assert_calls(as_rows(from_table.passing), ON_AND_OFF_TARGETS, within=30 * KB)


@pytest.mark.parametrize("targets", [TARGETS, TARGETS[3:4]], ids=["many", "one"])
def test_targets_are_no_gains_even_if_most_bases_lie_in_ejected_reads(tmp_path, targets):
    for seed in range(3):
        result = result_of(write_adaptive_bam(tmp_path / "s.bam", targets=targets, seed=seed))
        assert is_recognised(result)
        assert not result.shown
        assert not result.summary.warnings


def test_an_amplification_among_ejected_reads_is_no_target(tmp_path):
    amplified = Event("c", 3500 * KB, 3700 * KB, 12)
    result = result_of(write_adaptive_bam(tmp_path / "s.bam", [amplified]))
    (call,) = result.passing
    assert call.estimate == pytest.approx(12, abs=1)


def test_many_alike_amplifications_of_short_reads_are_no_targets():
    gains = [Change("c", start, start + TARGET_LENGTH, 12) for start in TARGETS]
    table = simulated_table({"c": LENGTH}, gains)
    result = result_of(table)
    assert not is_recognised(result)
    assert len(result.passing) == len(gains)
