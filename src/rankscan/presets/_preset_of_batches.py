"""What a preset must say whose samples are counted in regions, and called in batches against one panel."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from rankscan._settings import Settings
from rankscan.formats._estimates import Estimates
from rankscan.formats._fasta import Reference
from rankscan.formats._genes import Gene
from rankscan.model._regions import CountTable
from rankscan.model._result import Result
from rankscan.model._sites import Sites
from rankscan.model._summary import ContigCopies
from rankscan.presets._preset import Preset
from rankscan.reads._counted import Counted, Counts


class Case(NamedTuple):
    name: str
    counts: Counts
    sex: str | None = None
    alleles: Sites | None = None
    normal: "Case | None" = None
    purity: float | None = None  # if the user fixes these
    ploidy: float | None = None
    genes: Sequence[Gene] = ()


class Rows(NamedTuple):
    headings: Sequence[str]
    rows: Iterable[Sequence[object]]


@dataclass(frozen=True)
class Called:
    result: Result
    estimates: Estimates
    contigs: Sequence[ContigCopies]
    tables: Mapping[str, Rows]  # by their endings
    documents: Mapping[str, object] = field(default_factory=dict)  # the same, for JSON
    sites: Sites | None = None  # those to draw


class SavedPanel(Protocol):
    def save(self, path: Path) -> None: ...


class BatchPreset(Preset):
    rules = "batches"
    most_references: int

    @abstractmethod
    def count(
        self,
        paths: Sequence[Path],
        reference: Reference | None,
        settings: Settings,
        threads: int,
        progress: Callable[[float], None],
    ) -> Counted: ...

    @abstractmethod
    def of_table(
        self, path: Path, table: CountTable, reference: Reference | None, settings: Settings
    ) -> Counted: ...

    @abstractmethod
    def fit_panel(self, references: Sequence[Case], settings: Settings) -> SavedPanel: ...

    @abstractmethod
    def load_panel(self, path: Path) -> SavedPanel: ...

    def check_panel(self, path: Path) -> None:
        self.load_panel(path)

    @abstractmethod
    def call(self, case: Case, panel: Any, settings: Settings) -> Called:
        """``panel`` is one of this preset's own, or None."""
