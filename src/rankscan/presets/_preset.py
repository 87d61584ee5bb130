"""What a preset must say: how its detector does each step, what it writes, and its words.

Everything that is not asked for here is done once, for all presets.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from rankscan._settings import Settings
from rankscan.detect._detection import Detection
from rankscan.detect._work import SavedPanel, Work
from rankscan.formats._layout import SAMPLE_PAGE, SAMPLE_TABLES
from rankscan.model._calls import JUNCTION
from rankscan.model._regions import CountTable, Regions
from rankscan.model._result import Finished, Result, Table
from rankscan.model._sample import Sample
from rankscan.model._summary import Summary
from rankscan.model._words import bases
from rankscan.reads._counted import Counted, Counts, counts_of_table
from rankscan.reads._coverage import Coverage, base_bin_size_for, measure_coverage
from rankscan.reads._header import kind_of, read_header
from rankscan.reads._off_target import check_off_target, with_off_target_table
from rankscan.reads._reader import Alignments
from rankscan.stats._arrays import Records

if TYPE_CHECKING:
    import pandas as pd

RANK_SCAN_PAPER = (
    "Arias-Castro E, Castro RM, Tánczos E, Wang M (2018). Distribution-free detection of "
    "structured anomalies: permutation and rank-based scans. Journal of the American Statistical "
    "Association 113(522), 789-801."
)
TUMOUR_SETTINGS = ("normal", "purity", "tumour_ploidy")
TUMOUR_COLUMNS = (*TUMOUR_SETTINGS, "off_target")
_Item = TypeVar("_Item")


class Cost(NamedTuple):
    """What a rule asks a scheduler for on a human genome, beyond what any job needs."""

    step: str
    megabytes: int
    minutes: int
    least_megabytes: int = 0  # whatever the genome's size
    least_minutes: int = 0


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
    rules: str  # the file of the workflow that holds its rules for counting and detecting
    costs: tuple[Cost, ...] = ()  # where they differ from the usual ones
    # Settings and columns of the sample sheet that would have no effect.
    unused_settings: tuple[str, ...] = ()
    unused_columns: tuple[str, ...] = ()
    # Its own result files, by their endings: tables, JSON documents, and those of its own rules.
    tables: Mapping[str, Callable[[Finished], Table]] = MappingProxyType({})
    documents: Mapping[str, Callable[[Result], object]] = MappingProxyType({})
    other_results: tuple[str, ...] = ()
    most_controls: int  # more add little but time
    is_germline = True  # then alleles are added to its calls; else its detector has used them
    counts_off_target = False  # the reads between a capture's targets
    counts_false_calls = False  # and so states their number, not the chance of any
    shares_calibrations = True  # between samples of about one size

    @property
    def results(self) -> tuple[str, ...]:
        """The endings of all the files that each sample gets."""
        return (*SAMPLE_TABLES, SAMPLE_PAGE, *self.tables, *self.documents, *self.other_results)

    def unused_with(self, settings: Settings, inputs: Sequence[Path]) -> dict[str, str]:
        """Why each setting that would have no effect on these inputs has none."""
        why = f"the preset {settings.preset} does not use it"
        return dict.fromkeys(self.unused_settings, why)

    def check_run(self, settings: Settings, controls: int, reads: Sequence[Path]) -> None:  # noqa: B027
        """Raise what would otherwise be found only after the long work."""

    # The steps, in their order.

    @abstractmethod
    def count(self, work: Work) -> None:
        """The only pass over the input."""

    @abstractmethod
    def count_frame(self, work: Work, frame: "pd.DataFrame") -> None:
        """The same for a table in memory."""

    def prepare(self, work: Work) -> None:  # noqa: B027
        """Make the bins that the panel and the scan start from."""

    def calibrate(self, work: Work) -> None:  # noqa: B027
        """Draw the null distribution of the scan."""

    @abstractmethod
    def detect(self, work: Work) -> Detection: ...

    # The panel.

    def samples_of_input(self, work: Work) -> list[Sample]:
        """Those that were counted with this one, and so can be its controls with no more work."""
        return []

    @abstractmethod
    def fits_panel(self, mode: str, controls: int, are_stated: bool) -> bool:
        """Whether one is fitted to the run's own samples. The user may have stated its controls."""

    def choose_controls(self, controls: Sequence[_Item]) -> list[_Item]:
        """Evenly spaced ones, if there are too many."""
        count = min(len(controls), self.most_controls)
        chosen = np.linspace(0, len(controls) - 1, count).round().astype(int)
        return [controls[number] for number in chosen]

    @abstractmethod
    def fit_panel(self, controls: Sequence[Work], scratch: Path) -> SavedPanel: ...

    @abstractmethod
    def load_panel(self, path: Path) -> SavedPanel: ...

    # What later stages ask for.

    def junctions(self, work: Work) -> Records:
        return np.empty(0, JUNCTION)

    def targets(self, work: Work) -> Regions | None:
        """The rows in which the sample was counted, with their genes."""
        return None

    @abstractmethod
    def method(self, summary: Summary, level: str) -> list[str]:
        """The sentences of a paragraph to cite, the first on binning. ``level`` words alpha."""


