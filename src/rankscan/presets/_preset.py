"""All that differs between one kind of run and another."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rankscan._settings import Settings
from rankscan.detect.genome._hits import ScanHits
from rankscan.detect.genome._panel import FEWEST_SAMPLES, Panel
from rankscan.formats._fasta import Reference
from rankscan.model._bins import Bins
from rankscan.model._calls import Call
from rankscan.model._result import Result
from rankscan.model._summary import Summary
from rankscan.model._words import bases
from rankscan.presets import preset_named
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Floats, Records

SMALLEST_AUTOMATIC_PANEL = 10
RANK_SCAN_PAPER = (
    "Arias-Castro E, Castro RM, Tánczos E, Wang M (2018). Distribution-free detection of structured anomalies: "
    "permutation and rank-based scans. Journal of the American Statistical Association 113(522), 789-801."
)


class Cost(NamedTuple):
    """What a step asks a scheduler for on a human genome, beyond what any job needs."""

    step: str
    megabytes: int
    minutes: int
    least_megabytes: int = 0  # whatever the genome's size
    least_minutes: int = 0


class Table(NamedTuple):
    """A result file, ``<sample>.<ending>``."""

    ending: str
    write: Callable[[Path, Result, Bins], None]


@dataclass(frozen=True, kw_only=True)
class Words:
    """What the report says."""

    references: tuple[str, ...]
    no_gc: str  # why each of these was not measured, where it was not
    no_sex: str
    no_limits: str = ""
    notes: tuple[str, ...] = ()


class Preset(ABC):
    words: Words
    rules: str  # the file of the workflow that runs it
    costs: tuple[Cost, ...] = ()  # where they differ from the usual ones
    uses_alleles = True
    counts_false_calls = False  # and so states their number, not the chance of any
    more_columns: tuple[str, ...] = ()  # of cnv.bed: fields of a call

    @property
    @abstractmethod
    def results(self) -> tuple[str, ...]:
        """The endings of a sample's files, beyond SAMPLE_RESULTS."""

    @abstractmethod
    def fits_panel(self, mode: str, references: int, has_controls: bool) -> bool:
        """To the run's own samples, if it is given no saved one."""

    @abstractmethod
    def check_panel(self, path: Path) -> None: ...

    def check_run(self, settings: Settings, references: int, reads: Sequence[Path]) -> None:  # noqa: B027
        """Raise what would otherwise be found only after the long work."""

    @abstractmethod
    def method(self, summary: Summary, level: str) -> list[str]:
        """The sentences of a paragraph to cite, the first of them on binning. ``level`` words alpha and the seed."""


class GenomePreset(Preset):
    """Each sample is counted in regular bins, and goes through the steps on its own."""

    rules = "genome"
    tables: tuple[Table, ...] = ()
    uses_panel: bool
    refines_edges: bool  # with ranges, and with the reads that cross them
    shares_calibrations: bool  # between samples of about one size
    rsi_sign: int

    @property
    def results(self) -> tuple[str, ...]:
        return ("rsi.bed", "histogram.png", *(table.ending for table in self.tables))

    def fits_panel(self, mode: str, references: int, has_controls: bool) -> bool:
        fewest = FEWEST_SAMPLES if has_controls else SMALLEST_AUTOMATIC_PANEL
        return self.uses_panel and (mode == "cohort" or (mode == "auto" and references >= fewest))

    def check_panel(self, path: Path) -> None:
        Panel.load(path)

    @abstractmethod
    def bin_depth(
        self, coverage: Coverage, reference: Reference | None, settings: Settings
    ) -> Bins: ...

    @abstractmethod
    def calibrate(self, bins: int, threads: int) -> Floats: ...

    @abstractmethod
    def scan(
        self,
        profile: Bins,
        null: Floats,
        junctions: Records,
        panel: Panel | None,
        settings: Settings,
    ) -> tuple[Bins, ScanHits]:
        """Also returns the profile with its final expected depth and its noise."""

    @abstractmethod
    def call(
        self, profile: Bins, findings: ScanHits, coverage: Coverage, settings: Settings
    ) -> list[Call]: ...

    def last_check(self, profile: Bins, calls: Sequence[Call]) -> Iterable[str]:
        """Warnings of what the calls leave unexplained."""
        return ()


def genome_preset(name: str) -> GenomePreset:
    preset = preset_named(name)
    assert isinstance(preset, GenomePreset)
    return preset


def binning_sentence(summary: Summary, of_reads: str) -> str:
    return f"{of_reads if summary.library else 'Depth was taken from a table'} in bins of {bases(summary.bin_size)}."
