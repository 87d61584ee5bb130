"""What a sample's steps work on: its settings, and a slot for what each step makes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, Protocol, Self, TypeVar

from rankscan._settings import Settings
from rankscan.detect._calibration import load_null, save_null
from rankscan.detect.genome._hits import ScanHits
from rankscan.formats import _records
from rankscan.formats._fasta import Reference
from rankscan.formats._layout import RunFiles
from rankscan.model._bins import Bins
from rankscan.model._regions import Regions
from rankscan.model._result import Result
from rankscan.model._sample import Sample
from rankscan.model._sites import Sites
from rankscan.reads._counted import Counted
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Floats

_Record = TypeVar("_Record")


class Slot(Generic[_Record]):
    """Holds one record in memory."""

    def __init__(self) -> None:
        self._record: _Record | None = None

    @property
    def is_filled(self) -> bool:
        return self._record is not None

    def get(self) -> _Record:
        assert self._record is not None
        return self._record

    def put(self, record: _Record) -> None:
        self._record = record


class FileSlot(Slot[_Record]):
    """Holds it in a file, and reads that anew each time, so that no step keeps another's data."""

    def __init__(
        self, path: Path, load: Callable[[Path], _Record], save: Callable[[_Record, Path], None]
    ) -> None:
        self.path = path
        self._load = load
        self._save = save

    @property
    def is_filled(self) -> bool:
        return self.path.exists()

    def get(self) -> _Record:
        return self._load(self.path)

    def put(self, record: _Record) -> None:
        self._save(record, self.path)


class SavedPanel(Protocol):
    """What a detector has learnt from control samples."""

    def save(self, path: Path) -> None: ...


@dataclass(frozen=True)
class Shared:
    """What is made once for all samples."""

    reference: Reference | None = None
    genes: Regions | None = None
    panel: Any = None  # the SavedPanel of the run's preset


def _no_progress(fraction: float) -> None:
    pass


@dataclass(frozen=True)
class Work:
    """Its slots are in memory, unless it was put ``on_disk``. A preset fills those it needs."""

    sample: Sample
    settings: Settings
    shared: Shared = field(default_factory=Shared)
    threads: int = 1
    progress: Callable[[float], None] = _no_progress
    relatives: Mapping[str, "Work"] = field(default_factory=dict)  # normal and parents, by name

    coverage: Slot[Coverage] = field(default_factory=Slot)  # of a genome
    counts: Slot[Counted] = field(default_factory=Slot)  # of an exome or a tumour
    alleles: Slot[Sites] = field(default_factory=Slot)
    bins: Slot[Bins] = field(default_factory=Slot)
    null: Slot[Floats] = field(default_factory=Slot)
    scan_hits: Slot[ScanHits] = field(default_factory=Slot)
    final_bins: Slot[Bins[Any]] = field(default_factory=Slot)  # with their final expected depth
    detected: Slot[Result] = field(default_factory=Slot)
    drawn_sites: Slot[Sites] = field(default_factory=Slot)
    result: Slot[Result] = field(default_factory=Slot)

    def on_disk(self, run: RunFiles) -> Self:
        files = run.sample(self.sample.folder)
        counted = run.sample(self.sample.counts_folder)
        return replace(
            self,
            coverage=FileSlot(files.coverage, Coverage.load, Coverage.save),
            counts=FileSlot(counted.counts, Counted.load, Counted.save),
            alleles=FileSlot(files.alleles, _records.load_sites, _records.save_sites),
            bins=FileSlot(files.bins, _records.load_bins, _records.save_bins),
            null=FileSlot(files.null, load_null, save_null),
            scan_hits=FileSlot(files.scan_hits, ScanHits.load, ScanHits.save),
            final_bins=FileSlot(files.final_bins, _records.load_bins, _records.save_bins),
            detected=FileSlot(files.detected, _records.load_result, _records.save_result),
            drawn_sites=FileSlot(files.drawn_sites, _records.load_sites, _records.save_sites),
            result=FileSlot(files.calls, _records.load_result, _records.save_result),
        )
