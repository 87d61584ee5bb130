"""Long reads with exact truth, aligned by minimap2: real PacBio of E. coli, and simulated ones."""

import subprocess
import tarfile
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pysam
from aligned_reads import CHR20
from common import require

from rankscan.simulate._genome import (
    Event,
    plant_events,
    read_fasta,
    read_truth,
    write_fasta,
    write_truth,
)
from rankscan.simulate._long_reads import long_reads

PACBIO = Path("/usr/share/doc/wtdbg2-examples/selfSampleData.tar.gz")
ECOLI = Path("/usr/share/doc/ragout/examples/E.Coli/references/MG1655-K12.fasta.gz")
PLATFORMS = {
    "hifi": (15_000, 0.2, 0.002),
    "ont": (12_000, 0.7, 0.05),
}  # median length, its spread in logs, errors
_EVENTS = 24
Dataset = tuple[Path, Path, list[Event]]  # BAM, FASTA and truth


def _align(reads: Iterable[bytes], fasta: Path, bam: Path, platform: str) -> None:
    require("minimap2", "samtools")
    with (plain := bam.with_suffix(".reads.fa")).open("wb") as stream:
        stream.writelines(b">%d\n%s\n" % numbered for numbered in enumerate(reads))
    align = [
        "minimap2",
        "-v1",
        "-at2",
        "-x",
        f"map-{platform}",
        "-R",
        r"@RG\tID:1\tSM:sim",
        fasta,
        plain,
    ]
    with subprocess.Popen(align, stdout=subprocess.PIPE) as aligner:
        subprocess.run(
            ["samtools", "sort", "-l1", "-m2G", "-o", bam], stdin=aligner.stdout, check=True
        )
    plain.unlink()
    pysam.faidx(str(fasta))
    pysam.index(str(bam))


def _pacbio_reads() -> list[bytes]:
    with tarfile.open(PACBIO) as archive:
        return archive.extractfile("selfSampleData/pacbio_filtered.fastq").read().splitlines()[1::4]


def _layout(length: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    places = np.linspace(100_000, length - 150_000, _EVENTS).astype(int) + rng.integers(
        20_000, size=_EVENTS
    )
    return places, rng.permutation(np.geomspace(1000, 60_000, _EVENTS).astype(int))


def real_losses(folder: Path, seed: int) -> Dataset:
    """Human sequence is put into the reference, so the reads have lost it."""
    bam, fasta, truth = (folder / f"losses{seed}.{ending}" for ending in ("bam", "fa", "truth.bed"))
    if not bam.with_suffix(".bam.bai").exists():
        (bases,), (human,) = read_fasta(ECOLI).values(), read_fasta(CHR20).values()
        places, sizes = _layout(len(bases), np.random.default_rng(seed))
        foreign = human[10**6 : 10**6 + sizes.sum()]
        write_fasta(fasta, {"ecoli": np.insert(bases, np.repeat(places, sizes), foreign)})
        ends = places + np.cumsum(sizes)
        write_truth(
            truth,
            (
                Event("ecoli", end - size, end, 0, True)
                for end, size in zip(ends, sizes, strict=True)
            ),
        )
        _align(_pacbio_reads(), fasta, bam, "pb")
    return bam, fasta, read_truth(truth)


def real_gains(folder: Path, seed: int) -> Dataset:
    """Half of the reads cover the genome up to a gain's end, and the others go on from its start.

    Reads that cross the two places are cut there and joined in pairs, so the depth is half that of
    the whole set.
    """
    bam, fasta, truth = (folder / f"gains{seed}.{ending}" for ending in ("bam", "fa", "truth.bed"))
    if not bam.with_suffix(".bam.bai").exists():
        (bases,) = read_fasta(ECOLI).values()
        write_fasta(fasta, {"ecoli": bases})
        if not (plain := folder / "ecoli.bam").with_suffix(".bam.bai").exists():
            _align(_pacbio_reads(), fasta, plain, "pb")
        places, sizes = _layout(len(bases), np.random.default_rng(seed))
        write_truth(
            truth,
            (
                Event("ecoli", at, at + size, 2, True)
                for at, size in zip(places, sizes, strict=True)
            ),
        )
        _align(_spliced(plain, [0, *places], [*(places + sizes), len(bases)]), fasta, bam, "pb")
    return bam, fasta, read_truth(truth)


def _spliced(bam: Path, starts: list[int], ends: list[int]) -> Iterator[bytes]:
    stretches = []  # for each: the reads cut at its start, the whole ones, and those cut at its end
    with pysam.AlignmentFile(bam) as reads:
        for half, (start, end) in enumerate(zip(starts, ends, strict=True)):
            stretches.append(parts := ([], [], []))
            for read in reads.fetch("ecoli", start, end):
                if not read.flag & 0x900 and int(read.query_name) % 2 == half % 2:
                    is_cut = read.reference_start < start, read.reference_end > end
                    pairs = (
                        np.array(read.get_aligned_pairs(matches_only=True)) if any(is_cut) else None
                    )
                    first, last = (
                        pairs[pairs[:, 1].searchsorted(at), 0] if cut else None
                        for at, cut in zip((start, end), is_cut, strict=True)
                    )
                    parts[1 - is_cut[0] + is_cut[1]].append(
                        read.query_sequence[first:last].encode()
                    )
    for (_, whole, before), (after, _, _) in pairwise([*stretches, ([], [], [])]):
        shared = min(len(before), len(after))
        yield from (*whole, *map(bytes.__add__, before, after), *before[shared:], *after[shared:])


def simulated(folder: Path, seed: int, platform: str) -> Dataset:
    """30x of 8 Mb of real chr20, with 48 CNVs of 1 to 300 kb."""
    bam, fasta, truth = (
        folder / f"{platform}{seed}.{ending}" for ending in ("bam", "fa", "truth.bed")
    )
    if not bam.with_suffix(".bam.bai").exists():
        genome, rng = (
            {"chr20": next(iter(read_fasta(CHR20).values()))[100_000:8_100_000]},
            np.random.default_rng(seed),
        )
        events = plant_events(
            genome, np.exp(rng.uniform(np.log(1000), np.log(300_000), 48)).astype(int).tolist(), rng
        )
        write_fasta(fasta, genome)
        write_truth(truth, events)
        _align(long_reads(genome, events, 30, *PLATFORMS[platform], rng), fasta, bam, platform)
    return bam, fasta, read_truth(truth)
