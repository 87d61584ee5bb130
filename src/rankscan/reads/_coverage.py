"""All that later steps need from an input, so that it is read once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from rankscan._errors import InputError
from rankscan.formats import _store
from rankscan.formats._depth_table import covariate_columns, is_bedgraph, read_depth_table
from rankscan.formats._fasta import Reference
from rankscan.model._genome import Grid
from rankscan.model._summary import LibraryStats
from rankscan.reads._adaptive import Targets, targets_by_read_length
from rankscan.reads._cuts import CutFinder
from rankscan.reads._extension import ExtendedDepth, ReadExtender
from rankscan.reads._fragments import (
    AMBIGUOUS_BELOW,
    LONG_READ,
    MAX_AMBIGUOUS_FRACTION,
    FragmentCounter,
)
from rankscan.reads._header import kind_of
from rankscan.reads._junctions import (
    CONTIG,
    END,
    IS_GAIN,
    NO_EVIDENCE,
    START,
    JunctionCollector,
    JunctionEvidence,
)
from rankscan.reads._long_reads import BaseCounter, CigarJunctionCollector
from rankscan.reads._reader import Alignments
from rankscan.stats._arrays import Floats, Ints, Numbers

BASE_BIN_SIZE = 100  # bp; depth cannot place a breakpoint more closely
_KIND = "coverage"

_HOLES_NOTICE = (
    "The table has holes and no depth of 0. Holes are not callable, so if they stand for 0, "
    "a loss of all copies is missed: with `bedtools genomecov`, use -bga."
)
_NO_MAPQ_NOTICE = (
    "Nearly all reads have a low MAPQ, so MAPQ was ignored and repeats were not masked."
)
_UNSORTED_NOTICE = (
    "The reads are not sorted by position, so RSI ran on binned counts and not on per-base depth."
)
_DISCORDANT_NOTICE = (
    "Too many pairs are discordant to say anything about junctions, so only depth was used."
)


@dataclass(frozen=True)
class _Description:
    source: Path
    grid: Grid
    library: LibraryStats | None
    notices: tuple[str, ...]
    read_length_on_targets: float | None = None


@dataclass(frozen=True)
class Coverage:
    """Counts in narrow base bins, from which bins of any multiple of their width can be made."""

    source: Path
    grid: Grid
    counts: Numbers  # of fragments, or of the bases of long reads; NaN where a table gives none

    # Only reads give these.
    library: LibraryStats | None = None
    ambiguous: Ints | None = None  # those of the counts with a low MAPQ; None if MAPQ says nothing
    evidence: JunctionEvidence = NO_EVIDENCE
    targets: Targets | None = None  # of adaptive sampling
    # Only sorted reads give these.
    cuts: Ints | None = None  # where the file was cut to regions: rows of contig and position
    extended: ExtendedDepth | None = None

    notices: tuple[str, ...] = ()

    # A table's own columns.
    gc: Floats | None = None
    mappability: Floats | None = None

    @property
    def fragment_length(self) -> int:
        """The median, in bp; 0 for a table."""
        return round(self.library.fragment_length) if self.library else 0

    @property
    def has_long_reads(self) -> bool:
        return bool(self.library and self.library.is_long)

    def save(self, path: Path) -> None:
        regions, read_length = self.targets or (None, None)
        _store.save(
            path,
            _KIND,
            _Description(self.source, self.grid, self.library, self.notices, read_length),
            targets=regions,
            counts=self.counts,
            ambiguous=self.ambiguous,
            cuts=self.cuts,
            links=self.evidence.links,
            clips=self.evidence.clips,
            clip_counts=self.evidence.clip_counts,
            sums=self.extended.sums if self.extended else None,
            doubled_medians=self.extended.doubled_medians if self.extended else None,
            gc=self.gc,
            mappability=self.mappability,
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        store = _store.Store(path, _KIND)
        description = store.facts(_Description)
        evidence = NO_EVIDENCE
        if description.library:
            evidence = JunctionEvidence(store["links"], store["clips"], store["clip_counts"])
        sums = store.get("sums")
        extended = None if sums is None else ExtendedDepth(sums, store["doubled_medians"])
        regions = store.get("targets")
        targets = None if regions is None else Targets(regions, description.read_length_on_targets)
        return cls(
            targets=targets,
            source=description.source,
            grid=description.grid,
            counts=store["counts"],
            library=description.library,
            ambiguous=store.get("ambiguous"),
            evidence=evidence,
            cuts=store.get("cuts"),
            extended=extended,
            notices=description.notices,
            gc=store.get("gc"),
            mappability=store.get("mappability"),
        )

    @classmethod
    def of_table(cls, source: Path, grid: Grid, depths: Floats) -> Self:
        if not np.nanmax(depths, initial=0):
            cause = "every depth in it is zero or missing"
            raise InputError(source, cause, "Check how the table was made.")
        return cls(source, grid, depths)


def is_outdated(path: Path) -> bool:
    """Whether a stored coverage holds long reads as 0.1.0 counted them.

    It counted them once, at their middles, and found few of their junctions.
    """
    library = _store.Store(path, _KIND).facts(_Description).library
    if library is None or library.is_long is not None:
        return False
    return 2 * library.read_length > LONG_READ


def base_bin_size_for(bin_size: int | None) -> int:
    """The width in bp of the bins that reads are counted in.

    Most bin sizes share one, so that a change of bin size needs no new pass over the reads.
    """
    if bin_size and bin_size % BASE_BIN_SIZE:
        return bin_size
    return BASE_BIN_SIZE


def measure_coverage(
    path: Path,
    reference: Reference | None = None,
    *,
    lanes: Sequence[Path] = (),
    column: str | None = None,
    cell: int = BASE_BIN_SIZE,
    threads: int = 1,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Coverage:
    """Read a BAM, CRAM or SAM file, or one column of a depth table.

    Returns, for base bins of ``cell`` bp, the number of fragments, or of aligned bases if the
    reads are long. A table keeps its own bins and its own unit.
    """
    if kind_of(path) == "table":
        return _coverage_of_table(path, column)
    alignments = Alignments(path, reference, lanes)
    return _coverage_of_reads(path, alignments, alignments.grid(cell), threads, progress)


def _coverage_of_table(path: Path, column: str | None) -> Coverage:
    covariates = {}
    for key, heading in covariate_columns(path).items():
        _, covariates[key] = read_depth_table(path, heading)
    grid, depths = read_depth_table(path, column)
    coverage = Coverage.of_table(path, grid, depths)
    has_holes_but_no_zeros = np.isnan(depths).any() and not (depths == 0).any()
    if has_holes_but_no_zeros and is_bedgraph(path):
        coverage = replace(coverage, notices=(_HOLES_NOTICE,))
    return replace(coverage, gc=covariates.get("gc"), mappability=covariates.get("mappability"))


def _coverage_of_reads(
    path: Path, alignments: Alignments, grid: Grid, threads: int, progress: Callable[[float], None]
) -> Coverage:
    fragments = FragmentCounter(grid)
    extender = ReadExtender(grid)
    junctions = JunctionCollector(grid)
    cuts = CutFinder()
    bases = BaseCounter(grid, AMBIGUOUS_BELOW)
    cigar_junctions = CigarJunctionCollector()
    alignments.feed(
        [fragments, extender, junctions, cuts, bases, cigar_junctions],
        threads,
        progress,
        of_pieces=[bases, cigar_junctions],
    )
    if not fragments.counts.any():
        cause = "it holds no usable reads (mapped, primary, and not marked as duplicate or failed)"
        raise InputError(path, cause, "Check it with `samtools flagstat`.")

    # The copies in an insertion are not aligned, but they add to the depth.
    cigar_evidence = cigar_junctions.finish()
    inserted = cigar_evidence[cigar_evidence[:, IS_GAIN] == 1]
    contigs, starts, ends = inserted[:, [CONTIG, START, END]].T
    bases.add_intervals(contigs, starts, ends)

    targets = None
    if fragments.has_any_long_reads:
        targets = targets_by_read_length(grid, bases.counts, fragments.counts)
    library = fragments.library(is_long=targets is not None)
    counter = bases if library.is_long else fragments
    has_mapq = counter.ambiguous.sum() < MAX_AMBIGUOUS_FRACTION * counter.counts.sum()
    notices = alignments.notices
    if not has_mapq:
        notices.append(_NO_MAPQ_NOTICE)
    if not extender.in_order:
        notices.append(_UNSORTED_NOTICE)
    if junctions.overflowed:
        notices.append(_DISCORDANT_NOTICE)
    return Coverage(
        source=path,
        grid=grid,
        counts=counter.counts,
        library=library,
        ambiguous=counter.ambiguous if has_mapq else None,
        evidence=junctions.finish(cigar_evidence),
        targets=targets,
        cuts=cuts.finish() if extender.in_order else None,
        extended=extender.finish(),
        notices=tuple(notices),
    )
