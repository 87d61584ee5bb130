"""An input counted in regions, and how it is stored."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from rankscan._errors import InputError
from rankscan.formats import _store
from rankscan.formats._fasta import Reference
from rankscan.model._genome import Grid, match_names, naming_notice, some_names
from rankscan.model._regions import CountTable, Regions
from rankscan.reads._fragments import RegionCounter
from rankscan.reads._htslib import Fields
from rankscan.reads._reader import Alignments
from rankscan.stats._arrays import Floats

_KIND = "counts"
_LEAST_ON_TARGET = 0.1  # of the fragments; even a poor capture has more


class Counts(NamedTuple):
    """One sample's."""

    source: Path
    regions: Regions
    values: Floats  # NaN where a table gives none
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Description:
    source: Path
    grid: Grid
    headings: tuple[str, ...]
    notices: tuple[str, ...]


class _StoredColumns(Mapping[str, Floats]):
    def __init__(self, store: _store.Store, headings: tuple[str, ...]) -> None:
        self._store, self._numbers = (
            store,
            {heading: number for number, heading in enumerate(headings)},
        )

    def __getitem__(self, heading: str) -> Floats:
        return self._store[f"column{self._numbers[heading]}"]

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)


@dataclass(frozen=True)
class Counted:
    source: Path
    table: CountTable
    notices: tuple[str, ...] = ()

    def of(self, column: str | None, name: str) -> Counts:
        headings = list(self.table.columns)
        heading = (
            headings[0]
            if len(headings) == 1 and (column is None or not headings[0])
            else column or name
        )
        if heading not in headings:
            raise InputError(
                self.source,
                f"it has no column {heading!r}",
                f"Choose from: {some_names(headings)}.",
            )
        return Counts(self.source, self.table.regions, self.table.columns[heading], self.notices)

    def save(self, path: Path) -> None:
        regions, columns = self.table.regions, self.table.columns
        arrays = {f"column{number}": values for number, values in enumerate(columns.values())}
        description = _Description(self.source, regions.grid, tuple(columns), self.notices)
        _store.save(path, _KIND, description, **regions.arrays(), **arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        known = (store := _store.Store(path, _KIND)).facts(_Description)
        table = CountTable(Regions.stored(store, known.grid), _StoredColumns(store, known.headings))
        return cls(known.source, table, known.notices)


def on_contigs_of(targets: Regions, path: Path, grid: Grid) -> tuple[Regions, list[str]]:
    """The targets with the names and lengths of a sample's contigs, without those that it lacks; and any notices."""
    matches = match_names(targets.grid.names, grid.names)
    if (matches < 0).all():
        cause = f"none of its contigs ({some_names(targets.grid.names)}) is in the sample ({some_names(grid.names)})"
        raise InputError(path, cause, "Give targets on the genome that the reads were aligned to.")
    notices, known = naming_notice(path, targets.grid.names, grid.names, matches), matches >= 0
    if not known.all():
        notices.append(
            f"The reads have no contig {targets.grid.names[known.argmin()]}, so its targets were left out."
        )
    own = Grid([grid.names[match] for match in matches[known]], grid.lengths[matches[known]], 1)
    targets = targets.take(known[targets.contigs])
    targets = replace(targets, grid=own, contigs=(np.cumsum(known) - 1)[targets.contigs])
    for beyond in np.flatnonzero(targets.starts >= own.lengths[targets.contigs]).tolist():
        cause = f"its target {targets.place(beyond)} lies past that contig's end"
        raise InputError(
            path, cause, "Give targets for the assembly that the reads were aligned to."
        )
    return replace(targets, ends=np.minimum(targets.ends, own.lengths[targets.contigs])), notices


def count_reads(
    alignments: Alignments, regions: Regions, threads: int, progress: Callable[[float], None]
) -> Counted:
    counter = RegionCounter(regions, match_names(alignments.header.names, regions.grid.names))
    alignments.feed([counter], threads, progress, Fields.PLACEMENT, duplicates=True)
    if not (counts := counter.counts()).any():
        raise InputError(
            alignments.path, "it holds no usable reads on the targets", "Are they those of its kit?"
        )
    notices = [
        "Most reads are marked as duplicates, as those of amplicons are, so they were counted."
    ] * counter.are_amplicons
    if counter.on_target < _LEAST_ON_TARGET:
        notices.append(
            f"Only {counter.on_target:.0%} of {alignments.path.name} lies on the targets. Are they those of its kit?"
        )
    return Counted(
        alignments.path, CountTable(regions, {"": counts}), (*alignments.notices, *notices)
    )


def with_gc(regions: Regions, source: Path, reference: Reference | None) -> Regions:
    """Of the sequence that each region's fragments cover. A table's own column comes first."""
    if reference is None or regions.gc is not None:
        return regions
    cells, lengths = reference.grid, np.zeros(len(regions.grid.names), int)
    np.maximum.at(lengths, regions.contigs, regions.starts)
    contigs = reference.match(source, regions.grid.names, lengths, 0)[regions.contigs]
    reach = np.array([regions.starts // cells.width - 1, regions.ends // cells.width + 2])
    first, last = np.clip(
        cells.offsets[contigs] + reach, cells.offsets[contigs], cells.offsets[contigs + 1]
    ) * (contigs >= 0)
    parts = (reference.gc_counts(), reference.unknown_counts())
    gc, unknown = (
        np.diff(np.cumsum(np.append(np.uint8(0), part), dtype=np.uint32)[[first, last]], axis=0)[0]
        for part in parts
    )
    known = (last - first) * cells.width - unknown
    return replace(
        regions, gc=np.where(known > unknown, gc / np.maximum(known, 1), np.nan).astype(np.float32)
    )
