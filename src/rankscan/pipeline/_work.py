"""What a sample's steps work on: its settings, and a slot for what each step makes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, Protocol, Self, TypeVar

from rankscan._settings import Settings
from rankscan.annotate._inheritance import Parents
from rankscan.detect._calibration import load_null, save_null
from rankscan.detect.genome._hits import ScanHits
from rankscan.detect.genome._panel import Panel
from rankscan.formats._fasta import Reference
from rankscan.formats._layout import SampleFiles
from rankscan.model._bins import Bins
from rankscan.model._result import Result
from rankscan.model._sites import Sites
from rankscan.pipeline._samples import Sample
from rankscan.presets._preset import GenomePreset, genome_preset
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Floats

_Record = TypeVar("_Record")


class Slot(Protocol[_Record]):
    @property
    def is_filled(self) -> bool: ...
    def get(self) -> _Record: ...
    def put(self, record: _Record, /) -> None: ...


class _InMemory(Generic[_Record]):
    def __init__(self) -> None:
        self._held: list[_Record] = []

    @property
    def is_filled(self) -> bool:
        return bool(self._held)

    def get(self) -> _Record:
        return self._held[0]

    def put(self, record: _Record) -> None:
        self._held = [record]


@dataclass(frozen=True)
class _OnDisk(Generic[_Record]):
    path: Path
    load: Callable[[Path], _Record]
    save: Callable[[_Record, Path], None]

    @property
    def is_filled(self) -> bool:
        return self.path.exists()

    def get(self) -> _Record:
        return self.load(self.path)

    def put(self, record: _Record) -> None:
        self.save(record, self.path)


@dataclass(frozen=True)
class Shared:
    """What is made outside the sample's steps."""

    reference: Reference | None = None
    gene_index: Path | None = None
    panel: Panel | None = None
    alleles: Sites | None = None
    parents: Parents | None = None


@dataclass(frozen=True)
class Work:
    sample: Sample
    settings: Settings
    shared: Shared
    threads: int
    progress: Callable[[float], None]
    coverage: Slot[Coverage]
    bins: Slot[Bins]
    null: Slot[Floats]
    profile: Slot[Bins]  # the bins with their final expected depth
    findings: Slot[ScanHits]
    result: Slot[Result]

    @property
    def preset(self) -> GenomePreset:
        return genome_preset(self.settings.preset)

    @classmethod
    def in_memory(
        cls, sample: Sample, settings: Settings, threads: int = 1, shared: Shared | None = None
    ) -> Self:
        slots: list[Slot[Any]] = [_InMemory() for _ in range(6)]
        return cls(sample, settings, shared or Shared(), threads, lambda share: None, *slots)

    def on_disk(self, files: SampleFiles) -> Self:
        return replace(
            self,
            coverage=_OnDisk(files.coverage, Coverage.load, Coverage.save),
            bins=_OnDisk(files.bins, Bins.load, Bins.save),
            null=_OnDisk(files.null, load_null, save_null),
            profile=_OnDisk(files.profile, Bins.load, Bins.save),
            findings=_OnDisk(files.findings, ScanHits.load, ScanHits.save),
            result=_OnDisk(files.calls, Result.load, Result.save),
        )
