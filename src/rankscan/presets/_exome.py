"""Exomes and gene panels: each target against what control samples lead one to expect."""

from collections.abc import Sequence
from pathlib import Path
from types import MappingProxyType

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.detect._detection import Detection
from rankscan.detect._work import Work
from rankscan.detect.exome._detector import detect_exome
from rankscan.detect.exome._panel import (
    FEWEST_CONTROLS,
    MOST_CONTROLS,
    TargetPanel,
    fit_target_panel,
    too_few_controls,
)
from rankscan.detect.exome._tables import exome_gene_table, target_table
from rankscan.formats._count_table import read_count_table
from rankscan.formats._tables import contig_table, mosaic_table
from rankscan.model._regions import CountTable
from rankscan.model._summary import Summary
from rankscan.presets._preset import (
    RANK_SCAN_PAPER,
    TUMOUR_COLUMNS,
    TUMOUR_SETTINGS,
    RegionPreset,
    Words,
)
from rankscan.reads._counted import Counted, count_on_targets
from rankscan.reads._reader import Alignments


class _Exome(RegionPreset):
    words = Words(
        references=(RANK_SCAN_PAPER,), no_gc="", no_sex="too few targets on X or on autosomes"
    )
    unused_settings = (*TUMOUR_SETTINGS, "bin_size", "seed", "reads")
    unused_columns = TUMOUR_COLUMNS
    tables = MappingProxyType(
        {
            "contigs.tsv": contig_table,
            "mosaic.bed": mosaic_table,
            "targets.tsv": target_table,
            "genes.tsv": exome_gene_table,
        }
    )
    most_controls = MOST_CONTROLS
    counts_false_calls = True

    def check_run(self, settings: Settings, controls: int, reads: Sequence[Path]) -> None:
        if reads and settings.targets is None:
            raise _no_targets(reads[0])
        if settings.panel == "none":
            raise too_few_controls(0)
        if not settings.saved_panel and controls < FEWEST_CONTROLS:
            raise too_few_controls(controls)

    def read_table(self, path: Path) -> CountTable:
        return read_count_table(path)

    def count_alignments(self, alignments: Alignments, work: Work) -> Counted:
        targets = work.settings.targets
        if targets is None:
            raise _no_targets(alignments.path)
        reference = work.shared.reference
        return count_on_targets(alignments, targets, reference, work.threads, work.progress)

    def detect(self, work: Work) -> Detection:
        return detect_exome(
            work.sample.name,
            self.counts_of(work),
            work.sample.sex,
            work.shared.panel,
            work.settings,
            self.other_contigs(work),
        )

    def fits_panel(self, mode: str, controls: int, are_stated: bool) -> bool:
        return True

    def fit_panel(self, controls: Sequence[Work], scratch: Path) -> TargetPanel:
        first = controls[0]
        controls = list(filter(self.has_counts, controls))
        counts = [self.counts_of(control) for control in controls]
        sexes = [control.sample.sex for control in controls]
        return fit_target_panel(counts, sexes, first.settings, self.other_contigs(first))

    def load_panel(self, path: Path) -> TargetPanel:
        return TargetPanel.load(path)

    def method(self, summary: Summary, level: str) -> list[str]:
        assert summary.targets
        return [
            "Each fragment was counted once, for the target that it overlaps most, "
            "or counts were taken from a table.",
            "Expected counts came from a ridge regression on "
            f"{summary.targets.controls} control samples.",
            "Segments of targets were scored by a heavy-tailed likelihood ratio "
            "for each number of copies, scaled by the sample's own noise over as many targets.",
            "The threshold was calibrated by permutation, on the residuals of the controls, each "
            f"left out in turn, for at most {summary.targets.false_calls:.2g} false calls in a "
            "sample.",
        ]


def _no_targets(path: Path) -> InputError:
    cause = "reads are counted on targets, and none were given"
    return InputError(path, cause, "Give those of its kit with --targets.")


PRESET = _Exome()
