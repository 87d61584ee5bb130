"""An input counted in regions, for an exome or a tumour; and how it is stored."""

import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from rankscan._errors import InputError
from rankscan.formats import _store
from rankscan.formats._fasta import Reference
from rankscan.formats._records import region_arrays, stored_regions
from rankscan.formats._targets import read_targets
from rankscan.model._genome import Grid, match_names, naming_notice, other_genome, some_names
from rankscan.model._regions import CountTable, Regions, join_genes
from rankscan.reads._fragments import RegionCounter
from rankscan.reads._htslib import Fields
from rankscan.reads._off_target import bins_between
from rankscan.reads._reader import Alignments
from rankscan.stats._arrays import Bytes, Floats, Ints

_KIND = "counts"
_PARSERS = 3  # raise it when a table or a file of targets is read otherwise than before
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
    problems: dict[str, str] = field(default_factory=dict)
    parsers: int = 1


class _StoredColumns(Mapping[str, Floats]):
    """Each is read when it is asked for."""

    def __init__(self, store: _store.Store, headings: tuple[str, ...]) -> None:
        self._store = store
        self._numbers = {heading: number for number, heading in enumerate(headings)}

    def __getitem__(self, heading: str) -> Floats:
        return self._store[f"column{self._numbers[heading]}"]

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)


@dataclass(frozen=True)
class Counted:
    """The counts of all the samples of one input."""

    source: Path
    table: CountTable
    notices: tuple[str, ...] = ()

    def of(self, column: str | None, name: str) -> Counts:
        headings = [*self.table.columns, *self.table.problems]
        heading = column or name
        if len(headings) == 1 and (column is None or not headings[0]):
            heading = headings[0]
        if heading in self.table.problems:
            where = self.table.problems[heading].removeprefix(f"{self.source}, ")
            raise InputError(self.source, f"its column {heading!r} has a bad cell", f"See {where}")
        if heading not in headings:
            fix = f"Choose from: {some_names(headings)}."
            raise InputError(self.source, f"it has no column {heading!r}", fix)
        return Counts(self.source, self.table.regions, self.table.columns[heading], self.notices)

    def save(self, path: Path) -> None:
        table = self.table
        description = _Description(
            self.source,
            table.regions.genome,
            tuple(table.columns),
            self.notices,
            dict(table.problems),
            _PARSERS,
        )
        columns = {f"column{n}": values for n, values in enumerate(table.columns.values())}
        _store.save(path, _KIND, description, **region_arrays(table.regions), **columns)

    @classmethod
    def load(cls, path: Path) -> Self:
        store = _store.Store(path, _KIND)
        description = store.facts(_Description)
        regions = stored_regions(store, description.grid)
        columns = _StoredColumns(store, description.headings)
        table = CountTable(regions, columns, description.problems)
        return cls(description.source, table, description.notices)


def has_earlier_parsers(stored: Path) -> bool:
    """Whether an earlier release read the table or the targets of these counts."""
    return _store.Store(stored, _KIND).facts(_Description).parsers < _PARSERS


def has_targets(stored: Path, targets: Regions) -> bool:
    """Whether stored counts have the starts and the genes of these targets."""
    regions = Counted.load(stored).table.regions
    found = targets.find(regions)
    is_last = np.append(np.diff(regions.contigs) != 0, True)  # its contig's end may have cut it
    if (found[~is_last] < 0).any():
        return False
    if regions.genes is None or targets.genes is None:
        return regions.genes is targets.genes
    return bool((regions.genes == targets.genes[found])[found >= 0].all())


def commonest_regions(samples: Sequence[Counts]) -> Counts:
    """The first sample whose regions are those that most of the samples have."""
    keys = [hash(sample.regions.starts.tobytes()) for sample in samples]
    return samples[keys.index(statistics.mode(keys))]


def count_on_targets(
    alignments: Alignments,
    targets_file: Path,
    reference: Reference | None,
    threads: int,
    progress: Callable[[float], None],
    off_target: bool = False,
) -> Counted:
    """The fragments on each target; with ``off_target``, also those in wide bins between them."""
    genome = alignments.grid(10**6)
    targets, notices = on_contigs_of(read_targets(targets_file), targets_file, genome)
    if off_target:
        targets, _ = targets.with_off_target(bins_between(targets, genome))
    counted = count_reads(alignments, targets, reference, threads, progress)
    return replace(counted, notices=(*notices, *counted.notices))


