"""Simulated long reads of a diploid, for an aligner."""

from collections.abc import Iterator, Sequence

import numpy as np

from rankscan.simulate._genome import Event, Genome
from rankscan.simulate._haplotypes import Haplotype, copies_on_haplotype
from rankscan.stats._arrays import Bytes, Ints

_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")
_PLOIDY = 2
_SHORTEST_READ = 200  # bp
_OVERHANG = 10  # median read lengths before a molecule, from which reads are drawn too


def long_reads(
    genome: Genome,
    events: Sequence[Event],
    depth: float,
    length: int,
    spread: float,
    errors: float,
    rng: np.random.Generator,
) -> Iterator[bytes]:
    """The bases of each read, on either strand, with ``errors`` errors to a base.

    Read lengths are log-normal, with the median ``length`` and the SD ``spread`` in their
    logarithm. No read crosses a breakpoint of an event that has no junction.
    """
    for molecule in _all_molecules(genome, events):
        intervals = _draw_intervals(len(molecule), depth / _PLOIDY, length, spread, rng)
        for start, end in intervals.tolist():
            if end - start < _SHORTEST_READ:
                continue
            read = _with_errors(molecule[start:end], errors, rng).tobytes()
            is_forward = rng.random() < 0.5
            yield read if is_forward else read.translate(_COMPLEMENT)[::-1]


def _draw_intervals(
    molecule_length: int, depth: float, median: int, spread: float, rng: np.random.Generator
) -> Ints:
    """The start and end of each read.

    Reads are drawn from beyond both ends and cut there, so that depth does not fade.
    """
    overhang = _OVERHANG * median
    mean_length = median * np.exp(spread**2 / 2)
    count = rng.poisson(depth * (molecule_length + overhang) / mean_length)
    starts = rng.integers(-overhang, molecule_length, count)
    lengths = rng.lognormal(np.log(median), spread, count).astype(int)
    return np.clip([starts, starts + lengths], 0, molecule_length).T


def _all_molecules(genome: Genome, events: Sequence[Event]) -> Iterator[Bytes]:
    for name, bases in genome.items():
        contig_events = [event for event in events if event.contig == name]
        for haplotype in range(_PLOIDY):
            yield from _molecules(bases, contig_events, haplotype)


def _molecules(bases: Bytes, events: Sequence[Event], haplotype: int) -> Iterator[Bytes]:
    """A haplotype breaks at a loss that has no junction, and such a gain is a molecule apart."""
    with_junction = [event for event in events if event.junction]
    without_junction = [event for event in events if not event.junction]
    start = 0
    for event in sorted(without_junction):
        copies = copies_on_haplotype(event, haplotype, _PLOIDY)
        for _ in range(copies - 1):
            yield bases[event.start : event.end]
        if copies == 0:
            yield _molecule(bases, start, event.start, with_junction, haplotype)
            start = event.end
    yield _molecule(bases, start, len(bases), with_junction, haplotype)


def _molecule(bases: Bytes, start: int, end: int, events: Sequence[Event], haplotype: int) -> Bytes:
    """An interval of a contig, with the events that start in it."""
    shifted = [
        event._replace(start=event.start - start, end=event.end - start)
        for event in events
        if start <= event.start < end
    ]
    return Haplotype(end - start, shifted, haplotype, _PLOIDY).sequence(bases[start:end])


def _with_errors(bases: Bytes, rate: float, rng: np.random.Generator) -> Bytes:
    """With substitutions, insertions and deletions in equal numbers."""
    count = rng.poisson(rate * len(bases) / 3)
    substituted, inserted, deleted = rng.integers(len(bases), size=(3, count))
    repeats = np.ones(len(bases), int)
    repeats[inserted] = 2
    repeats[deleted] = 0
    bases = bases.copy()
    bases[substituted] = rng.choice(_LETTERS, count)
    return np.repeat(bases, repeats)
