"""A sample's allele counts at single-base variants."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rankscan.model._genome import Grid, match_names, place_key
from rankscan.stats._arrays import Flags, Floats, Ints, Records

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
    names: tuple[str, ...]  # of the contigs
    rows: Records  # in order; positions are 0-based

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Flags | Ints | slice) -> Self:
        return replace(self, rows=self.rows[chosen])

    def on(self, genome: Grid) -> Self:
        """Numbered as these contigs are, without the sites that lie on none of them."""
        rows = self.rows.copy()
        rows["contig"] = match_names(self.names, genome.names)[rows["contig"]]
        rows = rows[rows["contig"] >= 0]
        order = np.lexsort((rows["position"], rows["contig"]))
        return replace(self, names=tuple(genome.names), rows=rows[order])

    @cached_property
    def keys(self) -> Ints:
        return place_key(self.rows["contig"].astype(np.int64), self.rows["position"])

    def within(self, contig: Any, start: Any, end: Any) -> slice:
        limits = [place_key(int(contig), int(position)) for position in (start, end)]
        return slice(*self.keys.searchsorted(limits))

    @cached_property
    def depths(self) -> Ints:
        return self.rows["firsts"] + self.rows["seconds"]

    @cached_property
    def fractions(self) -> Floats:
        """The B-allele frequency: that of the second allele."""
        return self.rows["seconds"] / np.maximum(self.depths, 1)
