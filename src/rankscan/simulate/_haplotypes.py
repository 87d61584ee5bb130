"""The haplotypes of a simulated sample, and the fragments that a sequencer would draw from them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rankscan.simulate._genome import Event, Genome, wander
from rankscan.stats._arrays import Bytes, Floats, Ints

_WAVE_SCALES = (60_000, 500_000)  # bp between the knots of quick and of slow waves in depth
_TILE = 10  # bp that share one rate of fragments
_BIAS_WINDOW = 5 * _TILE  # bp that share one GC bias and one height of the waves
_FAVOURED_GC = 0.45  # where depth is highest
_INSERT_CV = 1 / 8  # the standard deviation of the insert size, over its mean


@dataclass(frozen=True)
class Library:
    depth: float = 30.0  # of two copies
    read_length: int = 150
    insert: int = 400  # 0 for single reads
    gc_bias: float = 1.0  # at 1, depth is 30 % lower 20 points of GC away from 45 %
    waves: float = 0.05  # standard deviation of slow changes in depth

    @property
    def reads_per_fragment(self) -> int:
        return 2 if self.insert else 1


def copies_on_haplotype(event: Event, haplotype: int, ploidy: int) -> int:
    """An event's copies are shared out among the haplotypes as evenly as can be."""
    return (event.copies + haplotype) // ploidy


