"""Regions of any size, with holes between them: targets, the rows of a table, or genes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rankscan.model._genome import Grid, locus, match_names, natural_order, place_key, plain_name
from rankscan.stats._arrays import Element, Flags, Floats, Ints

_COMMA = "%2C"  # within a gene's name, as GFF3 writes it


class Gene(NamedTuple):
    """Coordinates are 0-based and half-open."""

    contig: str
    start: int
    end: int
    name: str


def join_genes(names: Iterable[str]) -> str:
    """The names as one cell of a table."""
    return ",".join(name.replace(",", _COMMA) for name in names)


def split_genes(cell: str) -> list[str]:
    return [name.replace(_COMMA, ",") for name in cell.split(",") if name]


@dataclass(frozen=True)
class Regions:
    """Sorted, with the contigs in natural order, so that no file's order or naming matters.

    Like a ``Grid``, they can be the layout of a sample's bins.
    """

    genome: Grid  # of single bases
    contigs: Ints
    starts: Ints
    ends: Ints
    genes: NDArray[np.object_] | None = None  # of each region, as ``join_genes`` writes them
    gc: Floats | None = None
    mappability: Floats | None = None
    off_target: Flags | None = None  # the wide bins between a capture's targets, if it has any

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def size(self) -> int:
        return len(self.starts)

    @classmethod
    def in_order(
        cls, names: Sequence[str], contigs: Ints, starts: Ints, ends: Ints, /, **more: Any
    ) -> tuple[Self, Ints]:
        """The sorted regions, and where each was. A contig is taken to end with its last region."""
        sorted_names = sorted(names, key=lambda name: natural_order(plain_name(name)) + name)
        contigs = match_names(names, sorted_names)[contigs]
        lengths = np.zeros(len(names), int)
        np.maximum.at(lengths, contigs, ends)
        genome = Grid(sorted_names, lengths, 1)
        regions = cls(genome, contigs, starts.astype(int), ends.astype(int), **more)
        order = np.lexsort((ends, starts, contigs))
        return regions.take(order), order

    def take(self, chosen: Ints | Flags) -> Self:
        def chosen_of(values: NDArray[Element] | None) -> NDArray[Element] | None:
            return None if values is None else values[chosen]

        return replace(
            self,
            contigs=self.contigs[chosen],
            starts=self.starts[chosen],
            ends=self.ends[chosen],
            genes=chosen_of(self.genes),
            gc=chosen_of(self.gc),
            mappability=chosen_of(self.mappability),
            off_target=chosen_of(self.off_target),
        )

    @property
    def is_off_target(self) -> Flags:
        return np.zeros(len(self), bool) if self.off_target is None else self.off_target

    def with_off_target(self, bins: "Regions") -> tuple[Self, Ints]:
        """These targets among some bins, and the number that each had: the bins come last.

        The contigs of the bins may be other ones, or be named otherwise.
        """
        known = self.genome.names
        matches = match_names(bins.genome.names, known)
        is_new = matches < 0
        matches[is_new] = len(known) + np.arange(is_new.sum())
        names = [*known, *np.array(bins.genome.names, object)[is_new]]

        def both(ours: Floats | None, theirs: Floats | None) -> Floats | None:
            if ours is None:
                return None
            usual = np.full(len(bins), np.nanmedian(ours))
            return np.append(ours, usual if theirs is None else theirs)

        no_genes = np.full(len(bins), "", object)
        regions, order = self.in_order(
            names,
            np.append(self.contigs, matches[bins.contigs]),
            np.append(self.starts, bins.starts),
            np.append(self.ends, bins.ends),
            genes=None if self.genes is None else np.append(self.genes, no_genes),
            gc=both(self.gc, bins.gc),
            mappability=both(self.mappability, bins.mappability),
            off_target=np.append(self.is_off_target, np.ones(len(bins), bool)),
        )
        lengths = np.zeros(len(names), int)
        for genome in (self.genome, bins.genome):
            np.maximum.at(lengths, match_names(genome.names, regions.genome.names), genome.lengths)
        return replace(regions, genome=Grid(regions.genome.names, lengths, 1)), order

    @cached_property
    def offsets(self) -> Ints:
        """The first region of each contig, then the number of regions."""
        return self.contigs.searchsorted(np.arange(len(self.genome.names) + 1))

    @cached_property
    def _start_keys(self) -> Ints:
        return place_key(self.contigs, self.starts)

    @cached_property
    def _end_keys(self) -> Ints:
        """How far the regions have reached, which rises even where one lies within another."""
        return np.maximum.accumulate(place_key(self.contigs, self.ends))

    def bins_of(self, contig: int) -> slice:
        return slice(int(self.offsets[contig]), int(self.offsets[contig + 1]))

    def touching(self, contigs: Any, starts: Any, ends: Any) -> tuple[Any, Any]:
        """The first region that touches each interval, and the one after the last."""
        first = self._end_keys.searchsorted(place_key(contigs, starts), "right")
        last = self._start_keys.searchsorted(place_key(contigs, ends))
        return first, np.maximum(last, first)

    def bins_touching(self, contig: int, start: int, end: int) -> slice:
        first, last = self.touching(contig, start, end)
        return slice(int(first), int(last))

    def overlapping(self, contig: int, start: int, end: int) -> Ints:
        """Exactly the regions that share a base with an interval, even if some are nested."""
        near = self.bins_touching(contig, start, end)
        return near.start + np.flatnonzero(self.ends[near] > start)

    def locate(self, first: Any, last: Any) -> tuple[Any, Any, Any]:
        """Contig, start and end of the interval from region ``first`` to ``last``, inclusive."""
        return self.contigs[first], self.starts[first], self.ends[last]

    def place(self, region: int) -> str:
        contig = self.genome.names[self.contigs[region]]
        return locus(contig, self.starts[region], self.ends[region])

    def middles(self, contig: int) -> Ints:
        """The position of the middle of each of a contig's regions."""
        regions = self.bins_of(contig)
        return (self.starts[regions] + self.ends[regions]) // 2

    def widths(self) -> Ints:
        return self.ends - self.starts

    def contig_names(self) -> NDArray[np.object_]:
        """The name of each region's contig."""
        return np.array(self.genome.names, object)[self.contigs]

    def find(self, others: "Regions") -> Ints:
        """For each other region, ours that starts where it does and is about as long; or -1."""
        contigs = match_names(others.genome.names, self.genome.names)[others.contigs]
        keys = place_key(contigs, others.starts)
        nearest = np.minimum(self._start_keys.searchsorted(keys), len(self) - 1)
        starts_alike = _are_same_starts(self._start_keys[nearest], keys)
        ends_alike = 4 * np.abs(self.ends[nearest] - others.ends) <= others.widths()
        return np.where(starts_alike & ends_alike, nearest, -1)

    def groups_of(self, size: int | Ints, breaks: Flags | None = None) -> Ints:
        """The first of each ``size`` neighbours on a contig. A group begins at each break too."""
        begins_run = np.diff(self.contigs, prepend=-1) != 0
        if breaks is not None:
            begins_run |= breaks
        numbers = np.arange(len(self))
        number_in_run = numbers - np.maximum.accumulate(numbers * begins_run)
        return np.flatnonzero(number_in_run % size == 0)

    def joined(self, firsts: Ints) -> Self:
        """One region for each group of neighbours, with their mean GC and the first one's genes."""
        sizes = np.diff(firsts, append=len(self))

        def means(values: Floats | None) -> Floats | None:
            return None if values is None else np.add.reduceat(values, firsts) / sizes

        return replace(
            self.take(firsts),
            ends=np.maximum.reduceat(self.ends, firsts),
            gc=means(self.gc),
            mappability=means(self.mappability),
        )

    def genes_of(self, chosen: slice | Ints) -> tuple[str, ...]:
        """The genes of some regions, each once, in their order."""
        if self.genes is None:
            return ()
        cells = dict.fromkeys(self.genes[chosen].tolist())
        return tuple(dict.fromkeys(gene for cell in cells for gene in split_genes(cell)))

    def regions_by_gene(self) -> dict[tuple[str, int], list[int]]:
        """The numbers of each gene's regions, by its name and the number of its contig."""
        members: dict[tuple[str, int], list[int]] = {}
        if self.genes is None:
            return members
        cells = zip(self.genes.tolist(), self.contigs.tolist(), strict=True)
        for region, (cell, contig) in enumerate(cells):
            for gene in split_genes(cell):
                members.setdefault((gene, contig), []).append(region)
        return members

    def difference(self, other: "Regions") -> str | None:
        """In words; None if the two are the same but for the naming of contigs."""
        contigs = match_names(self.genome.names, other.genome.names)[self.contigs]
        places = np.array([contigs, self.starts, self.ends])
        other_places = np.array([other.contigs, other.starts, other.ends])
        is_alike = np.array_equal(contigs, other.contigs) and np.array_equal(self.ends, other.ends)
        if is_alike and _are_same_starts(other.starts, self.starts).all():
            return None
        phrases = []
        more = _missing_from(other_places, places)
        if more:
            phrases.append(f"{len(more):,} more, such as {self.place(more[0])}")
        fewer = _missing_from(places, other_places)
        if fewer:
            phrases.append(f"{len(fewer):,} fewer, such as {other.place(fewer[0])}")
        return " and ".join(phrases) or "some of them twice"


def _are_same_starts(stored: Ints, given: Ints) -> Flags:
    """Panels of release 0.2.0 have starts one too high, if their file counted from 1."""
    return (stored == given) | (stored == given + 1)


def _missing_from(places: Ints, wanted: Ints) -> list[int]:
    """The columns of ``wanted`` that are no column of ``places``."""
    present = set(map(tuple, places.T.tolist()))
    return [number for number, row in enumerate(wanted.T.tolist()) if tuple(row) not in present]


@dataclass(frozen=True)
class CountTable:
    regions: Regions
    columns: Mapping[str, Floats]  # by heading; the only one of a file of one sample has none
    problems: Mapping[str, str] = field(default_factory=dict)  # why a column could not be read
