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
    Library,
    plant_events,
    random_contig,
    read_fasta,
    read_truth,
    write_fasta,
    write_truth,
)
from rankscan.simulate._reads import Simulation, write_bam, write_fastq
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
    """Write reads and their truth; and the genome, unless it is given. Returns the files."""
    rng = np.random.default_rng(seed)
    files = [out / f"{name}.{'fastq' if fastq else 'bam'}", out / f"{name}.truth.bed"]
    if reference is None:
        genome = {
            "chr1": random_contig(length - length // 3, rng),
            "chr2": random_contig(length // 3, rng),
        }
    else:
        check_fasta(reference)
        genome = dict(read_fasta(reference))
    events = plant_events(genome, np.geomspace(min_size, max_size, cnvs).astype(int).tolist(), rng)
    if reference is None:
        files.append(out / f"{name}.fa")
        write_fasta(files[-1], genome)
    simulation = Simulation(genome, events, Library(depth=depth), seed)
    if fastq:
        write_fastq(files[0], simulation)
    else:
        write_bam(files[0], simulation, name, threads=threads)
    write_truth(files[1], events)
    return files


class Demo(NamedTuple):
    inputs: list[Path]
    settings: Settings
    words: str  # the same, as a user would type it
    sample: str
    events: Sequence[Event]


def _genome(folder: Path, threads: int) -> Demo:
    reads, truth, fasta = (folder / f"demo.{ending}" for ending in ("bam", "truth.bed", "fa"))
    if not all(path.exists() for path in (reads, truth, fasta)):
        say("Simulating 30x paired reads from a 3 Mb genome.")
        simulate(folder, threads=threads)
    return Demo(
        [reads],
        Settings(reference=fasta),
        f"{reads} --reference {fasta}",
        "demo",
        read_truth(truth),
    )


def _exome(folder: Path, threads: int) -> Demo:
    from rankscan.simulate._exomes import simulate_batch

    say("Simulating 12 samples of a panel of 20 genes; the first has CNVs.")
    exons = [
        (30_000, 30_150, 1),
        (102_000, 120_150, 3),
        (210_000, 214_150, 0),
        (306_000, 312_150, 1),
    ]
    planted = [Event("chr1", start - 500, end + 500, copies) for start, end, copies in exons]
    reads = simulate_batch(folder := folder / "exome", 12, 20, planted, threads)
    settings = Settings(
        reference=folder / "genome.fa", targets=folder / "targets.bed", preset="exome"
    )
    words = f"{folder}/*.bam --targets {settings.targets} --reference {settings.reference}"
    return Demo(reads, settings, words, reads[0].stem, [Event("chr1", *exon) for exon in exons])


def _tumour(folder: Path, threads: int) -> Demo:
    from rankscan.simulate._tumours import simulate_pair_of_reads

    say("Simulating a tumour of purity 0.5 and its normal.")
    events = simulate_pair_of_reads(folder := folder / "tumour", 300_000, threads)
    reads, normal, sites, fasta = (
        folder / name for name in ("tumour.bam", "normal.bam", "sites.vcf", "genome.fa")
    )
    settings = Settings(reference=fasta, snvs=sites, normal=str(normal), preset="tumour")
    return Demo(
        [reads],
        settings,
        f"{reads} --preset tumour --normal {normal} --snvs {sites} --reference {fasta}",
        "tumour",
        events,
    )


KINDS = {"genome": _genome, "exome": _exome, "tumour": _tumour}


def planted_beside_found(events: Sequence[Event], calls: Sequence[Call]) -> str:
    found = match_events(events, calls)
    extra = [call for call in calls if call not in found]
    lines = [f"{'planted (simulated)':<26}{'copies':<10}{'found':<26}{'copies':<8}evidence"]
    for event, call in [*zip(events, found, strict=True), *((None, call) for call in extra)]:
        left = (
            f"{f'{event.contig}:{event.start}-{event.end}':<26}{event.copies:<10}"
            if event
            else f"{'-':<36}"
        )
        right = (
            f"{f'{call.contig}:{call.start}-{call.end}':<26}{call.copy_number:<8}{call.evidence}"
            if call
            else "-"
        )
        lines.append(left + right)
    hits = len(found) - found.count(None)
    return "\n".join(
        [
            *lines,
            f"Found {hits} of {len(events)} planted CNVs, and {len(extra)} that were not planted.",
        ]
    )
