"""Simulated genomes, the CNVs planted in them, and the fragments that a sequencer would draw."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan._errors import OptionError
from rankscan.formats._atomic import atomic, write_text
from rankscan.stats._arrays import Bytes, Floats, Ints

Genome = Mapping[str, Bytes]  # upper-case letters as bytes
_A, _C, _G, _N = b"ACGN"
TILE = 10
_CLEARANCE = 10_000


class Event(NamedTuple):
    """With ``junction``, a clean deletion or tandem duplication; without, a change of depth and nothing else."""

    contig: str
    start: int
    end: int
    copies: int
    junction: bool = False


@dataclass(frozen=True)
class Library:
    depth: float = 30.0  # of two copies
    read_length: int = 150
    insert: int = 400  # 0 for single reads
    gc_bias: float = 1.0  # at 1, depth is 30 % lower 20 points of GC away from 45 %
    waves: float = 0.05  # standard deviation of slow changes in depth


def random_contig(length: int, rng: np.random.Generator) -> Bytes:
    """Random bases, whose GC wanders over hundreds and tens of thousands of bp."""
    cells = np.arange(-(-length // 100))
    gc = 0.42 + 0.05 * wander(cells, 5, rng) + 0.04 * wander(cells, 500, rng)
    draws = rng.integers(256, size=length, dtype=np.uint8)
    strong = draws < np.repeat((256 * gc.clip(0.1, 0.9)).astype(np.uint8), 100)[:length]
    return np.frombuffer(b"ATCG", np.uint8)[2 * strong.view(np.uint8) + (draws & 1)]


def wander(positions: Ints, scale: float, rng: np.random.Generator) -> Floats:
    """A smooth random curve with a standard deviation of about 1."""
    knots = np.arange(0, positions[-1] + 2 * scale, scale)
    return np.interp(positions, knots, rng.normal(0, 1.22, len(knots)))


def plant_events(genome: Genome, sizes: Iterable[int], rng: np.random.Generator) -> list[Event]:
    """Events clear of gaps and of each other. They take 1, 3, 0 and 4 copies in turn; half leave a junction."""
    names = list(genome)
    lengths = np.array([len(genome[name]) for name in names])
    events: list[Event] = []
    for turn, size in enumerate(sorted(sizes, reverse=True)):
        for _ in range(1000):
            name = names[rng.choice(len(names), p=lengths / lengths.sum())]
            start = int(rng.integers(len(genome[name])))
            low, high = start - _CLEARANCE, start + size + _CLEARANCE
            clashes = any(
                other.contig == name and other.start < high and low < other.end for other in events
            )
            if (
                low >= 0
                and high <= len(genome[name])
                and not clashes
                and not (genome[name][low:high] == _N).any()
            ):
                events.append(
                    Event(
                        name,
                        start,
                        start + size,
                        (1, 3, 0, 4)[turn % 4],
                        (turn + turn // 4) % 2 == 0,
                    )
                )
                break
        else:
            raise OptionError(
                "The CNVs do not fit in the genome. Ask for fewer or shorter ones, or a longer genome."
            )
    return sorted(events, key=lambda event: (names.index(event.contig), event.start))


class Haplotype:
    """One copy of a contig, as stretches of the reference laid end to end."""

    def __init__(self, length: int, events: Iterable[Event], number: int, ploidy: int) -> None:
        starts, ends = [0], []
        self._changes = []
        for event in sorted(events):
            copies = (
                event.copies + number
            ) // ploidy  # shared out among the haplotypes as evenly as can be
            if not event.junction:
                self._changes.append((event.start, event.end, copies))
            elif copies == 0:
                ends.append(event.start)
                starts.append(event.end)
            else:
                ends += [event.end] * (copies - 1)
                starts += [event.start] * (copies - 1)
        self.starts, self.ends = np.array(starts), np.array([*ends, length])
        self.offsets = np.append(0, np.cumsum(self.ends - self.starts))

    def stretch_of(self, positions: Ints) -> Ints:
        return np.searchsorted(self.offsets, positions, "right") - 1

    def to_reference(self, positions: Ints) -> Ints:
        return positions + (self.starts - self.offsets[:-1])[self.stretch_of(positions)]

    def sequence(self, bases: Bytes) -> Bytes:
        return np.concatenate(
            [bases[start:end] for start, end in zip(self.starts, self.ends, strict=True)]
        )

    def draw_fragments(
        self, bases: Bytes, rates: Floats, library: Library, rng: np.random.Generator
    ) -> Ints:
        """Starts and ends on the haplotype. ``rates`` is the number to expect in each tile of the reference."""
        rates = rates.copy()
        for start, end, copies in self._changes:
            rates[round(start / TILE) : round(end / TILE)] *= copies
        middles = []
        for start, end, offset in zip(self.starts, self.ends, self.offsets, strict=False):
            totals = np.append(0, np.cumsum(rates[start // TILE : end // TILE], dtype=np.float64))
            draws = np.sort(rng.random(rng.poisson(totals[-1]))) * totals[-1]
            tiles = np.searchsorted(totals, draws, "right") - 1
            middles.append(offset + tiles * TILE + rng.integers(TILE, size=len(tiles)))
        middle = np.concatenate(middles)
        lengths = np.maximum(
            rng.normal(library.insert, library.insert / 8, len(middle)), library.read_length
        )
        fragments = (middle - lengths.astype(np.int64) // 2)[:, None] + np.outer(
            lengths.astype(np.int64), [0, 1]
        )
        fragments = fragments[(fragments[:, 0] >= 0) & (fragments[:, 1] <= self.offsets[-1])]
        return fragments[(bases[self.to_reference(fragments - [0, 1])] != _N).all(axis=1)]


def fragment_rates(bases: Bytes, library: Library, rng: np.random.Generator) -> Floats:
    """Fragments to expect from one copy of each tile, after GC bias and waves."""
    per_fragment = library.read_length * (2 if library.insert else 1)
    cell = 5 * TILE
    padded = np.append(bases, np.full(-len(bases) % cell, _A, np.uint8))
    totals = np.append(
        0, np.cumsum(((padded == _C) | (padded == _G)).reshape(-1, cell).sum(axis=1))
    )
    cells, reach = (
        np.arange(len(totals) - 1),
        max(library.insert, library.read_length) // (2 * cell),
    )
    left, right = np.maximum(cells - reach, 0), np.minimum(cells + reach + 1, len(cells))
    gc = (totals[right] - totals[left]) / ((right - left) * cell)
    waves = (wander(cells, 60_000 / cell, rng) + wander(cells, 500_000 / cell, rng)) / np.sqrt(2)
    bias = np.exp(library.gc_bias * (0.03 - 9 * (gc - 0.45) ** 2) + library.waves * waves)
    return np.repeat(
        (bias * library.depth / 2 * TILE / per_fragment).astype(np.float32), cell // TILE
    )


def write_fasta(path: Path, genome: Genome) -> None:
    with atomic(path) as temporary, temporary.open("wb") as stream:
        for name, bases in genome.items():
            whole = len(bases) // 60 * 60
            lines = np.full((whole // 60, 61), ord("\n"), np.uint8)
            lines[:, :60] = bases[:whole].reshape(-1, 60)
            stream.writelines(
                [
                    f">{name}\n".encode(),
                    lines.data,
                    bases[whole:].data,
                    b"\n" * (whole < len(bases)),
                ]
            )


def read_fasta(path: Path) -> Genome:
    import pysam

    with pysam.FastxFile(str(path)) as records:
        return {
            str(one.name): np.frombuffer(str(one.sequence).upper().encode(), np.uint8)
            for one in records
        }


def write_truth(path: Path, events: Iterable[Event]) -> None:
    rows = (
        f"{event.contig}\t{event.start}\t{event.end}\t{'DEL' if event.copies < 2 else 'DUP'}\t{event.copies}\t"
        f"{'yes' if event.junction else 'no'}\n"
        for event in events
    )
    write_text(path, "#chrom\tstart\tend\ttype\tcopy_number\tjunction\n" + "".join(rows))


def read_truth(path: Path) -> list[Event]:
    rows = (line.split("\t") for line in path.read_text().splitlines()[1:])
    return [Event(row[0], int(row[1]), int(row[2]), int(row[4]), row[5] == "yes") for row in rows]
