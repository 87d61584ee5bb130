"""What is read from long alignments, against pysam and against reads with known junctions."""

from typing import NamedTuple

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


class Read(NamedTuple):
    start: int
    cigar: str
    bases: np.ndarray | None = None
    flag: int = 0
    sa_tag: str | None = None


def write_reads(path, reads):
    """Each is a tuple of the first fields of a Read."""
    reads = [Read(*fields) for fields in reads]
    with pysam.AlignmentFile(path, "wb", header={"SQ": [{"SN": "c", "LN": len(BASES)}]}) as out:
        for number, read in enumerate(sorted(reads, key=lambda read: read.start)):
            record = pysam.AlignedSegment(out.header)
            record.query_name = str(number)
            record.reference_id = 0
            record.reference_start = read.start
            record.flag = read.flag
            record.mapping_quality = 60
            record.cigarstring = read.cigar
            bases = BASES[: record.infer_query_length()] if read.bases is None else read.bases
            record.query_sequence = bases.tobytes().decode()
            record.set_tag("XB", [1, 2, 3])
            if read.sa_tag:
                record.set_tag("SA", read.sa_tag)
            out.write(record)
    return path


def junctions_of(path, reference=None):
    junctions = find_junctions(measure_coverage(path, reference))
    return junctions[["is_gain", "start", "end", "splits"]].tolist()


def random_cigar(rng):
    cigar = "20S"
    for _ in range(20):
        cigar += f"{rng.integers(1, 900)}{rng.choice(list('M=X'))}"
        cigar += f"{rng.integers(1, 400)}{rng.choice(list('IDN'))}"
    return cigar + "5M"


def test_depth_is_that_of_aligned_bases(tmp_path):
    rng = np.random.default_rng(0)
    reads = [(1000, "3M1I" * 35_000 + "100M5000D900M")]  # too long for a BAM's CIGAR
    for number in range(200):
        flag = [0, 16, 2048, 256, 1024][number % 5]
        reads.append((rng.integers(550_000), random_cigar(rng), None, flag))
    bam = write_reads(tmp_path / "s.bam", reads)
    expected = np.zeros(len(BASES), int)
    with pysam.AlignmentFile(bam) as written:
        for read in written:
            if not (read.is_secondary or read.is_duplicate):
                for start, end in read.get_blocks():
                    expected[start:end] += 1

    counts = measure_coverage(bam).counts
    assert counts.tolist() == expected.reshape(-1, 100).sum(axis=1).tolist()
    rankscan("depth", bam, "--bin-size", 1000, "--out", tmp_path / "s.bed")
    counts = np.loadtxt(tmp_path / "s.bed", usecols=3)
    assert counts.tolist() == expected.reshape(-1, 1000).sum(axis=1).tolist()
    assert (0, 106_100, 111_100, 1) in junctions_of(bam)


def test_one_deletion_however_the_aligner_wrote_it(tmp_path):
    reads = [
        (95_000, "5000M2000D5000M"),
        (96_000, "4000M900D12M700D8M400D3000M"),
        (97_000, "3000M4000S", None, 0, "c,102001,+,3000S4000M,60,0;"),
        (102_040, "3080S2000M", None, 16, "c,97001,-,2960M2120S,60,0;"),
        (300_000, "4000M200D4000M200D4000M"),
    ]
    ((is_gain, start, end, count),) = junctions_of(write_reads(tmp_path / "s.bam", reads))
    assert (is_gain, end - start, count) == (0, 2000, 4)
    assert abs(start - 100_000) <= 10


def test_every_junction_of_a_read_in_many_alignments(tmp_path):
    others = (
        "c,60001,+,5000S3000M9000S,60,0;c,61001,+,8000S4000M5000S,60,0;c,200001,-,5000M12000S,60,0;"
    )
    bam = write_reads(tmp_path / "s.bam", [(10_000, "5000M12000S", None, 0, others)])
    assert junctions_of(bam) == [(0, 15_000, 60_000, 1), (1, 61_000, 63_000, 1)]


@pytest.mark.parametrize("errors", [0, 0.1])
@pytest.mark.parametrize("placed", [0, 700, 2000])
def test_an_insertion_is_a_gain_only_if_it_repeats_its_neighbourhood(tmp_path, errors, placed):
    rng = np.random.default_rng(0)
    start, end = 100_000, 102_000

    def read(inserted):
        inserted = _with_errors(inserted, errors, rng)
        bases = np.concatenate(
            [BASES[95_000 : start + placed], inserted, BASES[start + placed : 108_000]]
        )
        return 95_000, f"{5000 + placed}M{len(inserted)}I{8000 - placed}M", bases

    copy = np.roll(BASES[start:end], -placed)
    ((is_gain, *breakpoints, reads),) = junctions_of(
        write_reads(tmp_path / "s.bam", [read(copy) for _ in range(5)])
    )
    assert (is_gain, reads) == (1, 5) and breakpoints == pytest.approx([start, end], abs=30)
    assert junctions_of(write_reads(tmp_path / "twice.bam", [read(np.tile(copy, 2))]))[0][3] == 2
    assert junctions_of(write_reads(tmp_path / "foreign.bam", [read(BASES[400_000:402_000])])) == []


def test_a_cram_file_gives_the_inserted_bases_too(tmp_path, monkeypatch):
    monkeypatch.setenv("REF_PATH", str(tmp_path / "%s"))
    fasta = tmp_path / "genome.fa"
    write_fasta(fasta, GENOME)
    bam = write_reads(
        tmp_path / "s.bam", [(5000, "3000M1000I4000M", np.r_[BASES[5000:9000], BASES[8000:12_000]])]
    )
    cram = rewrite_bam(bam, tmp_path / "s.cram", iter, mode="wc", reference_filename=str(fasta))
    assert junctions_of(cram, load_reference(fasta)) == junctions_of(bam) == [(1, 8000, 9000, 1)]
