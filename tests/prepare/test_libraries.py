"""Reads whose kind of library could pass for a change of copies."""

from helpers import codes_of, genome_of, rewrite_bam, simulate_bam

from rankscan.model._messages import Code
from rankscan.pipeline._steps import run_steps
from rankscan.simulate._genome import Event
from rankscan.study._in_memory import call_in_process, work_on


def test_repeats_whose_reads_have_no_mapq_are_not_losses(tmp_path):
    def lower_mapq_in_repeats(reads):
        for read in reads:
            in_repeat = read.reference_start // 500_000 % 3 == 1
            read.mapping_quality = 0 if in_repeat else 60
            yield read

    genome = genome_of(c=4_000_000)
    bam = simulate_bam(tmp_path / "s.bam", genome, depth=3, insert=0, read_length=100)
    with_repeats = rewrite_bam(bam, tmp_path / "repeats.bam", lower_mapq_in_repeats)
    _, calls = call_in_process(with_repeats)
    assert calls == []


def test_mate_pairs_leave_no_losses_at_contig_ends(tmp_path):
    genome = genome_of(a=400_000, b=400_000)
    bam = simulate_bam(tmp_path / "s.bam", genome, insert=5000, gc_bias=0)
    _, calls = call_in_process(bam)
    assert calls == []


def test_copies_that_duplicate_marking_caps_get_a_warning(tmp_path):
    def mark_duplicates(reads):
        seen = set()
        for read in reads:
            place = (read.reference_start, read.is_reverse)
            read.is_duplicate = place in seen
            seen.add(place)
            yield read

    def warns_of_duplicates(path):
        warnings = run_steps(work_on(path)).result.summary.warnings
        return Code.CAPPED_COPIES in codes_of(warnings)

    events = [Event("c", 100_000, 110_000, 40)]
    bam = simulate_bam(tmp_path / "s.bam", genome_of(c=400_000), events, insert=0, read_length=75)
    marked = rewrite_bam(bam, tmp_path / "marked.bam", mark_duplicates)
    assert not warns_of_duplicates(bam)
    assert warns_of_duplicates(marked)
