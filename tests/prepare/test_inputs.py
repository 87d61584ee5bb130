"""Whatever users bring, through the real command line: the right answer, or the reason why not."""

import gzip
import json
import resource
import shutil
import struct

import numpy as np
import pysam
import pytest
from helpers import (
    DEMO_EVENTS,
    assert_calls,
    genome_of,
    rankscan,
    read_bed,
    rewrite_bam,
    simulate_bam,
    write_table,
)

from rankscan.formats import _bgzf
from rankscan.simulate._genome import Event, write_fasta


def run(*words, out, **options):
    return rankscan("run", *words, "--out", out, **options)


def calls(out, sample="s"):
    return read_bed(out / sample / f"{sample}.cnv.bed")


def summary(out, sample="s"):
    return json.loads((out / ".rankscan/samples" / sample / "calls.json").read_text())["summary"]


def refused(*words, out, saying, **options):
    message = run(*words, out=out, code=1, **options).stderr
    assert all(text in message for text in saying), message
    assert not [path for pattern in ("*.bed", "*.vcf.gz", "*.html") for path in out.rglob(pattern)]
    return message


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_any_species_with_odd_names_gaps_empty_contigs_and_a_loss_to_the_end(tmp_path, out):
    lengths = {
        "NC_000001.1": 1_000_123,
        "Super-Scaffold_1": 2_500_000,
        "HLA-A*01:01:01:01": 1_400_000,
    }
    genome = genome_of({**lengths, "unread": 80_000, "tiny": 90, "MT": 16_000})
    genome["Super-Scaffold_1"][:60_000] = genome["Super-Scaffold_1"][1_000_000:1_050_000] = ord("N")
    genome["Super-Scaffold_1"][2_000_000:2_030_000] = ord("N")
    events = [
        Event("NC_000001.1", 940_000, 1_000_123, 1),
        Event("Super-Scaffold_1", 1_950_000, 2_080_000, 1),  # one call, across a gap
        Event("HLA-A*01:01:01:01", 300_000, 340_000, 3),
    ]
    write_fasta(tmp_path / "genome.fa", genome)
    simulate_bam(tmp_path / "s.bam", genome, events, depth=20, ploidy={"unread": 0, "MT": 40})
    home = tmp_path / "home"
    home.mkdir()
    run(tmp_path / "s.bam", "--reference", tmp_path / "genome.fa", out=out, env={"HOME": str(home)})
    assert_calls(calls(out), events, within=1500)
    assert calls(out)[0][2] == 1_000_123
    skipped = {found["reason"]: found["examples"] for found in summary(out)["skipped_contigs"]}
    assert skipped == {"organelle": ["MT"], "too short": ["tiny"], "no reads": ["unread"]}
    with pysam.VariantFile(out / "s/s.cnv.vcf.gz") as vcf:
        assert [record.chrom for record in vcf] == list(lengths)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["genome.fa", "home", "out", "s.bam"]


def test_mixed_naming_is_matched_with_a_notice(small, tmp_path, out):
    (tmp_path / "plain.fa").write_text((small / "genome.fa").read_text().replace(">chr", ">"))
    (tmp_path / "skip.bed").write_text("1\t240000\t290000\n")
    cram = rewrite_bam(
        small / "s.bam",
        tmp_path / "s.cram",
        iter,
        mode="wc",
        reference_filename=str(copy_of_fasta(small, tmp_path)),
    )
    done = run(
        cram, "--reference", tmp_path / "plain.fa", "--exclude", tmp_path / "skip.bed", out=out
    )
    assert "chr1 = 1" in done.stdout
    assert_calls(calls(out), [event for event in DEMO_EVENTS if event.start != 250_120], within=400)


def copy_of_fasta(small, tmp_path):
    """A copy, because pysam writes an index beside the FASTA that it is given."""
    return shutil.copy(small / "genome.fa", tmp_path / "copy.fa")


