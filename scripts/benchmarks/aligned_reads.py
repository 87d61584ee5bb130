"""Reads simulated from real chr20 with planted CNVs, and aligned with bwa."""

import subprocess
from pathlib import Path

import numpy as np
from common import require, run

from rankscan.simulate._genome import plant_events, read_fasta, write_fasta, write_truth
from rankscan.simulate._haplotypes import Library, Simulation
from rankscan.simulate._reads import write_fastq

CHR20 = Path("/usr/share/doc/vt/examples/ref/20.fa.gz")  # GRCh37, from Debian's vt-examples
LENGTH = 32_000_000  # the short arm, the centromere's gap and the repeats around it
SIZE_CLASSES = {(1000, 2000): 40, (2000, 5000): 40, (5000, 20_000): 24, (20_000, 300_000): 26}


def make_reference(folder: Path, source: Path) -> Path:
    fasta = folder / "chr20.fa"
    if not fasta.with_suffix(".fa.fai").exists():
        require("bwa", "samtools")
        write_fasta(fasta, {"chr20": next(iter(read_fasta(source).values()))[:LENGTH]})
        run("bwa", "index", fasta, log=folder / "log")
        run("samtools", "faidx", fasta, log=folder / "log")
    return fasta


def make_reads(folder: Path, fasta: Path, seed: int, depth: int) -> tuple[Path, Path]:
    """A BAM file and its truth. The seed alone decides the events."""
    bam, truth, fastq = (
        folder / f"seed{seed}-{depth}x.{ending}" for ending in ("bam", "truth.bed", "fastq")
    )
    if not bam.with_suffix(".bam.bai").exists():
        genome, rng = read_fasta(fasta), np.random.default_rng(seed)
        sizes = [
            int(size)
            for bounds, n in SIZE_CLASSES.items()
            for size in np.exp(rng.uniform(*np.log(bounds), n))
        ]
        events = plant_events(genome, sizes, rng)
        write_truth(truth, events)
        write_fastq(fastq, Simulation(genome, events, Library(depth=depth), seed))
        align = [
            "bwa",
            "mem",
            "-v1",
            "-p",
            "-t2",
            "-K10000000",
            "-R",
            r"@RG\tID:1\tSM:sim",
            fasta,
            fastq,
        ]
        with (
            (folder / "log").open("a") as log,
            subprocess.Popen(align, stdout=subprocess.PIPE, stderr=log) as bwa,
        ):
            subprocess.run(
                ["samtools", "sort", "-m", "2G", "-o", bam],
                stdin=bwa.stdout,
                stderr=log,
                check=True,
            )
        if bwa.returncode:
            raise SystemExit(f"bwa failed; see {folder / 'log'}")
        run("samtools", "index", bam, log=folder / "log")
        fastq.unlink()
    return bam, truth
