"""Simulated reads at 30x, with the tags that a usual pipeline adds: as BAM, CRAM 3.0 and CRAM 3.1."""

from pathlib import Path

import numpy as np
from common import run

from rankscan.simulate._genome import Library, plant_events, random_contig, read_fasta, write_fasta
from rankscan.simulate._reads import Simulation, write_bam

CONTIGS = {f"chr{number}": 32_000_000 for number in range(1, 5)}
_ADD_TAGS = """set -o pipefail; samtools collate -f -r 1000000 -O -u "$1" "$3.collated" | samtools fixmate -m -u - - |
samtools sort -u -m 10G -T "$3.sorted" | samtools calmd -Q -b -@2 - "$2" >"$3" """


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
