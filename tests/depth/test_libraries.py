"""Reads whose kind of library could pass for a change of copies."""

from helpers import genome_of, rewrite_bam, simulate_bam

from rankscan.pipeline._steps import finish
from rankscan.simulate._genome import Event
from rankscan.study._in_memory import call_in_process, work_on


def test_repeats_whose_reads_have_no_mapq_are_not_losses(tmp_path):
    def blur(reads):
        for read in reads:
            read.mapping_quality = 0 if read.reference_start // 500_000 % 3 == 1 else 60
            yield read

    bam = simulate_bam(
        tmp_path / "s.bam", genome_of(c=4_000_000), depth=3, insert=0, read_length=100
    )
    assert call_in_process(rewrite_bam(bam, tmp_path / "blurred.bam", blur))[1] == []


def test_mate_pairs_leave_no_losses_at_contig_ends(tmp_path):
    bam = simulate_bam(tmp_path / "s.bam", genome_of(a=400_000, b=400_000), insert=5000, gc_bias=0)
    assert call_in_process(bam)[1] == []


def test_copies_that_duplicate_marking_caps_get_a_warning(tmp_path):
    def mark(reads):
        seen = set()
        for read in reads:
            read.is_duplicate = (place := (read.reference_start, read.is_reverse)) in seen
            seen.add(place)
            yield read

    events = [Event("c", 100_000, 110_000, 40)]
    bam = simulate_bam(tmp_path / "s.bam", genome_of(c=400_000), events, insert=0, read_length=75)
    marked = rewrite_bam(bam, tmp_path / "marked.bam", mark)
    warned = [
        any("Duplicate" in line for line in finish(work_on(path)).summary.warnings)
        for path in (bam, marked)
    ]
    assert warned == [False, True]
