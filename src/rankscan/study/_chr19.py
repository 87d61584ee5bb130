"""The paper's study of 10^6 reads on chromosome 19.

The reads come from a local file, a fetched one, or a simulated stand-in. A given number of them is
taken from one contig, and the paper's depth is computed from those alone.
"""

import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rankscan._terminal import say
from rankscan.formats._fasta import load_reference
from rankscan.formats._sam import REVERSE
from rankscan.model._genome import Grid
from rankscan.reads._coverage import BASE_BIN_SIZE, Coverage
from rankscan.reads._extension import EXTENSION, ReadExtender
from rankscan.reads._fragments import FragmentCounter
from rankscan.reads._htslib import Fields
from rankscan.reads._reader import Alignments
from rankscan.reads._records import RECORD
from rankscan.simulate._genome import plant_events, random_contig
from rankscan.simulate._haplotypes import Library, Simulation
from rankscan.simulate._reads import write_bam
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.study._comparison import compare
from rankscan.study._experiment import Trials
from rankscan.study._fetch import fetch_contig, find_contig, no_reads

_STAND_IN = "SIMULATED stand-in, not NA19240"
_STAND_IN_CONTIG = "simulated"
_STAND_IN_LENGTH = 4_000_000  # bp
_STAND_IN_LIBRARY = Library(depth=11, read_length=36, insert=0)  # about 30x once extended
_STAND_IN_CNV_SPACING = 125_000  # bp, on average
_QUICK_SHRINKAGE = 8  # with --quick, the stand-in is this many times smaller


@dataclass(frozen=True)
class ReadSource:
    """Where the reads come from and which are taken, as the options of the command say."""

    reads: Path | None
    url: str | None
    checksum: str | None
    reference: Path | None
    contig: str
    count: int
    choose: str  # first or random


def run_chr19(out: Path, trials: Trials, source: ReadSource) -> None:
    """Compare the rank scan and RSI on the chosen reads, and write the results into ``out``."""
    reference = load_reference(source.reference) if source.reference else None
    if source.reads:
        path = source.reads
        name = path.name
    elif source.url:
        has_reference = reference is not None
        path = fetch_contig(source.url, source.contig, out, source.checksum, has_reference)
        without_query = source.url.partition("?")[0]
        name = Path(without_query).name
    else:
        _study_stand_in(out, trials, source)
        return
    _study(out, trials, source, Alignments(path, reference), name)


