"""Simulated long reads of a diploid, for an aligner."""

from collections.abc import Iterator, Sequence

import numpy as np

from rankscan.simulate._genome import Event, Genome, Haplotype
from rankscan.stats._arrays import Bytes

_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")
_SHORTEST_READ = 200  # bp


def long_reads(
    genome: Genome,
    events: Sequence[Event],
    depth: float,
    length: int,
    spread: float,
    errors: float,
    rng: np.random.Generator,
) -> Iterator[bytes]:
    """Lengths are log-normal about ``length``. No read crosses the edge of an event that has no junction."""
    for name, bases in genome.items():
        for number in range(2):
            for molecule in _molecules(
                bases, [one for one in events if one.contig == name], number
            ):
                # Reads are drawn from beyond both ends and cut there, so that depth does not fade.
                beyond, mean = 10 * length, length * np.exp(spread**2 / 2)
                starts = rng.integers(
                    -beyond, len(molecule), rng.poisson(depth / 2 * (len(molecule) + beyond) / mean)
                )
                ends = starts + rng.lognormal(np.log(length), spread, len(starts)).astype(int)
                for start, end in np.clip([starts, ends], 0, len(molecule)).T.tolist():
                    if end - start >= _SHORTEST_READ:
                        read = _with_errors(molecule[start:end], errors, rng).tobytes()
                        yield read if rng.random() < 0.5 else read.translate(_COMPLEMENT)[::-1]


def _molecules(bases: Bytes, events: Sequence[Event], number: int) -> Iterator[Bytes]:
    """A haplotype breaks where it has lost a stretch with no junction, and such a gain is a molecule of its own."""
    start = 0
    for event in (
        *sorted(one for one in events if not one.junction),
        Event("", len(bases), len(bases), 0),
    ):
        copies = (event.copies + number) // 2
        yield from [bases[event.start : event.end]] * (copies - 1)
        if not copies:
            within = [one for one in events if one.junction and start <= one.start < event.start]
            moved = (one._replace(start=one.start - start, end=one.end - start) for one in within)
            yield Haplotype(event.start - start, moved, number, 2).sequence(
                bases[start : event.start]
            )
            start = event.end


def _with_errors(bases: Bytes, rate: float, rng: np.random.Generator) -> Bytes:
    """Substitutions, insertions and deletions alike."""
    changed, inserted, deleted = rng.integers(
        len(bases), size=(3, rng.poisson(rate * len(bases) / 3))
    )
    times = np.ones(len(bases), int)
    times[inserted], times[deleted] = 2, 0
    bases = bases.copy()
    bases[changed] = rng.choice(_LETTERS, len(changed))
    return np.repeat(bases, times)
