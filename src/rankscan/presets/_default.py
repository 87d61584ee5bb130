"""Whole genomes: the rank scan, prepared so that its level holds on real depth."""

from collections.abc import Sequence
from pathlib import Path
from types import MappingProxyType

from rankscan.detect._calibration import multiscale_null
from rankscan.detect._detection import Detection
from rankscan.detect._genome_detector import detect_in_genome
from rankscan.detect._work import FileSlot, Work
from rankscan.detect.genome._panel import FEWEST_SAMPLES, Panel
from rankscan.formats._tables import contig_table, mask_table, mosaic_table
from rankscan.model._summary import Summary
from rankscan.model._words import bases
from rankscan.prepare._binning import bin_fragments
from rankscan.presets._preset import (
    RANK_SCAN_PAPER,
    TUMOUR_COLUMNS,
    TUMOUR_SETTINGS,
    GridPreset,
    Words,
)
from rankscan.stats._scan import SIGNS

_SMALLEST_AUTOMATIC_PANEL = 10  # samples
_CALIBRATION_PAPER = (
    "Walther G, Perry A (2022). Calibrating the scan statistic: finite sample performance versus "
    "asymptotics. Journal of the Royal Statistical Society, Series B 84(5), 1608-1639."
)


class _Default(GridPreset):
    words = Words(
        references=(RANK_SCAN_PAPER, _CALIBRATION_PAPER),
        no_gc="needs a reference FASTA",
        no_sex="no sex chromosome to count",
    )
    unused_settings = (*TUMOUR_SETTINGS, "false_calls", "targets")
    unused_columns = TUMOUR_COLUMNS
    tables = MappingProxyType(
        {"contigs.tsv": contig_table, "mosaic.bed": mosaic_table, "masked.bed": mask_table}
    )
    most_controls = 50
    refines_edges = True
    rsi_sign = SIGNS["two-sided"]

    def prepare(self, work: Work) -> None:
        coverage = work.coverage.get()
        work.bins.put(bin_fragments(coverage, work.shared.reference, self.settings_of(work)))

    def calibrate(self, work: Work) -> None:
        work.null.put(multiscale_null(len(work.bins.get().counts), work.threads))

    def detect(self, work: Work) -> Detection:
        return detect_in_genome(work)

    def fits_panel(self, mode: str, controls: int, are_stated: bool) -> bool:
        fewest = FEWEST_SAMPLES if are_stated else _SMALLEST_AUTOMATIC_PANEL
        return mode == "cohort" or (mode == "auto" and controls >= fewest)

    def fit_panel(self, controls: Sequence[Work], scratch: Path) -> Panel:
        from rankscan.detect.genome._panel_fit import build_panel

        paths = [control.bins.path for control in controls if isinstance(control.bins, FileSlot)]
        return build_panel(paths, scratch)

    def load_panel(self, path: Path) -> Panel:
        return Panel.load(path)

    def method(self, summary: Summary, level: str) -> list[str]:
        counted = "Each fragment was counted once, at its midpoint,"
        if summary.read_span:
            counted = "Aligned bases were counted"
        terms = ["ploidy"]
        if summary.gc_bias is not None:
            terms.append("GC content")
        if summary.panel_samples is not None:
            terms.append("a panel of samples")
        return [
            self.binning_sentence(summary, counted),
            f"Bins that were not callable were masked, leaving {bases(summary.callable_bases)}.",
            f"Expected depth was modelled from {', '.join(terms)}.",
            *_scan_sentences(summary, level),
            *_breakpoint_sentences(summary),
        ]


def _scan_sentences(summary: Summary, level: str) -> list[str]:
    if summary.read_span:
        return [
            "Since neighbouring bins share their reads, depth was scanned for breakpoints under a "
            f"model of its noise, at {level}, and the segments between them were given their "
            "likeliest copies."
        ]
    return [
        "Long events were found by their breakpoints, under a model of the sample's noise and "
        "waves, and a slow baseline was fitted between those breakpoints.",
        "Residuals were ranked among bins of like expected depth, and their normal scores were "
        "scanned for short losses and gains with length-dependent critical values (Walther and "
        f"Perry 2022), at {level}.",
    ]


def _breakpoint_sentences(summary: Summary) -> list[str]:
    if summary.library is None:
        return ["Breakpoints were placed by maximum likelihood."]
    return [
        "Breakpoints were placed by maximum likelihood, then refined by split reads and discordant "
        "pairs, which also nominated short intervals to test.",
        "Where depth had no power, events were called from the reads that cross their junctions; "
        "the significance level covers calls with depth among their evidence, and these only "
        "against chimeras that fall at random.",
    ]


PRESET = _Default()