def _study_stand_in(out: Path, trials: Trials, source: ReadSource) -> None:
    say(f"No --reads or --url was given, so chr19 runs on a {_STAND_IN}.")
    shrinkage = _QUICK_SHRINKAGE if trials.quick else 1
    count = max(source.count // shrinkage, 1)
    source = replace(source, contig=_STAND_IN_CONTIG, count=count)
    with tempfile.TemporaryDirectory(prefix="rankscan-") as scratch:
        path = Path(scratch, "simulated.bam")
        _simulate_stand_in(path, _STAND_IN_LENGTH // shrinkage, trials.seed)
        _study(out, trials, source, Alignments(path), _STAND_IN)


def _simulate_stand_in(path: Path, length: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    genome = {_STAND_IN_CONTIG: random_contig(length, rng)}
    sizes = np.geomspace(2000, 30_000, length // _STAND_IN_CNV_SPACING).astype(int)
    events = plant_events(genome, sizes.tolist(), rng)
    simulation = Simulation(genome, events, _STAND_IN_LIBRARY, seed)
    write_bam(path, simulation, "simulated", bases=False)


def _study(
    out: Path, trials: Trials, source: ReadSource, alignments: Alignments, name: str
) -> None:
    rng = np.random.default_rng(trials.seed) if source.choose == "random" else None
    reads = choose_reads(alignments, source.contig, source.count, rng, trials.cores)
    if len(reads) < source.count:
        say(f"Only {len(reads):,} of the {source.count:,} reads asked for are there.")
    coverage = _coverage_of(reads, alignments)
    sizes = {
        "reads": len(reads),
        "locations": _covered_positions(reads, coverage.grid.lengths[0]),
    }
    label = f"{name}: {source.choose} {len(reads):,} reads"
    if name != _STAND_IN:
        label += f" of {coverage.grid.names[0]}"
    compare(out / "chr19", coverage, trials, label, sizes)


def choose_reads(
    alignments: Alignments, contig: str, count: int, rng: np.random.Generator | None, threads: int
) -> Records:
    """The first ``count`` reads of a contig or, given a generator, as many at random; sorted."""
    header = alignments.header
    contig_number = find_contig(alignments.path, header.names, contig)
    is_sorted = "coordinate" in header.values("HD", "SO")
    chooser = _Chooser(contig_number, count, rng, is_sorted)
    with suppress(_EnoughError):
        alignments.feed([chooser], threads, fields=Fields.PLACEMENT)
    reads = chooser.sorted_reads()
    if not len(reads):
        raise no_reads(alignments.path, contig)
    return reads


class _EnoughError(Exception):
    """The rest of the file cannot change the choice."""


class _Chooser:
    """Keeps the reads with the smallest keys: their positions, or random numbers."""

    def __init__(
        self, contig: int, count: int, rng: np.random.Generator | None, is_sorted: bool
    ) -> None:
        self._contig = contig
        self._count = count
        self._rng = rng
        self._is_sorted = is_sorted
        self._reads = [np.empty(0, RECORD)]
        self._keys = [np.empty(0)]
        self._held = 0

    def add(self, records: Records, data: Bytes) -> None:
        reads = records[records["contig"] == self._contig]
        keys = reads["start"] if self._rng is None else self._rng.random(len(reads))
        self._reads.append(reads)
        self._keys.append(keys)
        self._held += len(reads)
        if self._is_sorted:
            has_the_first = self._rng is None and self._held >= self._count
            if has_the_first or records["contig"][-1] > self._contig:
                raise _EnoughError
        if self._held > 2 * self._count:
            self._drop_surplus()

    def sorted_reads(self) -> Records:
        self._drop_surplus()
        (reads,) = self._reads
        return reads[np.argsort(reads["start"], kind="stable")]

    def _drop_surplus(self) -> None:
        keys = np.concatenate(self._keys)
        kept = np.argsort(keys, kind="stable")[: self._count]
        self._reads = [np.concatenate(self._reads)[kept]]
        self._keys = [keys[kept]]
        self._held = len(kept)


def _coverage_of(reads: Records, alignments: Alignments) -> Coverage:
    """As if the file held nothing but these reads, and their contig ended with the last of them."""
    header = alignments.header
    contig = reads["contig"][0]
    last_extended_end = _extended_starts(reads).max() + EXTENSION
    last_end = max(reads["end"].max(), last_extended_end)
    lengths = np.minimum(header.lengths[[contig]], last_end)
    grid = Grid([header.names[contig]], lengths, BASE_BIN_SIZE)

    single_reads = reads.copy()
    single_reads["contig"] = 0
    single_reads["flag"] = reads["flag"] & REVERSE  # their mates may not have been chosen
    fragments = FragmentCounter(grid)
    extender = ReadExtender(grid)
    for consumer in (fragments, extender):
        consumer.add(single_reads, np.empty(0, np.uint8))
    return Coverage(
        alignments.path, grid, fragments.counts, fragments.library(), extended=extender.finish()
    )


def _covered_positions(reads: Records, contig_length: int) -> int:
    """The number of positions under at least one extended read."""
    starts = np.sort(_extended_starts(reads))
    next_starts = np.append(starts[1:], contig_length)
    ends = np.minimum(starts + EXTENSION, next_starts)
    lengths = np.clip(ends, 0, contig_length) - np.clip(starts, 0, contig_length)
    return int(lengths.sum())


def _extended_starts(reads: Records) -> Ints:
    """A read is extended from its 5' end, so one on the reverse strand grows to the left."""
    is_reverse = reads["flag"] & REVERSE
    starts = np.where(is_reverse, reads["end"] - EXTENSION, reads["start"])
    return starts.astype(np.int64)
