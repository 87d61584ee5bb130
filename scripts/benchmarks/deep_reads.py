"""Simulated reads at 30x, with the tags of a usual pipeline: as BAM, CRAM 3.0 and CRAM 3.1."""

import re
import zlib
from pathlib import Path

import numpy as np
import pysam
from common import run

from rankscan.reads.cram import _containers as cram_frame
from rankscan.simulate._genome import plant_events, random_contig, read_fasta, write_fasta
from rankscan.simulate._haplotypes import Library, Simulation
from rankscan.simulate._reads import write_bam

CONTIGS = {f"chr{number}": 32_000_000 for number in range(1, 5)}
COPIES = 24  # of those contigs, in a genome of human size
_ADD_TAGS = """set -o pipefail
samtools collate -f -r 1000000 -O -u "$1" "$3.collated" | samtools fixmate -m -u - - |
samtools sort -u -m 2G -T "$3.sorted" | samtools calmd -Q -b -@2 - "$2" >"$3" """


def make_fasta(folder: Path) -> Path:
    fasta = folder / "128Mb.fa"
    if not fasta.with_suffix(".fa.fai").exists():
        rng = np.random.default_rng(0)
        write_fasta(fasta, {name: random_contig(length, rng) for name, length in CONTIGS.items()})
        run("samtools", "faidx", fasta, log=folder / "log")
    return fasta


def make_bam(folder: Path, fasta: Path) -> Path:
    bam, bare = folder / "30x.bam", folder / "bare.bam"
    if not bam.with_suffix(".bam.bai").exists():
        genome, rng = read_fasta(fasta), np.random.default_rng(1)
        events = plant_events(genome, np.geomspace(2000, 500_000, 60).astype(int).tolist(), rng)
        write_bam(bare, Simulation(genome, events, Library(depth=30)), "sim", threads=2)
        run("bash", "-c", _ADD_TAGS, "-", bare, fasta, bam, log=folder / "log")
        run("samtools", "index", "-@2", bam, log=folder / "log")
        bare.unlink()
    return bam


def make_cram(bam: Path, fasta: Path, version: str) -> Path:
    cram = bam.with_suffix(f".{version}.cram")
    if not cram.with_suffix(".cram.crai").exists():
        options = ["-@2", "-O", f"cram,version={version}", "-T", fasta, "--write-index"]
        run("samtools", "view", *options, "-o", cram, bam, log=bam.parent / "log")
    return cram


def make_human(cram: Path, fasta: Path) -> tuple[Path, Path]:
    """A CRAM file and its FASTA of 3.1 Gb: the containers repeated, each time on other contigs."""
    long_cram, long_fasta = cram.with_name("human.cram"), fasta.with_name("human.fa")
    if not long_cram.with_suffix(".cram.crai").exists():
        contigs = list(read_fasta(fasta).values()) * COPIES
        write_fasta(long_fasta, {f"chr{number}": bases for number, bases in enumerate(contigs, 1)})
        run("samtools", "faidx", long_fasta, log=cram.parent / "log")
        with cram.open("rb") as source, long_cram.open("wb") as target:
            start, (*containers, end) = (
                cram_frame.read_file_header(source),
                cram_frame.containers(source),
            )
            described = re.findall(rb"@SQ\tSN:\w+(\t.*\n)", start.text) * COPIES
            lines = b"".join(b"@SQ\tSN:chr%d%s" % pair for pair in enumerate(described, 1))
            target.write(
                start._replace(text=re.sub(rb"(@SQ.*\n)+", lambda _: lines, start.text)).packed()
            )
            for copy in range(COPIES):
                target.writelines(
                    _moved(container, copy * len(CONTIGS)) for container in containers
                )
            target.write(end.head + end.body.tobytes())
        run("samtools", "index", long_cram, log=cram.parent / "log")
    return long_cram, long_fasta


def _moved(container: cram_frame.Container, contigs: int) -> bytes:
    """A contig's number is one byte. That of a mate in another slice stays as it was."""
    head, packed = len(container.head), bytearray(container.head + container.body.tobytes())
    blocks = container.blocks()
    slices = blocks[blocks[:, cram_frame.BLOCK_TYPE] == cram_frame.SLICE_HEADER]
    spans = (
        head
        + slices[
            :, [cram_frame.BLOCK_START, cram_frame.BLOCK_DATA_START, cram_frame.BLOCK_DATA_END]
        ]
    )
    for start, number, end in [(0, 4, head - 4), *spans.tolist()]:
        packed[number] += contigs
        packed[end : end + 4] = zlib.crc32(packed[start:end]).to_bytes(4, "little")
    return bytes(packed)


def make_long_reads(folder: Path) -> Path:
    """30x of two contigs, in reads of about 15 kb with an indel in every 100 bp.

    A thousand reads are used in turn.
    """
    bam, rng, contigs = (
        folder / "long.bam",
        np.random.default_rng(2),
        dict(list(CONTIGS.items())[:2]),
    )
    if not bam.with_suffix(".bam.bai").exists():
        reads = [
            _long_read(int(length), rng) for length in rng.lognormal(np.log(15_000), 0.3, 1000)
        ]
        mean = np.mean([read.query_length for read in reads])
        header = {
            "HD": {"SO": "coordinate"},
            "SQ": [{"SN": name, "LN": length} for name, length in contigs.items()],
        }
        with pysam.AlignmentFile(bam, "wb", header=header, threads=2) as target:
            for contig, length in enumerate(contigs.values()):
                for number, start in enumerate(
                    np.sort(rng.integers(length - 100_000, size=int(30 * length / mean)))
                ):
                    read = reads[number % len(reads)]
                    read.query_name, read.reference_id, read.reference_start = (
                        f"{contig}/{number}",
                        contig,
                        start,
                    )
                    target.write(read)
        run("samtools", "index", "-@2", bam, log=folder / "log")
    return bam


def _long_read(length: int, rng: np.random.Generator) -> pysam.AlignedSegment:
    read, matches = pysam.AlignedSegment(), rng.geometric(0.01, length // 100)
    read.cigarstring = "".join(f"{match}M1{rng.choice(['I', 'D'])}" for match in matches) + "50M"
    read.query_sequence = random_contig(read.infer_query_length(), rng).tobytes().decode()
    read.query_qualities = (
        rng.normal(30, 6, read.query_length).clip(2, 50).astype(np.uint8).tobytes()
    )
    read.mapping_quality = 60
    return read


def make_targets(folder: Path) -> Path:
    rows = (
        f"{name}\t{at}\t{at + 160}\n"
        for name, length in CONTIGS.items()
        for at in range(1000, length, 3200)
    )
    (path := folder / "targets.bed").write_text("".join(rows))
    return path


def make_sites(folder: Path, fasta: Path) -> Path:
    """An SNV in every kb."""
    lines = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name},length={length}>" for name, length in CONTIGS.items()),
    ]
    lines.append("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO")
    for name, bases in read_fasta(fasta).items():
        for number, base in enumerate(bases[499::1000].tobytes().decode()):
            lines.append(
                f"{name}\t{1000 * number + 500}\t.\t{base}\t{'C' if base == 'A' else 'A'}\t.\t.\t."
            )
    (path := folder / "sites.vcf").write_text("\n".join(lines) + "\n")
    return path
