"""The paper's study of 10^6 reads on chromosome 19: on a local file, a fetched one, or a simulated stand-in."""

import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rankscan.formats._fasta import load_reference
from rankscan.reads._reader import Alignments
from rankscan.simulate._genome import plant_events, random_contig
from rankscan.simulate._haplotypes import Library, Simulation
from rankscan.simulate._reads import write_bam
from rankscan.study._comparison import compare
from rankscan.study._experiment import Trials
from rankscan.study._fetch import fetch_contig
from rankscan.study._subset import choose_reads, coverage_of, covered_positions

_STAND_IN = "SIMULATED stand-in, not NA19240"
_STAND_IN_CONTIG = "simulated"
_STAND_IN_LIBRARY = Library(
    depth=11, read_length=36, insert=0
)  # about 30x once the reads are extended


@dataclass(frozen=True)
class Source:
    reads: Path | None
    url: str | None
    checksum: str | None
    reference: Path | None
    contig: str
    count: int
    choose: str


def run(out: Path, settings: Trials, source: Source) -> None:
    reference = load_reference(source.reference) if source.reference else None
    if source.reads:
        _study(out, settings, source, Alignments(source.reads, reference), source.reads.name)
    elif source.url:
        fetched = fetch_contig(
            source.url, source.contig, out, source.checksum, reference is not None
        )
        _study(
            out,
            settings,
            source,
            Alignments(fetched, reference),
            Path(source.url.partition("?")[0]).name,
        )
    else:
        print(f"No --reads or --url was given, so chr19 runs on a {_STAND_IN}.", file=sys.stderr)
        shrink = 8 if settings.quick else 1
        source = replace(source, contig=_STAND_IN_CONTIG, count=max(source.count // shrink, 1))
        with tempfile.TemporaryDirectory(prefix="rankscan-") as scratch:
            _simulate(reads := Path(scratch, "simulated.bam"), 4_000_000 // shrink, settings.seed)
            _study(out, settings, source, Alignments(reads), _STAND_IN)


def _simulate(path: Path, length: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    genome = {_STAND_IN_CONTIG: random_contig(length, rng)}
    events = plant_events(
        genome, np.geomspace(2000, 30_000, length // 125_000).astype(int).tolist(), rng
    )
    write_bam(path, Simulation(genome, events, _STAND_IN_LIBRARY, seed), "simulated", bases=False)


def _study(out: Path, settings: Trials, source: Source, alignments: Alignments, name: str) -> None:
    rng = np.random.default_rng(settings.seed) if source.choose == "random" else None
    reads = choose_reads(alignments, source.contig, source.count, rng, settings.cores)
    if len(reads) < source.count:
        print(
            f"Only {len(reads):,} of the {source.count:,} reads asked for are there.",
            file=sys.stderr,
        )
    coverage = coverage_of(reads, alignments)
    sizes = [
        ("reads", len(reads)),
        ("locations", covered_positions(reads, coverage.grid.lengths[0])),
    ]
    where = "" if name == _STAND_IN else f" of {coverage.grid.names[0]}"
    compare(
        out / "chr19",
        coverage,
        settings,
        f"{name}: {source.choose} {len(reads):,} reads{where}",
        sizes,
    )