class GridPreset(Preset):
    """Each sample is counted in a regular grid of bins, and scanned on its own."""

    rules = "genome"
    other_results = ("rsi.bed", "histogram.png")
    refines_edges: bool  # with ranges, and with the reads that cross them
    rsi_sign: int

    def count(self, work: Work) -> None:
        coverage = measure_coverage(
            work.sample.path,
            work.shared.reference,
            lanes=work.sample.lanes,
            column=work.sample.column,
            cell=base_bin_size_for(work.settings.bin_size),
            threads=work.threads,
            progress=work.progress,
        )
        work.coverage.put(coverage)

    def count_frame(self, work: Work, frame: "pd.DataFrame") -> None:
        from rankscan.formats._depth_frame import FRAME, read_depth_frame

        grid, depths = read_depth_frame(frame, work.sample.column)
        work.coverage.put(Coverage.of_table(FRAME, grid, depths))

    def junctions(self, work: Work) -> Records:
        return work.scan_hits.get().junctions

    @staticmethod
    def settings_of(work: Work) -> Settings:
        """With the sample's own sex."""
        return replace(work.settings, sex=work.sample.sex or work.settings.sex)

    @staticmethod
    def binning_sentence(summary: Summary, of_reads: str) -> str:
        counted = of_reads if summary.library else "Depth was taken from a table"
        return f"{counted} in bins of {bases(summary.bin_size)}."


class RegionPreset(Preset):
    """Samples are counted in regions of any size. A table is read once for all its samples."""

    rules = "regions"

    @abstractmethod
    def read_table(self, path: Path) -> CountTable: ...

    @abstractmethod
    def count_alignments(self, alignments: Alignments, work: Work) -> Counted: ...

    def count(self, work: Work) -> None:
        sample = work.sample
        if sample.off_target:
            check_off_target(sample)
            tables = self.read_table(sample.path), self.read_table(sample.off_target)
            self._put_table(work, with_off_target_table(*tables, sample.off_target))
        elif kind_of(sample.path) == "table":
            self._put_table(work, self.read_table(sample.path))
        else:
            alignments = Alignments(sample.path, work.shared.reference, sample.lanes)
            work.counts.put(self.count_alignments(alignments, work))

    def count_frame(self, work: Work, frame: "pd.DataFrame") -> None:
        from rankscan.formats._depth_frame import read_count_frame

        self._put_table(work, read_count_frame(frame, work.sample.column))

    def _put_table(self, work: Work, table: CountTable) -> None:
        given = (work.settings.targets, work.shared.reference, self.counts_off_target)
        work.counts.put(counts_of_table(work.sample.path, table, *given))

    def samples_of_input(self, work: Work) -> list[Sample]:
        if not work.counts.is_filled:
            self.count(work)
        headings = sorted(work.counts.get().table.columns)
        return [Sample(heading, work.sample.path, heading or None) for heading in headings]

    def targets(self, work: Work) -> Regions:
        return work.counts.get().table.regions

    def counts_of(self, work: Work) -> Counts:
        return work.counts.get().of(work.sample.column, work.sample.name)

    @staticmethod
    def has_counts(work: Work) -> bool:
        """A column of a table may be unreadable. Its own job says why."""
        return work.sample.column not in work.counts.get().table.problems

    @staticmethod
    def other_contigs(work: Work) -> list[str]:
        """Those of the genome that the reference or the reads name, with targets or without."""
        path = work.sample.path
        if work.settings.exclude is None:  # nothing else asks for them
            return []
        if work.shared.reference:
            return work.shared.reference.grid.names
        if path.is_file() and kind_of(path) != "table":
            return list(read_header(path, kind_of(path)).names)
        return []
