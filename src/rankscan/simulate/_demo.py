"""``rankscan simulate``, and the demo that calls its reads."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan._settings import Settings
from rankscan._terminal import say
from rankscan.formats._fasta import check_fasta
from rankscan.model._calls import Call
from rankscan.simulate._genome import (
    Event,
    Genome,
    plant_events,
    random_contig,
    read_fasta,
    read_truth,
    write_fasta,
    write_truth,
)
from rankscan.simulate._haplotypes import Library, Simulation
from rankscan.simulate._reads import write_bam, write_fastq
from rankscan.simulate._scoring import match_events


def simulate(
    out: Path,
    *,
    name: str = "demo",
    reference: Path | None = None,
    length: int = 3_000_000,
    depth: float = 30,
    cnvs: int = 8,
    min_size: int = 3000,
    max_size: int = 100_000,
    seed: int = 0,
    fastq: bool = False,
    threads: int = 1,
) -> list[Path]:
    """Write reads with planted CNVs, their truth and, unless it is given, a random genome.

    Returns the files in that order. Lengths and sizes are in bp.
    """
    rng = np.random.default_rng(seed)
    if reference is None:
        genome = _random_genome(length, rng)
    else:
        check_fasta(reference)
        genome = read_fasta(reference)
    sizes = np.geomspace(min_size, max_size, cnvs).astype(int)
    events = plant_events(genome, sizes.tolist(), rng)

    reads = out / (f"{name}.fastq" if fastq else f"{name}.bam")
    truth = out / f"{name}.truth.bed"
    files = [reads, truth]
    if reference is None:
        fasta = out / f"{name}.fa"
        write_fasta(fasta, genome)
        files.append(fasta)
    simulation = Simulation(genome, events, Library(depth=depth), seed)
    if fastq:
        write_fastq(reads, simulation)
    else:
        write_bam(reads, simulation, name, threads=threads)
    write_truth(truth, events)
    return files


def _random_genome(length: int, rng: np.random.Generator) -> Genome:
    third = length // 3
    return {
        "chr1": random_contig(length - third, rng),
        "chr2": random_contig(third, rng),
    }


class Demo(NamedTuple):
    """A run on simulated reads, and what it should find."""

    inputs: list[Path]
    settings: Settings
    words: str  # the same, as a user would type it
    sample: str  # the one that has the events
    events: Sequence[Event]


def _genome_demo(folder: Path, threads: int) -> Demo:
    reads = folder / "demo.bam"
    truth = folder / "demo.truth.bed"
    fasta = folder / "demo.fa"
    if not all(path.exists() for path in (reads, truth, fasta)):
        say("Simulating 30x paired reads from a 3 Mb genome.")
        simulate(folder, threads=threads)
    return Demo(
        inputs=[reads],
        settings=Settings(reference=fasta),
        words=f"{reads} --reference {fasta}",
        sample="demo",
        events=read_truth(truth),
    )


def _exome_demo(folder: Path, threads: int) -> Demo:
    from rankscan.simulate._exomes import simulate_batch

    say("Simulating 12 samples of a panel of 20 genes; the first has CNVs.")
    folder = folder / "exome"
    # A call runs from its first exon to its last. The CNV itself reaches into the introns.
    changed_exons = [
        Event("chr1", 30_000, 30_150, copies=1),
        Event("chr1", 102_000, 120_150, copies=3),
        Event("chr1", 210_000, 214_150, copies=0),
        Event("chr1", 306_000, 312_150, copies=1),
    ]
    cnvs = [exons._replace(start=exons.start - 500, end=exons.end + 500) for exons in changed_exons]
    reads = simulate_batch(folder, samples=12, genes=20, events=cnvs, threads=threads)
    fasta = folder / "genome.fa"
    targets = folder / "targets.bed"
    return Demo(
        inputs=reads,
        settings=Settings(reference=fasta, targets=targets, preset="exome"),
        words=f"{folder}/*.bam --targets {targets} --reference {fasta}",
        sample=reads[0].stem,
        events=changed_exons,
    )


def _tumour_demo(folder: Path, threads: int) -> Demo:
    from rankscan.simulate._tumours import simulate_pair_of_reads

    say("Simulating a tumour of purity 0.5 and its normal.")
    folder = folder / "tumour"
    events = simulate_pair_of_reads(folder, length=300_000, threads=threads)
    reads = folder / "tumour.bam"
    normal = folder / "normal.bam"
    sites = folder / "sites.vcf"
    fasta = folder / "genome.fa"
    return Demo(
        inputs=[reads],
        settings=Settings(reference=fasta, snvs=sites, normal=str(normal), preset="tumour"),
        words=f"{reads} --preset tumour --normal {normal} --snvs {sites} --reference {fasta}",
        sample="tumour",
        events=events,
    )


KINDS = {"genome": _genome_demo, "exome": _exome_demo, "tumour": _tumour_demo}


def planted_beside_found(events: Sequence[Event], calls: Sequence[Call]) -> str:
    """A table of each planted event beside its call, then of the other calls; and a summary."""
    matches = match_events(events, calls)
    unplanted = [call for call in calls if call not in matches]
    lines = [f"{'planted (simulated)':<26}{'copies':<10}{'found':<26}{'copies':<8}evidence"]
    for event, match in zip(events, matches, strict=True):
        lines.append(_event_columns(event) + _call_columns(match))
    for call in unplanted:
        lines.append(_event_columns(None) + _call_columns(call))
    hits = len(matches) - matches.count(None)
    lines.append(
        f"Found {hits} of {len(events)} planted CNVs, and {len(unplanted)} that were not planted."
    )
    return "\n".join(lines)


def _event_columns(event: Event | None) -> str:
    if event is None:
        return f"{'-':<36}"
    return f"{_region(event):<26}{event.copies:<10}"


def _call_columns(call: Call | None) -> str:
    if call is None:
        return "-"
    return f"{_region(call):<26}{call.copy_number:<8}{','.join(call.evidence)}"


def _region(interval: Event | Call) -> str:
    return f"{interval.contig}:{interval.start}-{interval.end}"
