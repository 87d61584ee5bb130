"""All that later steps need from an input, so that it is read once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from rankscan._errors import InputError
from rankscan.formats import _store
from rankscan.formats._depth_table import describing_columns, is_bare, read_depth_table
from rankscan.formats._fasta import Reference
from rankscan.model._genome import Grid
from rankscan.model._summary import LibraryStats
from rankscan.reads._bases import BaseCounter
from rankscan.reads._cigar_links import CigarLinks
from rankscan.reads._cuts import CutFinder
from rankscan.reads._extension import ExtendedDepth, ReadExtender
from rankscan.reads._fragments import AMBIGUOUS_BELOW, LONG_READ, FragmentCounter
from rankscan.reads._header import kind_of
from rankscan.reads._junctions import NO_EVIDENCE, JunctionCollector, JunctionEvidence
from rankscan.reads._links import CONTIG, END, IS_GAIN, START
from rankscan.reads._reader import Alignments
from rankscan.stats._arrays import Floats, Ints, Numbers

_KIND = "coverage"
CELL = 100  # bp; depth cannot place an edge more closely
_HOLES = (
    "The table has holes and no depth of 0. Holes are not judged, so if they stand for 0, a loss of all copies is "
    "missed: with `bedtools genomecov`, use -bga."
)
_MOSTLY_AMBIGUOUS = 0.95  # of all fragments; with more, the aligner gave no real MAPQ


@dataclass(frozen=True)
class _Description:
    source: Path
    grid: Grid
    library: LibraryStats | None
    notices: tuple[str, ...]


@dataclass(frozen=True)
class Coverage:
    """Counts in narrow cells, from which bins of any multiple of that width can be made."""

    source: Path
    grid: Grid
    counts: Numbers  # of fragments, or of the bases of long reads; NaN where a table gives none
    library: LibraryStats | None = None  # None for a table, which has none of the rest either
    ambiguous: Ints | None = (
        None  # those of the counts that have a low MAPQ; None if MAPQ says nothing
    )
    evidence: JunctionEvidence = NO_EVIDENCE
    cuts: Ints | None = None  # these two need sorted reads
    extended: ExtendedDepth | None = None
    notices: tuple[str, ...] = ()
    gc: Floats | None = None  # these two are a table's own columns
    mappability: Floats | None = None

    @property
    def fragment_length(self) -> int:
        return round(self.library.fragment_length) if self.library else 0

    @property
    def has_long_reads(self) -> bool:
        return bool(self.library and self.library.is_long)

    def save(self, path: Path) -> None:
        description = _Description(self.source, self.grid, self.library, self.notices)
        parts = vars(self.evidence) | (vars(self.extended) if self.extended else {})
        parts |= {"gc": self.gc, "mappability": self.mappability}
        _store.save(
            path,
            _KIND,
            description,
            counts=self.counts,
            ambiguous=self.ambiguous,
            cuts=self.cuts,
            **parts,
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        store = _store.Store(path, _KIND)
        known, sums = store.facts(_Description), store.get("sums")
        return cls(
            known.source,
            known.grid,
            store["counts"],
            known.library,
            store.get("ambiguous"),
            JunctionEvidence(store["links"], store["clips"], store["clip_counts"])
            if known.library
            else NO_EVIDENCE,
            store.get("cuts"),
            None if sums is None else ExtendedDepth(sums, store["doubled_medians"]),
            known.notices,
            store.get("gc"),
            store.get("mappability"),
        )

    @classmethod
    def of_table(cls, source: Path, grid: Grid, depths: Floats) -> Self:
        if not np.nanmax(depths, initial=0):
            raise InputError(
                source, "every depth in it is zero or missing", "Check how the table was made."
            )
        return cls(source, grid, depths)


def is_outdated(path: Path) -> bool:
    """Whether these are long reads as 0.1.0 stored them: once at their middles, and with few of their junctions."""
    library = _store.Store(path, _KIND).facts(_Description).library
    return library is not None and library.is_long is None and 2 * library.read_length > LONG_READ


def cell_for(bin_size: int | None) -> int:
    """The width of the cells that reads are counted in. Most bin sizes share one, so a change needs no new pass."""
    return bin_size if bin_size and bin_size % CELL else CELL


def measure_coverage(
    path: Path,
    reference: Reference | None = None,
    *,
    lanes: Sequence[Path] = (),
    column: str | None = None,
    cell: int = CELL,
    threads: int = 1,
    progress: Callable[[float], None] = lambda share: None,
) -> Coverage:
    """Read a BAM, CRAM or SAM file, or one column of a depth table."""
    if kind_of(path) == "table":
        described = {
            key: read_depth_table(path, heading)[1]
            for key, heading in describing_columns(path).items()
        }
        table = Coverage.of_table(path, *read_depth_table(path, column))
        if np.isnan(table.counts).any() and not (table.counts == 0).any() and is_bare(path):
            table = replace(table, notices=(_HOLES,))
        return replace(table, gc=described.get("gc"), mappability=described.get("mappability"))
    alignments = Alignments(path, reference, lanes)
    grid = alignments.grid(cell)
    fragments, extender = FragmentCounter(grid), ReadExtender(grid)
    junctions, cuts = JunctionCollector(grid), CutFinder()
    bases, cigars = BaseCounter(grid, AMBIGUOUS_BELOW), CigarLinks()
    alignments.feed(
        [fragments, extender, junctions, cuts, bases, cigars],
        threads,
        progress,
        of_pieces=[bases, cigars],
    )
    if not fragments.counts.any():
        cause = "it holds no usable reads (mapped, primary, and not marked as duplicate or failed)"
        raise InputError(path, cause, "Check it with `samtools flagstat`.")
    library, in_cigars = fragments.library(), cigars.finish()
    counter = bases if library.is_long else fragments
    bases.add_stretches(*in_cigars[in_cigars[:, IS_GAIN] == 1][:, [CONTIG, START, END]].T)
    notices, has_mapq = (
        alignments.notices,
        counter.ambiguous.sum() < _MOSTLY_AMBIGUOUS * counter.counts.sum(),
    )
    if not has_mapq:
        notices.append(
            "Nearly all reads have a low MAPQ, so MAPQ was ignored and repeats were not masked."
        )
    if not extender.in_order:
        notices.append(
            "The reads are not sorted by position, so RSI ran on binned counts and not on per-base depth."
        )
    if junctions.overflowed:
        notices.append(
            "Too many pairs are discordant to say anything about junctions, so only depth was used."
        )
    return Coverage(
        path,
        grid,
        counter.counts,
        library,
        counter.ambiguous if has_mapq else None,
        junctions.finish(in_cigars),
        cuts.finish() if extender.in_order else None,
        extender.finish(),
        tuple(notices),
    )
