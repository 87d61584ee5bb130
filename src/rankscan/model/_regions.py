"""Regions of any size, with holes between them: the targets of a capture, or the rows of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rankscan.formats._genes import split_genes
from rankscan.formats._store import Store
from rankscan.model._genome import Grid, match_names, natural_order, place_key, plain_name
from rankscan.stats._arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Regions:
    """In order, with the contigs in their natural one, so that neither a file's order nor its naming matters."""

    grid: Grid  # of single bases
    contigs: Ints
    starts: Ints
    ends: Ints
    names: NDArray[np.object_] | None = None  # of each region's genes, with commas between them
    gc: Floats | None = None
    mappability: Floats | None = None

    def __len__(self) -> int:
        return len(self.starts)

    @classmethod
    def in_order(
        cls, names: Sequence[str], contigs: Ints, starts: Ints, ends: Ints, /, **more: Any
    ) -> tuple[Self, Ints]:
        """Also returns where each region was. A contig is taken to end with its last region."""
        ordered = sorted(names, key=lambda name: natural_order(plain_name(name)) + name)
        contigs, lengths = match_names(names, ordered)[contigs], np.zeros(len(names), int)
        np.maximum.at(lengths, contigs, ends)
        order = np.lexsort((ends, starts, contigs))
        return cls(
            Grid(ordered, lengths, 1), contigs, starts.astype(int), ends.astype(int), **more
        ).take(order), order

    def take(self, chosen: Ints | Flags) -> Self:
        return replace(
            self,
            **{
                key: part[chosen]
                for key, part in vars(self).items()
                if key in _ARRAYS and part is not None
            },
        )

    @cached_property
    def bounds(self) -> Ints:
        """The first region of each contig, then the number of regions."""
        return self.contigs.searchsorted(np.arange(len(self.grid.names) + 1))

    @cached_property
    def _keys(self) -> tuple[Ints, Ints]:
        return place_key(self.contigs, self.starts), np.maximum.accumulate(
            place_key(self.contigs, self.ends)
        )

    def touching(self, contigs: Any, starts: Any, ends: Any) -> tuple[Any, Any]:
        """The first region that touches each stretch, and the one after the last."""
        first = self._keys[1].searchsorted(place_key(contigs, starts), "right")
        return first, np.maximum(self._keys[0].searchsorted(place_key(contigs, ends)), first)

    def find(self, others: "Regions") -> Ints:
        """For each of some other regions, the one of ours that starts where it does and is about as long; or -1."""
        keys = place_key(
            match_names(others.grid.names, self.grid.names)[others.contigs], others.starts
        )
        at = np.minimum(self._keys[0].searchsorted(keys), len(self) - 1)
        is_alike = 4 * np.abs(self.ends[at] - others.ends) <= others.ends - others.starts
        return np.where((self._keys[0][at] == keys) & is_alike, at, -1)

    def groups_of(self, size: int) -> Ints:
        """The first of each ``size`` neighbours on a contig."""
        return np.flatnonzero((np.arange(len(self)) - self.bounds[self.contigs]) % size == 0)

    def place(self, region: int) -> str:
        return f"{self.grid.names[self.contigs[region]]}:{self.starts[region] + 1:,}-{self.ends[region]:,}"

    def genes_of(self, first: int, last: int) -> tuple[str, ...]:
        named = () if self.names is None else self.names[first:last].tolist()
        return tuple(dict.fromkeys(gene for names in named if names for gene in split_genes(names)))

    def difference(self, other: "Regions") -> str | None:
        """In words; None if the two are the same but for the naming of contigs."""
        contigs = match_names(self.grid.names, other.grid.names)[self.contigs]
        ours, theirs = (
            np.array([contigs, self.starts, self.ends]),
            np.array([other.contigs, other.starts, other.ends]),
        )
        if np.array_equal(ours, theirs):
            return None
        own, others = ([tuple(row) for row in one.T.tolist()] for one in (ours, theirs))
        shared, said = set(own) & set(others), []
        for regions, rows, word in ((self, own, "more"), (other, others, "fewer")):
            if lone := [number for number, row in enumerate(rows) if row not in shared]:
                said.append(f"{len(lone):,} {word}, such as {regions.place(lone[0])}")
        return " and ".join(said) or "some of them twice"

    def arrays(self) -> dict[str, NDArray[Any] | None]:
        """For a store, whose description must hold the grid."""
        text = (
            None
            if self.names is None
            else np.frombuffer("\n".join(self.names.tolist()).encode(errors="replace"), "u1")
        )
        return {key: vars(self)[key] for key in _ARRAYS} | {
            "names": text,
            "starts": np.diff(self.starts, prepend=0),
            "ends": self.ends - self.starts,
        }

    @classmethod
    def stored(cls, store: Store, grid: Grid) -> Self:
        starts, text = np.cumsum(store["starts"]), store.get("names")
        names = None if text is None else np.array(text.tobytes().decode().split("\n"), object)
        return cls(
            grid,
            store["contigs"],
            starts,
            starts + store["ends"],
            names,
            store.get("gc"),
            store.get("mappability"),
        )


_ARRAYS = ("contigs", "starts", "ends", "names", "gc", "mappability")


@dataclass(frozen=True)
class CountTable:
    regions: Regions
    columns: Mapping[str, Floats]  # by heading; the only one of a file of one sample has none
    # By heading: the text of the InputError for each column that could not be read.
    problems: Mapping[str, str] = field(default_factory=dict)
