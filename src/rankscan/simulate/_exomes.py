"""Simulated exomes and gene panels: as tables of counts, and as reads."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rankscan.formats._atomic import write_text
from rankscan.simulate._genome import Event, random_contig, write_fasta
from rankscan.simulate._haplotypes import Library, Simulation
from rankscan.simulate._reads import write_bam
from rankscan.stats._arrays import Floats, Ints

_EXONS_PER_GENE = 10
_EXON_LENGTH = 150  # bp
_EXON_SPACING = 2000  # bp from one exon's start to the next
_CONTIGS = 20  # about; each holds whole genes
_MEAN_GC = 0.48
_CAPTURE_NOISE = 0.04  # standard deviation of log depth
_BATCH_EFFECT = 0.2  # standard deviation of log depth
_FLANK = 100  # bp to each side of a target, in which the middles of its fragments lie
_OFF_TARGET_EFFICIENCY = 0.01


def simulated_counts(
    samples: int, targets: int, rng: np.random.Generator, depth: float = 300
) -> pd.DataFrame:
    """A table of targets, with a column of counts for each sample.

    There is no CNV. Samples alternate between two batches, and each has a GC bias of its own.
    """
    numbers = np.arange(targets)
    targets_per_contig = math.ceil(targets / _CONTIGS)
    genes_per_contig = max(math.ceil(targets_per_contig / _EXONS_PER_GENE), 1)
    contigs, within_contig = np.divmod(numbers, genes_per_contig * _EXONS_PER_GENE)
    genes = numbers // _EXONS_PER_GENE
    starts = (within_contig + 1) * _EXON_SPACING
    gc = rng.normal(_MEAN_GC, 0.08, targets).round(3)
    table = {
        "chrom": np.char.add("chr", (contigs + 1).astype(str)),
        "start": starts,
        "end": starts + _EXON_LENGTH,
        "name": np.char.add("GENE", (genes + 1).astype(str)),
        "gc": gc,
    }
    log_efficiency = rng.normal(0, 0.6, targets)
    batch_effect = rng.normal(0, _BATCH_EFFECT, targets)
    by_batch = (log_efficiency, log_efficiency + batch_effect)
    for number in range(samples):
        gc_effect = rng.normal() * (gc - _MEAN_GC)
        noise = rng.normal(0, _CAPTURE_NOISE, targets)
        log_depth = by_batch[number % 2] + gc_effect + noise
        sample_depth = depth * rng.uniform(0.7, 1.3)
        table[_sample_name(number)] = rng.poisson(sample_depth * np.exp(log_depth))
    return pd.DataFrame(table)


def simulate_batch(
    folder: Path, samples: int, genes: int, events: Sequence[Event], threads: int = 1
) -> list[Path]:
    """Write genome.fa, targets.bed and a BAM file for each sample. Returns the BAM files.

    The first sample has the events.
    """
    rng = np.random.default_rng(0)
    targets = genes * _EXONS_PER_GENE
    starts = (np.arange(targets) + 1) * _EXON_SPACING
    length = int(starts[-1]) + 2 * _EXON_SPACING
    genome = {"chr1": random_contig(length, rng)}
    log_efficiency = rng.normal(0, 0.4, targets)
    write_fasta(folder / "genome.fa", genome)
    _write_targets(folder / "targets.bed", starts)
    paths = []
    for number in range(samples):
        noise = rng.normal(0, _CAPTURE_NOISE, targets)
        captured = _capture_by_base(length, starts, np.exp(log_efficiency + noise))
        simulation = Simulation(
            genome,
            events=events if number == 0 else (),
            library=Library(depth=300, insert=250, waves=0, gc_bias=rng.uniform(0.5, 1.5)),
            seed=number,
            captured={"chr1": captured},
        )
        name = _sample_name(number)
        paths.append(folder / f"{name}.bam")
        write_bam(paths[-1], simulation, name, bases=False, threads=threads)
    return paths


def _sample_name(number: int) -> str:
    return f"s{number + 1:02}"


def _write_targets(path: Path, starts: Ints) -> None:
    lines = []
    for number, start in enumerate(starts):
        gene = number // _EXONS_PER_GENE + 1
        lines.append(f"chr1\t{start}\t{start + _EXON_LENGTH}\tGENE{gene}\n")
    write_text(path, "".join(lines))


def _capture_by_base(length: int, starts: Ints, efficiencies: Floats) -> Floats:
    captured = np.full(length, _OFF_TARGET_EFFICIENCY, np.float32)
    for start, efficiency in zip(starts, efficiencies, strict=True):
        captured[start - _FLANK : start + _EXON_LENGTH + _FLANK] = efficiency
    return captured
