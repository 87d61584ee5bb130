"""Simulated genomes, the CNVs planted in them, and the files that hold both."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan._errors import OptionError
from rankscan.formats._atomic import atomic, write_text
from rankscan.stats._arrays import Bytes, Floats, Ints

Genome = Mapping[str, Bytes]  # upper-case letters as bytes

_GC_WINDOW = 100  # bp of a random contig that share one GC fraction
_MEAN_GC = 0.42
_KNOT_SD = 1.22  # interpolation between the knots brings this down to about 1
_CLEARANCE = 10_000  # bp around a planted event, free of gaps and of other events
_PLACEMENT_TRIES = 1000
_PLANTED_COPIES = (1, 3, 0, 4)
_FASTA_WIDTH = 60  # bases to a line
_TRUTH_HEADER = "#chrom\tstart\tend\ttype\tcopy_number\tjunction\n"


class Event(NamedTuple):
    """A planted CNV.

    With ``junction`` it is a clean deletion or tandem duplication, which reads can span. Without,
    it is a change of depth and nothing else.
    """

    contig: str
    start: int
    end: int
    copies: int
    junction: bool = False


def random_contig(length: int, rng: np.random.Generator) -> Bytes:
    """Random bases, whose GC wanders over hundreds and over tens of thousands of bp."""
    windows = np.arange(math.ceil(length / _GC_WINDOW))
    gc = _MEAN_GC + 0.05 * wander(windows, 5, rng)
    gc += 0.04 * wander(windows, 500, rng)
    thresholds = (256 * gc.clip(0.1, 0.9)).astype(np.uint8)
    # One random byte decides each base: its size between AT and CG, its lowest bit within those.
    draws = rng.integers(256, size=length, dtype=np.uint8)
    is_gc = draws < np.repeat(thresholds, _GC_WINDOW)[:length]
    codes = 2 * is_gc.view(np.uint8) + (draws & 1)
    return np.frombuffer(b"ATCG", np.uint8)[codes]


def wander(positions: Ints, scale: float, rng: np.random.Generator) -> Floats:
    """A random curve with an SD of about 1, straight between knots this far apart."""
    knots = np.arange(0, positions[-1] + 2 * scale, scale)
    heights = rng.normal(0, _KNOT_SD, len(knots))
    return np.interp(positions, knots, heights)


def plant_events(genome: Genome, sizes: Iterable[int], rng: np.random.Generator) -> list[Event]:
    """Events of these sizes in bp, clear of gaps and of each other, in the genome's order.

    From the longest down they take 1, 3, 0 and 4 copies in turn. Half of them have a junction.
    """
    events: list[Event] = []
    for number, size in enumerate(sorted(sizes, reverse=True)):
        contig, start = _find_place(genome, size, events, rng)
        cycle, turn = divmod(number, len(_PLANTED_COPIES))
        junction = (cycle + turn) % 2 == 0  # so that each copy number comes with and without
        events.append(Event(contig, start, start + size, _PLANTED_COPIES[turn], junction))
    names = list(genome)
    return sorted(events, key=lambda event: (names.index(event.contig), event.start))


def _find_place(
    genome: Genome, size: int, events: Sequence[Event], rng: np.random.Generator
) -> tuple[str, int]:
    """A random contig and start for one more event."""
    names = list(genome)
    lengths = np.array([len(bases) for bases in genome.values()])
    chances = lengths / lengths.sum()
    for _ in range(_PLACEMENT_TRIES):
        contig = names[rng.choice(len(names), p=chances)]
        bases = genome[contig]
        start = int(rng.integers(len(bases)))
        neighbours = [event for event in events if event.contig == contig]
        if _is_clear(bases, neighbours, start - _CLEARANCE, start + size + _CLEARANCE):
            return contig, start
    raise OptionError(
        "The CNVs do not fit in the genome. Ask for fewer or shorter ones, or a longer genome."
    )


def _is_clear(bases: Bytes, events: Sequence[Event], start: int, end: int) -> bool:
    """Whether an interval lies within the contig, and meets neither an event nor a gap."""
    if start < 0 or end > len(bases):
        return False
    if any(event.start < end and start < event.end for event in events):
        return False
    return not (bases[start:end] == ord("N")).any()


def write_fasta(path: Path, genome: Genome) -> None:
    with atomic(path) as temporary, temporary.open("wb") as stream:
        for name, bases in genome.items():
            line_count = len(bases) // _FASTA_WIDTH
            in_full_lines, rest = np.split(bases, [line_count * _FASTA_WIDTH])
            lines = np.full((line_count, _FASTA_WIDTH + 1), ord("\n"), np.uint8)
            lines[:, :-1] = in_full_lines.reshape(-1, _FASTA_WIDTH)
            stream.write(f">{name}\n".encode())
            stream.write(lines.data)
            if len(rest):
                stream.write(rest.tobytes() + b"\n")


def read_fasta(path: Path) -> Genome:
    import pysam

    genome = {}
    with pysam.FastxFile(str(path)) as records:
        for record in records:
            letters = str(record.sequence).upper().encode()
            genome[str(record.name)] = np.frombuffer(letters, np.uint8)
    return genome


def write_truth(path: Path, events: Iterable[Event]) -> None:
    """A BED file of the events, as deletions and duplications in a diploid."""
    lines = [_TRUTH_HEADER]
    for event in events:
        kind = "DEL" if event.copies < 2 else "DUP"
        junction = "yes" if event.junction else "no"
        fields = (event.contig, event.start, event.end, kind, event.copies, junction)
        lines.append("\t".join(map(str, fields)) + "\n")
    write_text(path, "".join(lines))


def read_truth(path: Path) -> list[Event]:
    events = []
    for line in path.read_text().splitlines()[1:]:
        contig, start, end, _, copies, junction = line.split("\t")[:6]
        events.append(Event(contig, int(start), int(end), int(copies), junction == "yes"))
    return events
