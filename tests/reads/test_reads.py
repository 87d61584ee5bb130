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


def counted_span(read):
    """The length whose middle a read counts at; not positive if its mate counts instead."""
    has_mate = read.is_paired and not read.mate_is_unmapped
    is_proper = has_mate and read.is_proper_pair and read.next_reference_id == read.reference_id
    if is_proper and 0 < abs(read.template_length) <= 2000:
        return read.template_length
    if has_mate and read.is_read2 and not read.is_read1:
        return 0
    return read.reference_length or 1


def plain_counts(path, width, min_mapq=0, **options):
    counts = Counter()
    for read, contig_length in usable_reads(path, **options):
        span = counted_span(read)
        if span > 0 and read.mapping_quality >= min_mapq:
            midpoint = min(read.reference_start + span // 2, contig_length - 1)
            counts[read.reference_name, midpoint // width * width] += 1
    return counts


def assert_same_coverage(first, second):
    np.testing.assert_equal(asdict(replace(first, source=second.source)), asdict(second))


def depth_rows(path):
    rows = (line.split("\t") for line in gzip.decompress(path.read_bytes()).decode().splitlines())
    return [(name, int(start), int(end), int(count)) for name, start, end, count in rows]


def depth_counts(path):
    return {(name, start): count for name, start, _, count in depth_rows(path) if count}


@pytest.fixture(scope="module")
def odd_bam(tmp_path_factory):
    """Odd records of all kinds.

    Every flag, TLEN 0, mates elsewhere, no sequence, no CIGAR, 70,000 operations, and reads over
    contig ends.
    """
    path = tmp_path_factory.mktemp("odd") / "odd.bam"
    rng = random.Random(1)
    reads = []
    header = pysam.AlignmentHeader.from_references(list(LENGTHS), list(LENGTHS.values()))
    cigars = ["100M", "20S80M", "5H30M10I20M400D40M20S", "10M3000N30=1X9M", "36M", None]
    for number in range(8000):
        read = pysam.AlignedSegment(header)
        read.query_name = f"r{number}"
        read.reference_id = rng.choice([0, 0, 0, 1, 3])
        read.reference_start = rng.randrange(header.lengths[read.reference_id])
        read.flag = (
            rng.getrandbits(12)
            if number % 3 == 0
            else rng.choice([99, 147, 83, 163, 97, 145, 73, 137, 0, 16])
        )
        read.mapping_quality = rng.choice([0, 9, 10, 60])
        read.cigarstring = rng.choice(cigars)
        read.next_reference_id = rng.choice([read.reference_id] * 4 + [0, -1])
        read.next_reference_start = rng.randrange(100)
        read.template_length = rng.choice(
            [0, 1, 301, -301, 2000, 2001, -2001, rng.randrange(-900, 900)]
        )
        if number < 2:
            read.reference_id = 3
            read.reference_start = 500
            read.flag = 16 * number
            read.cigarstring = "2M1D" * 35_000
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
        (name, start, min(start + width, length))
        for name, length in LENGTHS.items()
        for start in range(0, length, width)
    ]
    assert [row[:3] for row in depth_rows(out)] == bins


def test_records_may_span_blocks_and_chunks(odd_bam, tmp_path):
    content = gzip.decompress(odd_bam.read_bytes())
    blocks = [_bgzf.compress(content[i : i + 37]) for i in range(0, len(content), 37)]
    # Other extra fields may precede the block's size, and empty blocks may stand anywhere.
    first = blocks[0]
    blocks[0] = (
        first[:10]
        + struct.pack("<H2sH3s2sHH", 13, b"XY", 3, b"abc", b"BC", 2, len(first) + 6)
        + first[18:]
    )
    blocks.insert(5, _bgzf.EOF_BLOCK)
    (tmp_path / "tiny.bam").write_bytes(b"".join(blocks) + _bgzf.EOF_BLOCK)
    in_tiny_blocks = measure_coverage(tmp_path / "tiny.bam", threads=2)
    assert_same_coverage(measure_coverage(odd_bam, threads=2), in_tiny_blocks)


@pytest.mark.parametrize("which", ["odd", "deep"])
def test_extended_depth_matches_a_per_base_array(odd_bam, small, which):
    path = odd_bam if which == "odd" else small / "s.bam"
    with pysam.AlignmentFile(path) as reads:
        depths = [np.zeros(length, int) for length in reads.lengths]
    for read, _ in usable_reads(path):
        start = read.reference_start
        if read.is_reverse:
            start += (read.reference_length or 1) - 100
        depths[read.reference_id][max(start, 0) : start + 100] += 1
    extended = measure_coverage(path).extended
    sums = []
    medians = []
    for depth in depths:
        sums += [depth[i : i + 200].sum() for i in range(0, len(depth), 200)]
        medians += [np.median(depth[i : i + 400]) for i in range(0, len(depth), 400)]
    assert extended.sums.tolist() == sums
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
    bam = odd_bam if which == "odd" else small / "s.bam"
    fasta = tmp_path / f"{which}.fa"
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


def cigar_as_in_cram(read):
    """With = and X as M, without padding, and with like neighbours joined."""
    elements = [
        (pysam.CMATCH if operation in (pysam.CEQUAL, pysam.CDIFF) else operation, length)
        for operation, length in read.cigartuples or ()
        if operation != pysam.CPAD
    ]
    groups = groupby(elements, lambda element: element[0])
    return [(operation, sum(length for _, length in group)) for operation, group in groups]


def described_by_pysam(path, **options):
    descriptions = []
    for read, contig_length in usable_reads(path, **options):
        if read.reference_start >= contig_length:
            continue
        cigar = cigar_as_in_cram(read)
        is_clipped = any(code in (pysam.CSOFT_CLIP, pysam.CHARD_CLIP) for code, _ in cigar)
        sa_tag = read.get_tag("SA") if is_clipped and read.has_tag("SA") else ""
        placement = (read.reference_id, read.reference_start, read.flag, read.mapping_quality)
        mate = (read.next_reference_id, read.next_reference_start, read.template_length)
        descriptions.append((*placement, *mate, cigar, sa_tag))
    return descriptions


def described(alignments, threads=1):
    descriptions = []
    columns = ["contig", "start", "flag", "mapq", "mate_contig", "mate_start", "tlen"]
    columns += ["cigar_offset", "cigar_length", "sa_offset", "sa_end"]

    def add(records, data):
        for *fields, cigar_offset, cigar_length, sa_offset, sa_end in records[columns].tolist():
            elements = struct.unpack_from(f"<{cigar_length}I", data, cigar_offset)
            cigar = [(element & 15, element >> 4) for element in elements]
            sa_tag = data[sa_offset:sa_end].tobytes().decode()
            descriptions.append((*fields, cigar, sa_tag))

    alignments.feed([SimpleNamespace(add=add)], threads)
    return descriptions


def sam_line(name, flag, position, length, mate_position, tlen):
    cells = [name, flag, "c", position, 60, f"{length}M", "=", mate_position, tlen]
    return "\t".join(map(str, [*cells, "A" * length, "*"])) + "\n"


def test_mates_within_a_slice_are_joined_as_pysam_does(tmp_path):
    """Every way in which two reads can overlap or tie."""
    write_fasta(tmp_path / "g.fa", genome_of(c=5000))
    lines = []
    cases = product([0, 10], [40, 50, 60], [(99, 147), (163, 83), (83, 163)])
    for number, (shift, length, (flag, mate_flag)) in enumerate(cases):
        position = 100 * number + 1
        span = max(50, shift + length)
        for tlen in (span, -span):
            name = f"r{number}.{tlen}"
            lines.append(sam_line(name, flag, position, 50, position + shift, tlen))
            lines.append(sam_line(name, mate_flag, position + shift, length, position, -tlen))
    lines.sort(key=lambda line: int(line.split()[3]))
    (tmp_path / "s.sam").write_text("@SQ\tSN:c\tLN:5000\n" + "".join(lines))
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
    fasta = tmp_path / "gone.fa"
    fasta.write_bytes((small / "genome.fa").read_bytes())
    chosen = {"reference_filename": str(fasta), "format_options": [option]}
    cram = rewrite_bam(small / "s.bam", tmp_path / "s.cram", iter, mode="wc", **chosen)
    fasta.unlink()
    assert_same_coverage(measure_coverage(cram), measure_coverage(small / "s.bam"))
    bases = []  # these come from htslib
    Alignments(cram).feed(
        [SimpleNamespace(add=lambda records, _: bases.extend(records["sequence_length"]))],
        fields=Fields.BASES,
    )
    assert set(bases) == {150}


@pytest.mark.parametrize("threads", [2, 7])
def test_the_number_of_threads_changes_nothing(small, monkeypatch, threads):
    alone = measure_coverage(small / "s.bam")
    monkeypatch.setattr(_bgzf, "_READ_SIZE", 30_000)
    assert_same_coverage(measure_coverage(small / "s.bam", threads=threads), alone)


def test_a_build_of_libdeflate_that_hides_its_symbols_serves_too(odd_bam, monkeypatch):
    usual = measure_coverage(odd_bam)
    monkeypatch.setattr(_libdeflate.deflate._deflate, "__file__", "absent")
    monkeypatch.setattr(_libdeflate, "_library", cache(_libdeflate._library.__wrapped__))
    assert_same_coverage(measure_coverage(odd_bam), usual)


@pytest.mark.parametrize("which", ["odd", "deep"])
def test_lanes_give_what_one_file_of_them_gives(odd_bam, small, tmp_path, which):
    bam = odd_bam if which == "odd" else small / "s.bam"
    lanes = []
    for number, mode in enumerate(["wb", "wb0" if which == "odd" else "w", "wb"]):

        def of_lane(reads, number=number):
            return (read for read in reads if zlib.crc32(read.query_name.encode()) % 3 == number)

        lanes.append(rewrite_bam(bam, tmp_path / f"{number}.reads", of_lane, mode=mode))
    whole = measure_coverage(bam)
    joined = measure_coverage(lanes[0], lanes=lanes[1:], threads=2)
    assert joined.notices == (
        "The reads of 3 files were added up: 0.reads, 1.reads, 2.reads.",
        *whole.notices,
    )
    assert_same_coverage(replace(joined, notices=whole.notices), whole)


@pytest.mark.parametrize("mode", ["wb", "w", "wc"])
def test_reads_may_come_on_standard_input(small, tmp_path, mode):
    fasta = tmp_path / "g.fa"
    fasta.write_bytes((small / "genome.fa").read_bytes())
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
    cram = data / "bam_slices/smoove/NA24385_chr1.cram"
    fasta = data / "bam_slices/smoove/subset.fa.gz"
    subprocess.run(
        [program("samtools"), "view", "-b", "-T", fasta, "-o", tmp_path / "same.bam", cram],
        check=True,
    )
    rankscan("depth", cram, "--reference", fasta, "--out", tmp_path / "cram.bed.gz")
    rankscan("depth", tmp_path / "same.bam", "--out", tmp_path / "bam.bed.gz")
    assert depth_rows(tmp_path / "cram.bed.gz") == depth_rows(tmp_path / "bam.bed.gz")
    assert depth_counts(tmp_path / "cram.bed.gz") == plain_counts(tmp_path / "same.bam", 200)
    from_cram = measure_coverage(cram, load_reference(fasta))
    from_bam = measure_coverage(tmp_path / "same.bam")
    assert_same_coverage(from_cram, from_bam)


def test_a_cram_never_makes_htslib_ask_for_a_reference(tmp_path):
    """Version 2.1 is left to htslib, which needs the reference even for TLEN.

    One reference here lacks a contig.
    """
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    genome = genome_of({f"c{i}": 2000 for i in range(40)})
    write_fasta(tmp_path / "all.fa", genome)
    write_fasta(tmp_path / "some.fa", dict(list(genome.items())[:20]))
    bam = simulate_bam(tmp_path / "s.bam", genome, depth=5, bases=True)
    cram = tmp_path / "s.cram"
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
        words = ("depth", cram, "--out", tmp_path / "d.bed.gz")
        env = {"REF_PATH": f"{url}/%s"}
        assert "--reference" in rankscan(*words, env=env, code=1).stderr
        assert (
            "lacks a contig"
            in rankscan(*words, "--reference", tmp_path / "some.fa", env=env, code=1).stderr
        )
        rankscan(*words, "--reference", tmp_path / "all.fa", env=env)
        server.shutdown()
    assert asked == []
    assert depth_counts(tmp_path / "d.bed.gz") == plain_counts(bam, 200)
