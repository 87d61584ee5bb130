"""What is read from long alignments, against pysam and against reads that were built by hand."""

import numpy as np
import pysam
import pytest
from helpers import genome_of, rankscan, rewrite_bam

from rankscan.detect.genome._junctions import find_junctions
from rankscan.formats._fasta import load_reference
from rankscan.reads._coverage import measure_coverage
from rankscan.simulate._genome import write_fasta
from rankscan.simulate._long_reads import _with_errors

GENOME = genome_of(c=600_000)
BASES = GENOME["c"]


def write_reads(path, reads):
    """Each is a start, a CIGAR, and perhaps its bases, its flag and its SA tag."""
    with pysam.AlignmentFile(path, "wb", header={"SQ": [{"SN": "c", "LN": len(BASES)}]}) as out:
        for number, one in enumerate(sorted(reads, key=lambda one: one[0])):
            start, cigar, bases, flag, splits = (*one, *(None, 0, None)[len(one) - 2 :])
            read = pysam.AlignedSegment(out.header)
            read.query_name, read.reference_id, read.reference_start, read.flag = (
                str(number),
                0,
                start,
                flag,
            )
            read.mapping_quality, read.cigarstring = 60, cigar
            read.query_sequence = (
                (BASES[: read.infer_query_length()] if bases is None else bases).tobytes().decode()
            )
            read.set_tags([("XB", [1, 2, 3]), *[("SA", splits)] * bool(splits)])
            out.write(read)
    return path


def junctions_of(path, reference=None):
    found = find_junctions(measure_coverage(path, reference))
    return found[["is_gain", "start", "end", "splits"]].tolist()


def test_depth_is_that_of_aligned_bases(tmp_path):
    rng, reads = (
        np.random.default_rng(0),
        [(1000, "3M1I" * 35_000 + "100M5000D900M")],
    )  # too long for a BAM's CIGAR
    for number in range(200):
        parts = (
            f"{rng.integers(1, 900)}{rng.choice(list('M=X'))}{rng.integers(1, 400)}{rng.choice(list('IDN'))}"
            for _ in range(20)
        )
        reads.append(
            (
                rng.integers(550_000),
                f"20S{''.join(parts)}5M",
                None,
                [0, 16, 2048, 256, 1024][number % 5],
            )
        )
    expected = np.zeros(len(BASES), int)
    with pysam.AlignmentFile(write_reads(tmp_path / "s.bam", reads)) as written:
        for start, end in (
            block for read in written if not read.flag & (256 | 1024) for block in read.get_blocks()
        ):
            expected[start:end] += 1
    assert (
        measure_coverage(tmp_path / "s.bam").counts.tolist()
        == expected.reshape(-1, 100).sum(axis=1).tolist()
    )
    rankscan("depth", tmp_path / "s.bam", "--bin-size", 1000, "--out", tmp_path / "s.bed")
    assert (
        np.loadtxt(tmp_path / "s.bed", usecols=3).tolist()
        == expected.reshape(-1, 1000).sum(axis=1).tolist()
    )
    assert (0, 106_100, 111_100, 1) in junctions_of(tmp_path / "s.bam")


def test_one_deletion_however_the_aligner_wrote_it(tmp_path):
    reads = [
        (95_000, "5000M2000D5000M"),
        (96_000, "4000M900D12M700D8M400D3000M"),
        (97_000, "3000M4000S", None, 0, "c,102001,+,3000S4000M,60,0;"),
        (102_040, "3080S2000M", None, 16, "c,97001,-,2960M2120S,60,0;"),
        (300_000, "4000M200D4000M200D4000M"),
    ]
    ((is_gain, start, end, count),) = junctions_of(write_reads(tmp_path / "s.bam", reads))
    assert (is_gain, end - start, count) == (0, 2000, 4) and abs(start - 100_000) <= 10


def test_every_junction_of_a_read_in_many_pieces(tmp_path):
    others = (
        "c,60001,+,5000S3000M9000S,60,0;c,61001,+,8000S4000M5000S,60,0;c,200001,-,5000M12000S,60,0;"
    )
    bam = write_reads(tmp_path / "s.bam", [(10_000, "5000M12000S", None, 0, others)])
    assert junctions_of(bam) == [(0, 15_000, 60_000, 1), (1, 61_000, 63_000, 1)]


@pytest.mark.parametrize("errors", [0, 0.1])
@pytest.mark.parametrize("placed", [0, 700, 2000])
def test_an_insertion_is_a_gain_only_if_it_repeats_its_neighbourhood(tmp_path, errors, placed):
    rng, (start, end) = np.random.default_rng(0), (100_000, 102_000)

    def read(inserted):
        inserted = _with_errors(inserted, errors, rng)
        bases = np.concatenate(
            [BASES[95_000 : start + placed], inserted, BASES[start + placed : 108_000]]
        )
        return 95_000, f"{5000 + placed}M{len(inserted)}I{8000 - placed}M", bases

    copy = np.roll(BASES[start:end], -placed)
    ((is_gain, *edges, reads),) = junctions_of(
        write_reads(tmp_path / "s.bam", [read(copy) for _ in range(5)])
    )
    assert (is_gain, reads) == (1, 5) and edges == pytest.approx([start, end], abs=30)
    assert junctions_of(write_reads(tmp_path / "twice.bam", [read(np.tile(copy, 2))]))[0][3] == 2
    assert junctions_of(write_reads(tmp_path / "foreign.bam", [read(BASES[400_000:402_000])])) == []


def test_a_cram_file_gives_the_inserted_bases_too(tmp_path, monkeypatch):
    monkeypatch.setenv("REF_PATH", str(tmp_path / "%s"))
    write_fasta(fasta := tmp_path / "genome.fa", GENOME)
    bam = write_reads(
        tmp_path / "s.bam", [(5000, "3000M1000I4000M", np.r_[BASES[5000:9000], BASES[8000:12_000]])]
    )
    cram = rewrite_bam(bam, tmp_path / "s.cram", iter, mode="wc", reference_filename=str(fasta))
    assert junctions_of(cram, load_reference(fasta)) == junctions_of(bam) == [(1, 8000, 9000, 1)]
