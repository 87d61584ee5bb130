"""The compiled reader against a plain pysam reader."""

import gzip
import http.server
import random
import struct
import subprocess
import sys
import threading
import zlib
from collections import Counter
from dataclasses import asdict, replace
from functools import cache
from itertools import groupby, islice, product
from types import SimpleNamespace

import numpy as np
import pysam
import pytest
from helpers import genome_of, rankscan, rewrite_bam, simulate_bam

from rankscan.formats import _bgzf, _libdeflate
from rankscan.formats._fasta import load_reference
from rankscan.reads import _reader
from rankscan.reads._coverage import measure_coverage
from rankscan.reads._htslib import Fields
from rankscan.reads._reader import Alignments
from rankscan.simulate._genome import write_fasta

LENGTHS = {"one": 30_123, "HLA-A*01:01:01:01": 150, "empty": 999, "two": 200_000}


def usable_reads(path, **options):
    with pysam.AlignmentFile(path, **options) as reads:
        for read in reads.fetch(until_eof=True):
            if not (
                read.is_unmapped
                or read.is_secondary
                or read.is_supplementary
                or read.is_duplicate
                or read.is_qcfail
            ):
                yield read, reads.lengths[read.reference_id]


def plain_counts(path, width, least_mapq=0, **options):
    counts = Counter()
    for read, length in usable_reads(path, **options):
        mated = read.is_paired and not read.mate_is_unmapped
        together = mated and read.is_proper_pair and read.next_reference_id == read.reference_id
        if together and 0 < abs(read.template_length) <= 2000:
            span = read.template_length
        else:
            span = (
                -1 if mated and read.is_read2 and not read.is_read1 else read.reference_length or 1
            )
        if span > 0 and read.mapping_quality >= least_mapq:
            counts[
                read.reference_name,
                min(read.reference_start + span // 2, length - 1) // width * width,
            ] += 1
    return counts


def assert_same_coverage(one, other):
    np.testing.assert_equal(asdict(replace(one, source=other.source)), asdict(other))


def depth_rows(path):
    rows = (line.split("\t") for line in gzip.decompress(path.read_bytes()).decode().splitlines())
    return [(name, int(start), int(end), int(count)) for name, start, end, count in rows]


def depth_counts(path):
    return {(name, start): count for name, start, _, count in depth_rows(path) if count}


@pytest.fixture(scope="module")
def odd_bam(tmp_path_factory):
    """Every flag, TLEN 0, mates elsewhere, no sequence, no CIGAR, 70,000 operations, and reads over contig ends."""
    path, rng, reads = tmp_path_factory.mktemp("odd") / "odd.bam", random.Random(1), []
    header = pysam.AlignmentHeader.from_references(list(LENGTHS), list(LENGTHS.values()))
    cigars = ["100M", "20S80M", "5H30M10I20M400D40M20S", "10M3000N30=1X9M", "36M", None]
    for number in range(8000):
        read = pysam.AlignedSegment(header)
        read.query_name, read.reference_id = f"r{number}", rng.choice([0, 0, 0, 1, 3])
        read.reference_start = rng.randrange(header.lengths[read.reference_id])
        read.flag = (
            rng.getrandbits(12)
            if number % 3 == 0
            else rng.choice([99, 147, 83, 163, 97, 145, 73, 137, 0, 16])
        )
        read.mapping_quality, read.cigarstring = rng.choice([0, 9, 10, 60]), rng.choice(cigars)
        read.next_reference_id = rng.choice([read.reference_id] * 4 + [0, -1])
        read.next_reference_start = rng.randrange(100)
        read.template_length = rng.choice(
            [0, 1, 301, -301, 2000, 2001, -2001, rng.randrange(-900, 900)]
        )
        if number < 2:
            read.reference_id, read.reference_start, read.flag, read.cigarstring = (
                3,
                500,
                16 * number,
                "2M1D" * 35_000,
            )
        if read.cigarstring and (number % 2 or number < 2):
            read.query_sequence = "A" * read.infer_query_length()
        read.set_tags(
            [("XB", [1, 2, 3]), ("XF", 0.5), ("SA", "two,100,+,80S20M,60,0;")][: number % 4]
        )
        reads.append(read)
    with pysam.AlignmentFile(path, "wb", header=header) as out:
        for read in sorted(reads, key=lambda read: (read.reference_id, read.reference_start)):
            out.write(read)
    return path


@pytest.mark.parametrize(("width", "cores", "mapq"), [(200, 1, 0), (77, 3, 10)])
def test_odd_records_count_as_in_pysam(odd_bam, tmp_path, width, cores, mapq):
    out = tmp_path / "depth.bed.gz"
    rankscan(
        "depth", odd_bam, "--out", out, "--bin-size", width, "--cores", cores, "--min-mapq", mapq
    )
    assert depth_counts(out) == plain_counts(odd_bam, width, mapq)
    bins = [
        (name, at, min(at + width, length))
        for name, length in LENGTHS.items()
        for at in range(0, length, width)
    ]
    assert [row[:3] for row in depth_rows(out)] == bins


def test_records_may_span_blocks_and_chunks(odd_bam, tmp_path):
    content = gzip.decompress(odd_bam.read_bytes())
    blocks = [_bgzf.compress(content[at : at + 37]) for at in range(0, len(content), 37)]
    # The specification lets other extra fields precede the block's size, and empty blocks stand anywhere.
    first = blocks[0]
    blocks[0] = (
        first[:10]
        + struct.pack("<H2sH3s2sHH", 13, b"XY", 3, b"abc", b"BC", 2, len(first) + 6)
        + first[18:]
    )
    blocks.insert(5, _bgzf.EOF_BLOCK)
    (tmp_path / "tiny.bam").write_bytes(b"".join(blocks) + _bgzf.EOF_BLOCK)
    whole, pieces = (measure_coverage(path, threads=2) for path in (odd_bam, tmp_path / "tiny.bam"))
    assert_same_coverage(whole, pieces)


@pytest.mark.parametrize("which", ["odd", "deep"])
def test_extended_depth_matches_a_per_base_array(odd_bam, small, which):
    path = odd_bam if which == "odd" else small / "s.bam"
    with pysam.AlignmentFile(path) as reads:
        depths = [np.zeros(length, int) for length in reads.lengths]
    for read, _ in usable_reads(path):
        start = (
            (read.reference_start + (read.reference_length or 1) - 100)
            if read.is_reverse
            else read.reference_start
        )
        depths[read.reference_id][max(start, 0) : start + 100] += 1
    extended = measure_coverage(path).extended
    assert extended.sums.tolist() == [
        one[at : at + 200].sum() for one in depths for at in range(0, len(one), 200)
    ]
    medians = [np.median(one[at : at + 400]) for one in depths for at in range(0, len(one), 400)]
    assert (extended.doubled_medians / 2).tolist() == medians


@pytest.mark.parametrize(
    "options",
    [
        "version=3.0",
        "version=3.1,seqs_per_slice=700,slices_per_container=3",
        "version=3.1,level=9,multi_seq_per_slice=1",
        "version=3.0,no_ref=1,use_rans=0",
        "version=3.1,archive",  # with codecs that are left to htslib
    ],
)
@pytest.mark.parametrize("which", ["odd", "deep"])
def test_cram_is_decoded_as_pysam_does(odd_bam, small, tmp_path, monkeypatch, which, options):
    bam, fasta = (
        (odd_bam, tmp_path / "odd.fa")
        if which == "odd"
        else (small / "s.bam", tmp_path / "deep.fa")
    )
    write_fasta(fasta, genome_of(LENGTHS if which == "odd" else {"chr1": 600_000, "chr2": 300_000}))
    chosen = {"reference_filename": str(fasta), "format_options": options.encode().split(b",")}
    cram = rewrite_bam(
        bam,
        tmp_path / "s.cram",
        lambda reads: islice(filter(fits_cram, reads), 45_000),
        mode="wc",
        **chosen,
    )
    if "archive" not in options:
        monkeypatch.setattr(
            _reader, "bam_stream", lambda *arguments: pytest.fail("htslib was needed")
        )
    expected = described_by_pysam(cram, reference_filename=str(fasta))
    assert described(Alignments(cram, load_reference(fasta)), threads=3) == expected


def fits_cram(read):
    """htslib cannot read back the others."""
    return read.is_unmapped or (
        read.cigarstring and read.reference_end <= read.header.lengths[read.reference_id]
    )


def described_by_pysam(path, **options):
    found = []
    for read, length in usable_reads(path, **options):
        cigar = [
            (0 if code in (7, 8) else code, size)
            for code, size in read.cigartuples or ()
            if code != 6
        ]
        cigar = [
            (code, sum(size for _, size in run))
            for code, run in groupby(cigar, lambda pair: pair[0])
        ]
        splits = (
            read.get_tag("SA")
            if read.has_tag("SA") and {4, 5} & {code for code, _ in cigar}
            else ""
        )
        mate = (read.next_reference_id, read.next_reference_start, read.template_length)
        place = (read.reference_id, read.reference_start, read.flag, read.mapping_quality)
        found += [(*place, *mate, cigar, splits)] * (read.reference_start < length)
    return found


def described(alignments, threads=1):
    found = []

    def add(records, data):
        columns = ["contig", "start", "flag", "mapq", "mate_contig", "mate_start", "tlen"]
        for *fields, at, count, first, last in records[
            [*columns, "cigar_from", "operations", "splits_from", "splits_to"]
        ].tolist():
            cigar = [(code & 15, code >> 4) for code in struct.unpack_from(f"<{count}I", data, at)]
            found.append((*fields, cigar, data[first:last].tobytes().decode()))

    alignments.feed([SimpleNamespace(add=add)], threads)
    return found


def test_mates_within_a_slice_are_joined_as_pysam_does(tmp_path):
    """Every way in which two reads can overlap or tie."""
    write_fasta(tmp_path / "g.fa", genome_of(c=5000))
    lines = []
    for number, (shift, length, flags) in enumerate(
        product([0, 10], [40, 50, 60], [(99, 147), (163, 83), (83, 163)])
    ):
        at, span = 100 * number + 1, max(50, shift + length)
        for sign in (1, -1):
            lines += [
                f"r{number}{sign}\t{flags[0]}\tc\t{at}\t60\t50M\t=\t{at + shift}\t{sign * span}\t{'A' * 50}\t*\n"
            ]
            second = f"{flags[1]}\tc\t{at + shift}\t60\t{length}M\t=\t{at}\t{-sign * span}\t{'A' * length}"
            lines += [f"r{number}{sign}\t{second}\t*\n"]
    (tmp_path / "s.sam").write_text(
        "@SQ\tSN:c\tLN:5000\n" + "".join(sorted(lines, key=lambda line: int(line.split()[3])))
    )
    cram = rewrite_bam(
        tmp_path / "s.sam",
        tmp_path / "s.cram",
        iter,
        mode="wc",
        reference_filename=str(tmp_path / "g.fa"),
    )
    assert described(Alignments(cram, load_reference(tmp_path / "g.fa"))) == described_by_pysam(
        cram
    )


@pytest.mark.parametrize("option", [b"no_ref=1", b"embed_ref=1"])
def test_a_cram_that_is_whole_in_itself_needs_no_reference(small, tmp_path, option):
    (fasta := tmp_path / "gone.fa").write_bytes((small / "genome.fa").read_bytes())
    chosen = {"reference_filename": str(fasta), "format_options": [option]}
    cram = rewrite_bam(small / "s.bam", tmp_path / "s.cram", iter, mode="wc", **chosen)
    fasta.unlink()
    assert_same_coverage(measure_coverage(cram), measure_coverage(small / "s.bam"))
    bases = []  # these come from htslib
    Alignments(cram).feed(
        [SimpleNamespace(add=lambda records, _: bases.extend(records["bases"]))],
        fields=Fields.BASES,
    )
    assert set(bases) == {150}


@pytest.mark.parametrize("threads", [2, 7])
def test_the_number_of_threads_changes_nothing(small, monkeypatch, threads):
    alone = measure_coverage(small / "s.bam")
    monkeypatch.setattr(_bgzf, "_PACKED_SIZE", 30_000)
    assert_same_coverage(measure_coverage(small / "s.bam", threads=threads), alone)


def test_a_build_of_libdeflate_that_hides_its_symbols_serves_too(odd_bam, monkeypatch):
    usual = measure_coverage(odd_bam)
    monkeypatch.setattr(_libdeflate.deflate._deflate, "__file__", "absent")
    monkeypatch.setattr(_libdeflate, "_library", cache(_libdeflate._library.__wrapped__))
    assert_same_coverage(measure_coverage(odd_bam), usual)


@pytest.mark.parametrize("which", ["odd", "deep"])
def test_lanes_give_what_one_file_of_them_gives(odd_bam, small, tmp_path, which):
    bam, lanes = odd_bam if which == "odd" else small / "s.bam", []
    for number, mode in enumerate(["wb", "wb0" if which == "odd" else "w", "wb"]):

        def own(reads, number=number):
            return (read for read in reads if zlib.crc32(read.query_name.encode()) % 3 == number)

        lanes.append(rewrite_bam(bam, tmp_path / f"{number}.reads", own, mode=mode))
    whole, joined = measure_coverage(bam), measure_coverage(lanes[0], lanes=lanes[1:], threads=2)
    assert joined.notices == (
        "The reads of 3 files were added up: 0.reads, 1.reads, 2.reads.",
        *whole.notices,
    )
    assert_same_coverage(replace(joined, notices=whole.notices), whole)


@pytest.mark.parametrize("mode", ["wb", "w", "wc"])
def test_reads_may_come_on_standard_input(small, tmp_path, mode):
    (fasta := tmp_path / "g.fa").write_bytes((small / "genome.fa").read_bytes())
    some = rewrite_bam(
        small / "s.bam",
        tmp_path / "s",
        lambda reads: islice(reads, 30_000),
        mode=mode,
        reference_filename=str(fasta),
    )
    command = [sys.executable, "-m", "rankscan", "depth", "-", "--reference", fasta, "--out"]
    subprocess.run([*command, tmp_path / "d.bed.gz"], input=some.read_bytes(), check=True)
    assert depth_counts(tmp_path / "d.bed.gz") == plain_counts(some, 200)
    cut = {
        "wb": some.read_bytes()[: -len(_bgzf.EOF_BLOCK)],
        "w": b"",
        "wc": some.read_bytes()[:-38],
    }[mode]
    failed = subprocess.run([*command, tmp_path / "cut.bed.gz"], input=cut, capture_output=True)
    assert failed.stderr.startswith(
        b"rankscan: error: standard input: it is " + (b"truncated" if cut else b"empty")
    )
    assert not (tmp_path / "cut.bed.gz").exists()


def test_real_bam_counts_as_in_pysam(data, tmp_path):
    bam = data / "bam_slices/samplot/NA12878_restricted.bam"
    rankscan("depth", bam, "--out", tmp_path / "depth.bed.gz", "--bin-size", 5000)
    assert depth_counts(tmp_path / "depth.bed.gz") == plain_counts(bam, 5000)


def test_real_cram_gives_the_depth_of_its_bam(data, program, tmp_path):
    cram, fasta = (
        data / "bam_slices/smoove" / name for name in ("NA24385_chr1.cram", "subset.fa.gz")
    )
    subprocess.run(
        [program("samtools"), "view", "-b", "-T", fasta, "-o", tmp_path / "same.bam", cram],
        check=True,
    )
    rankscan("depth", cram, "--reference", fasta, "--out", tmp_path / "cram.bed.gz")
    rankscan("depth", tmp_path / "same.bam", "--out", tmp_path / "bam.bed.gz")
    assert depth_rows(tmp_path / "cram.bed.gz") == depth_rows(tmp_path / "bam.bed.gz")
    assert depth_counts(tmp_path / "cram.bed.gz") == plain_counts(tmp_path / "same.bam", 200)
    from_cram, from_bam = (
        measure_coverage(cram, load_reference(fasta)),
        measure_coverage(tmp_path / "same.bam"),
    )
    assert_same_coverage(from_cram, from_bam)


def test_a_cram_never_makes_htslib_ask_for_a_reference(tmp_path):
    """Version 2.1 is left to htslib, which needs the reference even for TLEN; and this one lacks a contig."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    genome = genome_of({f"c{i}": 2000 for i in range(40)})
    write_fasta(tmp_path / "all.fa", genome)
    write_fasta(tmp_path / "some.fa", dict(list(genome.items())[:20]))
    bam, cram = simulate_bam(tmp_path / "s.bam", genome, depth=5, bases=True), tmp_path / "s.cram"
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        options = {
            "reference_filename": str(tmp_path / "all.fa"),
            "format_options": [b"multi_seq_per_slice=1", b"version=2.1"],
        }
        rewrite_bam(bam, cram, iter, mode="wc", **options)
        with pysam.AlignmentFile(cram) as written:
            (tmp_path / "header.sam").write_text(str(written.header).replace(str(tmp_path), url))
        pysam.reheader("--in-place", "--no-PG", str(tmp_path / "header.sam"), str(cram))
        assert url.encode() in pysam.view("-H", str(cram)).encode()
        words, env = ("depth", cram, "--out", tmp_path / "d.bed.gz"), {"REF_PATH": f"{url}/%s"}
        assert "--reference" in rankscan(*words, env=env, code=1).stderr
        assert (
            "lacks a contig"
            in rankscan(*words, "--reference", tmp_path / "some.fa", env=env, code=1).stderr
        )
        rankscan(*words, "--reference", tmp_path / "all.fa", env=env)
        server.shutdown()
    assert asked == []
    assert depth_counts(tmp_path / "d.bed.gz") == plain_counts(bam, 200)
