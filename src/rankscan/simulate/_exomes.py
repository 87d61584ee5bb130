"""Simulated captures: tables of counts, and reads."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rankscan.formats._atomic import write_text
from rankscan.simulate._genome import Event, Library, random_contig, write_fasta
from rankscan.simulate._reads import Simulation, write_bam

_EXONS, _EXON, _SPACING = 10, 150, 2000  # to a gene; bp of each, and from one to the next
_CAPTURE_NOISE, _BATCH_EFFECT = 0.04, 0.2  # standard deviations of log depth
_FLANK = 200  # bp to each side of a target, in which the middles of its fragments lie


def simulated_counts(
    samples: int, targets: int, rng: np.random.Generator, depth: float = 300
) -> pd.DataFrame:
    """With no CNV: two batches, and a GC bias of each sample's own."""
    numbers, per_contig = np.arange(targets), -(-targets // 20 // _EXONS) * _EXONS or _EXONS
    starts, gc = (numbers % per_contig + 1) * _SPACING, rng.normal(0.48, 0.08, targets).round(3)
    table = {
        "chrom": np.char.add("chr", (numbers // per_contig + 1).astype(str)),
        "start": starts,
        "end": starts + _EXON,
    }
    table |= {"name": np.char.add("GENE", (numbers // _EXONS + 1).astype(str)), "gc": gc}
    capture, batch = rng.normal(0, 0.6, targets), rng.normal(0, _BATCH_EFFECT, targets)
    for number in range(samples):
        logs = (
            capture
            + batch * (number % 2)
            + rng.normal() * (gc - 0.48)
            + rng.normal(0, _CAPTURE_NOISE, targets)
        )
        table[f"s{number + 1:02}"] = rng.poisson(depth * rng.uniform(0.7, 1.3) * np.exp(logs))
    return pd.DataFrame(table)


def simulate_batch(
    folder: Path, samples: int, genes: int, events: Sequence[Event], threads: int = 1
) -> list[Path]:
    """Writes genome.fa, targets.bed and a BAM file for each sample. The first has the events."""
    rng, starts = np.random.default_rng(0), (np.arange(genes * _EXONS) + 1) * _SPACING
    genome, capture = (
        {"chr1": random_contig(int(starts[-1]) + 2 * _SPACING, rng)},
        rng.normal(0, 0.4, len(starts)),
    )
    write_fasta(folder / "genome.fa", genome)
    write_text(
        folder / "targets.bed",
        "".join(
            f"chr1\t{at}\t{at + _EXON}\tGENE{i // _EXONS + 1}\n" for i, at in enumerate(starts)
        ),
    )
    paths = [folder / f"s{number + 1:02}.bam" for number in range(samples)]
    for number, path in enumerate(paths):
        captured = np.full(len(genome["chr1"]), 0.01, np.float32)
        for start, efficiency in zip(
            starts, np.exp(capture + rng.normal(0, _CAPTURE_NOISE, len(starts))), strict=True
        ):
            captured[start - _FLANK // 2 : start + _EXON + _FLANK // 2] = efficiency
        library = Library(depth=300, insert=250, waves=0, gc_bias=rng.uniform(0.5, 1.5))
        simulation = Simulation(
            genome, events if number == 0 else (), library, number, captured={"chr1": captured}
        )
        write_bam(path, simulation, path.stem, bases=False, threads=threads)
    return paths
