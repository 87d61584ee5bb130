"""A sample's allele counts at single-base variants."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from rankscan.formats import _store
from rankscan.model._genome import Grid, match_names, place_key
from rankscan.stats._arrays import Flags, Floats, Ints, Records

_KIND = "alleles"
UNKNOWN, HETEROZYGOUS, HOMOZYGOUS = range(3)
# The two alleles' letters and reads: the reference's first, if it is one of them.
SITE = np.dtype(
    [
        ("contig", "i4"),
        ("position", "i4"),
        ("first", "u1"),
        ("second", "u1"),
        ("firsts", "i4"),
        ("seconds", "i4"),
        ("genotype", "u1"),
    ]
)


@dataclass(frozen=True)
class Sites:
    names: tuple[str, ...]
    rows: Records  # in order; positions are 0-based

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Flags | Ints | slice) -> Self:
        return replace(self, rows=self.rows[chosen])

    def on(self, grid: Grid) -> Self:
        """Numbered as these contigs are, without the sites that lie on none of them."""
        rows = self.rows.copy()
        rows["contig"] = match_names(self.names, grid.names)[rows["contig"]]
        rows = rows[rows["contig"] >= 0]
        return replace(
            self, names=tuple(grid.names), rows=rows[np.lexsort((rows["position"], rows["contig"]))]
        )

    @cached_property
    def keys(self) -> Ints:
        return place_key(self.rows["contig"].astype(np.int64), self.rows["position"])

    def within(self, contig: Any, start: Any, end: Any) -> slice:
        return slice(
            *self.keys.searchsorted(
                [place_key(int(contig), int(start)), place_key(int(contig), int(end))]
            )
        )

    @cached_property
    def depths(self) -> Ints:
        return self.rows["firsts"] + self.rows["seconds"]

    @cached_property
    def fractions(self) -> Floats:
        """Of the second allele."""
        return self.rows["seconds"] / np.maximum(self.depths, 1)

    def save(self, path: Path) -> None:
        _store.save(path, _KIND, self.names, **{name: self.rows[name] for name in SITE.names or ()})

    @classmethod
    def load(cls, path: Path) -> Self:
        store = _store.Store(path, _KIND)
        return cls(
            store.facts(tuple[str, ...]),
            np.rec.fromarrays([store[name] for name in SITE.names or ()], SITE).view(np.ndarray),
        )