def test_wrong_references_are_refused(small, tmp_path, out):
    write_fasta(tmp_path / "short.fa", genome_of(chr1=599_999, chr2=300_000))
    write_fasta(tmp_path / "other.fa", genome_of(chr1=600_000, chr2=300_000, seed=9))
    write_fasta(tmp_path / "alien.fa", genome_of(scaffold=5000))
    (tmp_path / "ragged.fa").write_text(">chr1\nACGT\nAC\nACGT\n")
    bam = small / "s.bam"
    cram = rewrite_bam(
        bam,
        tmp_path / "s.cram",
        iter,
        mode="wc",
        reference_filename=str(copy_of_fasta(small, tmp_path)),
    )
    refused(
        bam,
        "--reference",
        tmp_path / "short.fa",
        out=out,
        saying=["short.fa", "599,999", "600,000"],
    )
    refused(
        bam, "--reference", tmp_path / "alien.fa", out=out, saying=["alien.fa", "scaffold", "chr1"]
    )
    refused(bam, "--reference", tmp_path / "ragged.fa", out=out, saying=["ragged.fa", "lines"])
    refused(cram, out=out, saying=["s.cram", "--reference", "600,000"])
    refused(cram, "--reference", tmp_path / "other.fa", out=out, saying=["other.fa", "MD5"])
    content = bytearray(cram.read_bytes())
    content[len(content) // 2] ^= 0xFF
    cram.write_bytes(content)
    refused(cram, "--reference", small / "genome.fa", out=out, saying=["s.cram", "corrupt"])
    cram.write_bytes(content[:-100])
    refused(cram, "--reference", small / "genome.fa", out=out, saying=["s.cram", "truncated"])


def test_haploid_with_sixteen_contigs(tmp_path, out):
    numerals = [
        "I",
        "II",
        "III",
        "IV",
        "V",
        "VI",
        "VII",
        "VIII",
        "IX",
        "X",
        "XI",
        "XII",
        "XIII",
        "XIV",
        "XV",
        "XVI",
    ]
    genome = genome_of(
        {f"chr{numeral}": 200_000 + 20_000 * i for i, numeral in enumerate(numerals)}
    )
    events = [
        Event("chrII", 50_000, 70_000, 0),
        Event("chrV", 100_000, 130_000, 2),
        Event("chrX", 0, 380_000, 2),
    ]
    simulate_bam(tmp_path / "s.bam", genome, events, ploidy=dict.fromkeys(genome, 1), gc_bias=0)
    run(tmp_path / "s.bam", "--ploidy", 1, out=out)
    assert_calls(calls(out), events, within=1000)


def test_200000_small_contigs(tmp_path, out):
    events = [Event("long", 500_000, 550_000, 0)]
    simulate_bam(
        tmp_path / "long.bam", genome_of(long=1_000_000), events, depth=10, sample="s", gc_bias=0
    )
    more = "".join(f"@SQ\tSN:small{i}\tLN:700\n" for i in range(200_000))
    rewrite_bam(tmp_path / "long.bam", tmp_path / "s.bam", iter, header=lambda text: text + more)
    run(tmp_path / "s.bam", out=out)
    assert_calls(calls(out), events, within=600)
    assert summary(out)["skipped_contigs"][0]["count"] == 200_000
    assert len(list(out.rglob("*"))) < 200


def test_a_cnv_past_2_to_the_29(tmp_path, out):
    shift = 2**29 + 1_000_000

    def shifted(reads):
        for read in reads:
            read.reference_start += shift
            read.next_reference_start += shift
            if read.has_tag("SA"):
                name, position, rest = read.get_tag("SA").split(",", 2)
                read.set_tag("SA", f"{name},{int(position) + shift},{rest}")
            yield read

    simulate_bam(
        tmp_path / "near.bam",
        genome_of(big=400_000),
        [Event("big", 200_001, 220_003, 1, True)],
        sample="s",
    )
    rewrite_bam(
        tmp_path / "near.bam",
        tmp_path / "s.bam",
        shifted,
        header=lambda text: text.replace("400000", "600000000"),
    )
    run(tmp_path / "s.bam", out=out)
    assert_calls(calls(out), [Event("big", shift + 200_001, shift + 220_003, 1)], within=0)
    with pysam.VariantFile(out / "s/s.cnv.vcf.gz") as vcf:
        assert [record.pos for record in vcf.fetch("big", shift, shift + 400_000)] == [
            shift + 200_001
        ]


def test_low_depth_with_an_unmappable_stretch(tmp_path, out):
    def unmappable(reads):
        for number, read in enumerate(reads):
            if 8_000_000 < read.reference_start < 8_500_000:
                read.mapping_quality = 0
                if number % 5 < 2:
                    continue
            yield read

    events = [Event("c", 3_000_000, 4_000_000, 1)]
    simulate_bam(tmp_path / "all.bam", genome_of(c=12_000_000), events, depth=1, sample="s")
    rewrite_bam(tmp_path / "all.bam", tmp_path / "s.bam", unmappable)
    done = run(tmp_path / "s.bam", out=out)
    assert_calls(calls(out), events, within=30_000)
    assert summary(out)["bin_size"] > 1000
    assert (
        20_000 < summary(out)["smallest_event"]["loss"] < 200_000
        and "one-copy losses from" in done.stdout
    )


@pytest.mark.parametrize("junction", [False, True])
def test_long_reads(tmp_path, out, junction):
    events = [Event("c", 2_000_000, 2_200_000, 1, junction)]
    simulate_bam(tmp_path / "s.bam", genome_of(c=6_000_000), events, read_length=15_000, insert=0)
    run(tmp_path / "s.bam", out=out)
    assert_calls(calls(out), events, within=0 if junction else 15_000)


def test_sex_chromosomes(tmp_path, out):
    sexes = ["XX", "XY", "X", "XXX", "XXY", "XYY"]
    for number, sex in enumerate(sexes):
        auto, x, y = ("1", "X", "Y") if number % 2 else ("chr1", "chrX", "chrY")
        copies, lengths = (
            {x: sex.count("X"), y: sex.count("Y")},
            {auto: 1_500_000, x: 1_000_000, y: 400_000},
        )
        # The reference masks the PAR on Y, so the reads of both chromosomes land on X.
        shared = [
            Event(x, 0, 100_000, len(sex)),
            Event(x, 970_000, 1_000_000, len(sex)),
            Event(y, 0, 100_000, 0),
        ]
        planted = [Event(x, 500_000, 520_000, sex.count("X") - 1)] * (sex in ("XX", "XXY"))
        write_table(
            tmp_path / f"{sex}.bed", lengths, shared + planted, copies=copies, seed=number, mean=30
        )
    run(*(tmp_path / f"{sex}.bed" for sex in sexes), out=out)
    assert [summary(out, sex)["sex"] for sex in sexes] == sexes
    assert [[int(row[4]) for row in calls(out, sex)] for sex in sexes] == [[1], [], [], [], [1], []]


def test_a_normal_male_from_reads_with_the_par_masked(tmp_path, out):
    genome = genome_of(chr1=1_000_000, chrX=800_000, chrY=400_000)
    genome["chrY"][:80_000] = genome["chrX"][:10_000] = ord("N")
    write_fasta(tmp_path / "genome.fa", genome)
    simulate_bam(
        tmp_path / "s.bam", genome, [Event("chrX", 0, 80_000, 2)], ploidy={"chrX": 1, "chrY": 1}
    )
    run(tmp_path / "s.bam", "--reference", tmp_path / "genome.fa", out=out)
    assert (summary(out)["sex"], calls(out)) == ("XY", [])


@pytest.mark.parametrize(
    "slices",
    [[(80_000, 135_000), (430_000, 480_000)], [(0, 200_000), (230_000, 600_000)]],
    ids=["narrow", "wide"],
)
def test_slices_are_judged_within_themselves(small, tmp_path, out, slices):
    def cut(reads):
        for read in reads:
            inside = any(
                start < read.reference_end and read.reference_start < end for start, end in slices
            )
            if inside and read.reference_name == "chr1":
                yield read

    run(
        rewrite_bam(small / "s.bam", tmp_path / "s.bam", cut),
        "--reference",
        small / "genome.fa",
        out=out,
    )
    events = [
        event
        for event in DEMO_EVENTS[:3]
        if any(start < event.start < end for start, end in slices)
    ]
    assert_calls(calls(out), events, within=1000)


@pytest.mark.parametrize("off_target", [0, 0.02])
def test_an_exome_is_refused(small, tmp_path, out, off_target):
    rng = np.random.default_rng(0)

    def captured(reads):
        return (
            read for read in reads if read.reference_start % 8000 < 500 or rng.random() < off_target
        )

    refused(
        rewrite_bam(small / "s.bam", tmp_path / "s.bam", captured),
        out=out,
        saying=["s.bam", "exome"],
    )


def test_damaged_files_are_all_named_at_once(small, tmp_path, out):
    whole = (small / "s.bam").read_bytes()
    cases = {
        "cut.bam": (whole[: len(whole) // 2], "truncated"),
        "unended.bam": (whole[:-28], "no end-of-file block"),
        "empty.bam": (b"", "empty"),
        "reads.bam": (gzip.compress(b"@read\nACGT\n+\nIIII\n"), "FASTQ"),
        "noise.bam": (b"\x01\x02noise" * 99, "does not start as a BAM"),
        "gzipped.bam": (gzip.compress(gzip.decompress(whole)[:5000]), "BGZF"),
        "words.bed": (b"chr1\t0\t200\tmany\n", "line 1"),
    }
    for name, (content, _) in cases.items():
        (tmp_path / name).write_bytes(content)
    cases |= {"missing.bam": (None, "no such file"), "missing.fa": (None, "no such file")}
    inputs = [tmp_path / name for name in cases]
    lines = refused(*inputs[:-1], "--reference", inputs[-1], out=out, saying=[]).splitlines()
    assert len(lines) == len(cases) and not out.exists()
    assert all(
        any(f"/{name}" in line and cause in line for line in lines)
        for name, (_, cause) in cases.items()
    ), lines


def test_a_bad_checksum_found_inside_a_job_is_one_message(small, tmp_path, out):
    content = bytearray((small / "s.bam").read_bytes())
    content[-28 - 6] ^= 1
    (tmp_path / "s.bam").write_bytes(content)
    assert len(refused(tmp_path / "s.bam", out=out, saying=["s.bam", "checksum"]).splitlines()) == 1
    assert (
        "checksum"
        in rankscan("depth", tmp_path / "s.bam", "--out", out / "d.bed.gz", code=1).stderr
    )
    assert not (out / "d.bed.gz").exists()


def test_unprepared_files_give_the_same_calls(small, finished, tmp_path, out):
    folder = tmp_path / "read only"
    folder.mkdir()

    def named(name):
        return lambda text: text.replace("SM:s", f"SM:{name}")

    by_name = lambda reads: sorted(reads, key=lambda read: read.query_name)  # noqa: E731
    rewrite_bam(small / "s.bam", folder / "byname.bam", by_name, header=named("byname"))
    rewrite_bam(small / "s.bam", folder / "text.sam", iter, header=named("text"), mode="w")
    (folder / "byname.bam.bai").write_bytes(b"stale")
    folder.chmod(0o555)
    done = run(
        folder / "byname.bam", folder / "text.sam", "--reference", small / "genome.fa", out=out
    )
    assert calls(out, "byname") == calls(out, "text") == calls(finished)
    assert "not sorted" in done.stdout and len(list(folder.iterdir())) == 3
    refused(
        folder / "byname.bam", "--preset", "paper", out=tmp_path / "paper", saying=["samtools sort"]
    )


def test_samples_are_never_mixed_or_overwritten(small, tmp_path, out):
    two = rewrite_bam(
        small / "s.bam",
        tmp_path / "two.bam",
        lambda reads: [],
        lambda text: text + "@RG\tID:2\tSM:t\n",
    )
    refused(two, out=out, saying=["two.bam", "2 samples (s, t)", "samtools split"])
    again = shutil.copy(small / "s.bam", tmp_path / "again.bam")
    refused(small / "s.bam", again, out=out, saying=["again.bam", "s.bam", "clashes"])


def test_users_text_stays_text(tmp_path):
    nasty = """a b'c"d$(touch pwned)`touch pwned`{sample}{0}<b>;&%s"""
    folder = tmp_path / nasty
    folder.mkdir()
    genome, events = genome_of(c=400_000), [Event("c", 100_000, 130_000, 1)]
    write_fasta(folder / f"{nasty}.fa", genome)
    (folder / f"{nasty}.bed").write_text("c\t0\t1000\n")
    bams = [
        simulate_bam(folder / f"{nasty}{i}.bam", genome, events, sample=sm)
        for i, sm in enumerate([nasty, "../up"])
    ]
    out = folder / f"out {nasty}"
    run(
        *bams,
        "--reference",
        folder / f"{nasty}.fa",
        "--exclude",
        folder / f"{nasty}.bed",
        out=out,
        cwd=tmp_path,
    )
    beds = list(out.glob("*/*.cnv.bed"))
    assert len(beds) == 2
    for bed in beds:
        assert_calls(read_bed(bed), events, within=500)
    with pysam.VariantFile(str(shutil.copy(out / "cohort.vcf.gz", tmp_path))) as vcf:
        assert set(vcf.header.samples) == {nasty, "../up"}
    assert nasty not in (out / "report.html").read_text()
    assert len(list(folder.iterdir())) == 5 and not list(tmp_path.rglob("pwned"))


def test_limits_are_refused_quickly_in_little_memory(tmp_path, out):
    def bam(text_size=0, contigs=1, length=1000, record=b""):
        names = b"".join(
            struct.pack("<I5sI", 5, b"c%03d" % i, length) for i in range(min(contigs, 100))
        )
        return (
            _bgzf.compress(b"BAM\1" + struct.pack("<II", text_size, contigs) + names + record)
            + _bgzf.EOF_BLOCK
        )

    cases = {
        "text.bam": bam(text_size=2**32 - 1),
        "contigs.bam": bam(contigs=2**31 - 1),
        "length.bam": bam(length=2**31),
        "bins.bam": bam(contigs=100, length=2**31 - 1),
        "record.bam": bam(record=struct.pack("<I", 2**31 - 1) + bytes(100)),
        "line.bed.gz": gzip.compress(b"a" * 200_000_000, 1),
        "far.bed": b"c\t0\t99999999999\t1\n",
        "wide.bed": b"".join(
            b"c%d\t%d\t%d\t1\n" % (i, at, at + 50) for i in range(99) for at in (0, 2 * 10**9)
        ),
    }

    def capped():
        resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    for name, content in cases.items():
        (tmp_path / name).write_bytes(content)
    lines = refused(
        *(tmp_path / name for name in cases), out=out, saying=[], preexec_fn=capped
    ).splitlines()
    for name in cases:
        assert any(
            name in line and any(word in line for word in ("limit", "over", "allowed"))
            for line in lines
        ), lines