def on_contigs_of(targets: Regions, path: Path, genome: Grid) -> tuple[Regions, list[str]]:
    """The targets on a sample's contigs, with its names and lengths; and any notices."""
    names = targets.genome.names
    matches = match_names(names, genome.names)
    if (matches < 0).all():
        raise other_genome(path, names, genome.names, "targets")
    notices = naming_notice(path, names, genome.names, matches)
    is_matched = matches >= 0
    if not is_matched.all():
        missing = names[is_matched.argmin()]
        notices.append(f"The reads have no contig {missing}, so its targets were left out.")

    matches = matches[is_matched]
    shared = Grid([genome.names[match] for match in matches], genome.lengths[matches], 1)
    new_numbers = np.cumsum(is_matched) - 1
    targets = targets.take(is_matched[targets.contigs])
    targets = replace(targets, genome=shared, contigs=new_numbers[targets.contigs])
    contig_ends = shared.lengths[targets.contigs]
    past_end = np.flatnonzero(targets.starts >= contig_ends)
    if len(past_end):
        cause = f"its target {targets.place(past_end[0])} lies past that contig's end"
        fix = "Give targets for the assembly that the reads were aligned to."
        raise InputError(path, cause, fix)
    return replace(targets, ends=np.minimum(targets.ends, contig_ends)), notices


def count_reads(
    alignments: Alignments,
    regions: Regions,
    reference: Reference | None,
    threads: int,
    progress: Callable[[float], None],
) -> Counted:
    """The fragments in each region."""
    path = alignments.path
    regions = _with_gc(regions, path, reference)
    counter = RegionCounter(regions, match_names(alignments.header.names, regions.genome.names))
    alignments.feed([counter], threads, progress, Fields.PLACEMENT, duplicates=True)
    counts = counter.counts()
    if not counts[~regions.is_off_target].any():
        cause = "it holds no usable reads on the targets"
        raise InputError(path, cause, "Are they those of its kit?")
    notices = list(alignments.notices)
    if counter.are_amplicons:
        notices.append(
            "Most reads are marked as duplicates, as those of amplicons are, so they were counted."
        )
    if counter.on_target < _LEAST_ON_TARGET:
        notices.append(
            f"Only {counter.on_target:.0%} of {path.name} lies on the targets. "
            "Are they those of its kit?"
        )
    return Counted(path, CountTable(regions, {"": counts}), tuple(notices))


def counts_of_table(
    path: Path,
    table: CountTable,
    targets_file: Path | None,
    reference: Reference | None,
    off_target: bool = False,
) -> Counted:
    """The rows are the regions. A file of targets only chooses among them, and names them.

    With ``off_target``, the rows that are labelled so are kept too.
    """
    if targets_file is not None:
        table = _rows_on_targets(path, table, targets_file, off_target)
    return Counted(path, replace(table, regions=_with_gc(table.regions, path, reference)))


def _rows_on_targets(
    path: Path, table: CountTable, targets_file: Path, off_target: bool
) -> CountTable:
    targets = read_targets(targets_file)
    rows = table.regions
    contigs = match_names(rows.genome.names, targets.genome.names)[rows.contigs]
    firsts, lasts = targets.touching(contigs, rows.starts, rows.ends)
    lasts = np.where(rows.is_off_target, firsts, lasts)
    if not (lasts > firsts).any():
        cause = f"no row of {path} lies on its targets"
        raise InputError(targets_file, cause, "Leave --targets out: the rows are those.")
    kept = (lasts > firsts) | (rows.is_off_target & off_target)
    rows = rows.take(kept)
    if rows.genes is None and targets.genes is not None:
        spans = zip(firsts[kept].tolist(), lasts[kept].tolist(), strict=True)
        genes = [join_genes(targets.genes_of(slice(first, last))) for first, last in spans]
        rows = replace(rows, genes=np.array(genes, object))
    columns = {heading: values[kept] for heading, values in table.columns.items()}
    return replace(table, regions=rows, columns=columns)


def _with_gc(regions: Regions, source: Path, reference: Reference | None) -> Regions:
    """That of the sequence that each region's fragments cover. A table's own column comes first."""
    if reference is None or regions.gc is not None:
        return regions
    last_starts = np.zeros(len(regions.genome.names), int)
    np.maximum.at(last_starts, regions.contigs, regions.starts)
    contigs = reference.match(source, regions.genome.names, last_starts, 0)[regions.contigs]

    grid = reference.grid
    lowest = grid.offsets[contigs]
    highest = grid.offsets[contigs + 1]
    firsts = np.clip(lowest + regions.starts // grid.width - 1, lowest, highest)
    lasts = np.clip(lowest + regions.ends // grid.width + 2, lowest, highest)
    firsts[contigs < 0] = lasts[contigs < 0] = 0

    strong = _sums(reference.gc_counts(), firsts, lasts)
    unknown = _sums(reference.unknown_counts(), firsts, lasts)
    known = (lasts - firsts) * grid.width - unknown
    gc = np.where(known > unknown, strong / np.maximum(known, 1), np.nan)
    return replace(regions, gc=gc.astype(np.float32))


def _sums(counts: Bytes, firsts: Ints, lasts: Ints) -> Ints:
    totals = np.cumsum(np.append(np.uint8(0), counts), dtype=np.uint32)  # may wrap around
    return totals[lasts] - totals[firsts]
