"""Simulated files of human size: a random genome, reads from it, and depth tables."""

from pathlib import Path

import numpy as np
from common import require, run

from rankscan.formats._bedgraph import write_counts
from rankscan.formats._genome import Grid
from rankscan.simulate._genome import Library, plant_events, random_contig, read_fasta, write_fasta
from rankscan.simulate._reads import Simulation, write_bam

_LARGE = np.linspace(205e6, 42e6, 25).astype(int).tolist()  # with the small ones, 3.1 Gb
CONTIGS = {f"chr{i + 1}": length for i, length in enumerate(_LARGE)} | {f"un{i}": 1000 + 2 * i for i in range(3000)}


def make_fasta(folder: Path) -> Path:
    fasta = folder / "genome.fa"
    if not fasta.with_suffix(".fa.fai").exists():
        rng = np.random.default_rng(0)
        write_fasta(fasta, {name: random_contig(length, rng) for name, length in CONTIGS.items()})
        run("samtools", "faidx", fasta, log=folder / "log")
    return fasta


def make_bam(folder: Path, fasta: Path, millions: int) -> Path:
    bam = folder / f"reads{millions}M.bam"
    if not bam.with_suffix(".bam.bai").exists():
        require("samtools")
        genome, rng = read_fasta(fasta), np.random.default_rng(1)
        events = plant_events(genome, np.geomspace(2000, 500_000, 1000).astype(int).tolist(), rng)
        library = Library(depth=1.05 * millions * 1e6 * 150 / sum(CONTIGS.values()))
        write_bam(bam, Simulation(genome, events, library), "sim", threads=2)
        run("samtools", "index", "-@2", bam, log=folder / "log")
    return bam


def make_cram(bam: Path, fasta: Path) -> Path:
    cram = bam.with_suffix(".cram")
    if not cram.with_suffix(".cram.crai").exists():
        run("samtools", "view", "-@2", "-C", "-T", fasta, "--write-index", "-o", cram, bam, log=bam.parent / "log")
    return cram


def make_table(path: Path, contigs: dict[str, int]) -> Path:
    """Counts in 200 bp bins as at 30x, with a CNV of 2 to 60 kb in every 2 Mb."""
    if not path.exists():
        grid, rng = Grid(list(contigs), np.array(list(contigs.values())), 200), np.random.default_rng(2)
        means = np.full(grid.size, 20.0)
        for start in range(5000, grid.size - 300, 10_000):
            means[start : start + rng.integers(10, 300)] = 10 * rng.choice([0, 1, 3, 4])
        write_counts(path, grid, rng.poisson(means).astype(np.uint32), 2)
    return path