class Haplotype:
    """One copy of a contig, as segments of the reference laid end to end.

    ``starts`` and ``ends`` are their positions on the reference. ``offsets`` are their starts on
    the haplotype, and then its length.
    """

    def __init__(self, length: int, events: Iterable[Event], number: int, ploidy: int) -> None:
        starts = [0]
        ends = []
        self._depth_changes = []  # the events without a junction: start, end and copies
        for event in sorted(events):
            copies = copies_on_haplotype(event, number, ploidy)
            if not event.junction:
                self._depth_changes.append((event.start, event.end, copies))
            elif copies == 0:
                ends.append(event.start)
                starts.append(event.end)
            else:
                for _ in range(copies - 1):
                    ends.append(event.end)
                    starts.append(event.start)
        ends.append(length)
        self.starts = np.array(starts)
        self.ends = np.array(ends)
        self.offsets = np.append(0, np.cumsum(self.ends - self.starts))

    @property
    def length(self) -> int:
        return int(self.offsets[-1])

    def segment_of(self, positions: Ints) -> Ints:
        return np.searchsorted(self.offsets, positions, "right") - 1

    def to_reference(self, positions: Ints) -> Ints:
        shifts = self.starts - self.offsets[:-1]
        return positions + shifts[self.segment_of(positions)]

    def sequence(self, bases: Bytes) -> Bytes:
        """The haplotype's bases, given those of the reference."""
        segments = zip(self.starts, self.ends, strict=True)
        return np.concatenate([bases[start:end] for start, end in segments])

    def draw_fragments(
        self, bases: Bytes, rates: Floats, library: Library, rng: np.random.Generator
    ) -> Ints:
        """A start and an end on the haplotype for each fragment. Neither lies in a gap.

        ``rates`` is the number of fragments to expect in each tile of the reference.
        """
        middles = self._draw_middles(rates, rng)
        inserts = rng.normal(library.insert, library.insert * _INSERT_CV, len(middles))
        lengths = np.maximum(inserts, library.read_length).astype(np.int64)
        starts = middles - lengths // 2
        fragments = np.column_stack([starts, starts + lengths])
        is_inside = (starts >= 0) & (fragments[:, 1] <= self.length)
        fragments = fragments[is_inside]
        outer_bases = bases[self.to_reference(fragments - [0, 1])]
        return fragments[(outer_bases != ord("N")).all(axis=1)]

    def _draw_middles(self, rates: Floats, rng: np.random.Generator) -> Ints:
        """A Poisson process along the haplotype."""
        rates = rates.copy()
        for start, end, copies in self._depth_changes:
            rates[round(start / _TILE) : round(end / _TILE)] *= copies
        middles = []
        for start, end, offset in zip(self.starts, self.ends, self.offsets[:-1], strict=True):
            segment_rates = rates[start // _TILE : end // _TILE]
            cumulative = np.append(0, np.cumsum(segment_rates, dtype=np.float64))
            expected = cumulative[-1]
            count = rng.poisson(expected)
            draws = np.sort(rng.random(count)) * expected
            tiles = np.searchsorted(cumulative, draws, "right") - 1
            within_tiles = rng.integers(_TILE, size=count)
            middles.append(offset + tiles * _TILE + within_tiles)
        return np.concatenate(middles)


@dataclass(frozen=True)
class Simulation:
    """A sample, and how it is sequenced. The last three fields are by contig."""

    genome: Genome
    events: Sequence[Event] = ()
    library: Library = field(default_factory=Library)
    seed: int = 0
    # The copies of those contigs that do not have two.
    ploidy: Mapping[str, int] = field(default_factory=dict)
    # For each base, a factor of its depth.
    captured: Mapping[str, Floats] = field(default_factory=dict)
    # Other bases, for the later half of the haplotypes.
    variant: Genome = field(default_factory=dict)

    def bases_of(self, name: str, haplotype: int) -> Bytes:
        """A contig with the SNVs of one haplotype, but without its CNVs."""
        is_in_later_half = 2 * haplotype >= self.ploidy.get(name, 2)
        if is_in_later_half and name in self.variant:
            return self.variant[name]
        return self.genome[name]

    def fragments(self, name: str, rng: np.random.Generator) -> Iterator[tuple[Haplotype, Ints]]:
        """Each haplotype of a contig, with the fragments drawn from it."""
        bases = self.genome[name]
        ploidy = self.ploidy.get(name, 2)
        events = [event for event in self.events if event.contig == name]
        rates = _fragment_rates(bases, self.library, rng)
        if name in self.captured:
            rates *= np.resize(self.captured[name][::_TILE], len(rates))
        for number in range(ploidy):
            haplotype = Haplotype(len(bases), events, number, ploidy)
            yield haplotype, haplotype.draw_fragments(bases, rates, self.library, rng)


def draw_waves(size: int, width: int, rng: np.random.Generator) -> Floats:
    """Quick and slow waves together, with an SD of about 1, over ``size`` bins of ``width`` bp."""
    positions = np.arange(size)
    total = np.zeros(size)
    for scale in _WAVE_SCALES:
        total += wander(positions, max(scale / width, 1), rng)
    return total / np.sqrt(len(_WAVE_SCALES))


def _fragment_rates(bases: Bytes, library: Library, rng: np.random.Generator) -> Floats:
    """Fragments to expect from one copy of each tile, after GC bias and waves."""
    gc = _fragment_gc(bases, max(library.insert, library.read_length))
    gc_effect = 0.03 - 9 * (gc - _FAVOURED_GC) ** 2
    waves = draw_waves(len(gc), _BIAS_WINDOW, rng)
    bias = np.exp(library.gc_bias * gc_effect + library.waves * waves)
    bases_per_fragment = library.read_length * library.reads_per_fragment
    rates = bias * library.depth / 2 * _TILE / bases_per_fragment
    return np.repeat(rates.astype(np.float32), _BIAS_WINDOW // _TILE)


def _fragment_gc(bases: Bytes, fragment_length: int) -> Floats:
    """For each window of the bias, the GC fraction of a fragment that is centred on it."""
    padding = np.full(-len(bases) % _BIAS_WINDOW, ord("A"), np.uint8)
    windows = np.append(bases, padding).reshape(-1, _BIAS_WINDOW)
    gc_counts = ((windows == ord("C")) | (windows == ord("G"))).sum(axis=1)
    cumulative = np.append(0, np.cumsum(gc_counts))
    reach = fragment_length // (2 * _BIAS_WINDOW)
    centres = np.arange(len(windows))
    lefts = np.maximum(centres - reach, 0)
    rights = np.minimum(centres + reach + 1, len(windows))
    return (cumulative[rights] - cumulative[lefts]) / ((rights - lefts) * _BIAS_WINDOW)
