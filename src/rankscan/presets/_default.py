"""Whole genomes: the rank scan, prepared so that its level holds on real depth."""

from collections.abc import Iterable, Sequence

from rankscan._settings import Settings
from rankscan.detect._calibration import multiscale_null
from rankscan.detect.genome._calls import make_calls
from rankscan.detect.genome._hits import ScanHits
from rankscan.detect.genome._last_check import uncalled_change_warnings
from rankscan.detect.genome._panel import Panel
from rankscan.detect.genome._scan import scan_genome
from rankscan.finish._tables import write_contigs, write_masks, write_mosaics
from rankscan.formats._fasta import Reference
from rankscan.model._bins import Bins
from rankscan.model._calls import Call
from rankscan.model._summary import Summary
from rankscan.model._words import bases
from rankscan.prepare._binning import bin_fragments
from rankscan.presets._preset import RANK_SCAN_PAPER, GenomePreset, Table, Words, binning_sentence
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Floats, Records
from rankscan.stats._scan import SIGNS

_CALIBRATION_PAPER = (
    "Walther G, Perry A (2022). Calibrating the scan statistic: finite sample performance versus asymptotics. "
    "Journal of the Royal Statistical Society, Series B 84(5), 1608-1639."
)
_JUNCTIONS_ALONE = (
    "Where depth had no power, events were called from the reads that cross their junctions; the significance level "
    "covers calls with depth among their evidence, and these only against chimeras that fall at random."
)


class _Default(GenomePreset):
    words = Words(
        references=(RANK_SCAN_PAPER, _CALIBRATION_PAPER),
        no_gc="needs a reference FASTA",
        no_sex="no sex chromosome to count",
    )
    tables = (
        Table("contigs.tsv", write_contigs),
        Table("mosaic.bed", write_mosaics),
        Table("masked.bed", write_masks),
    )
    uses_panel = refines_edges = shares_calibrations = True
    rsi_sign = SIGNS["two-sided"]

    def bin_depth(
        self, coverage: Coverage, reference: Reference | None, settings: Settings
    ) -> Bins:
        return bin_fragments(coverage, reference, settings)

    def calibrate(self, bins: int, threads: int) -> Floats:
        return multiscale_null(bins, threads)

    def scan(
        self,
        profile: Bins,
        null: Floats,
        junctions: Records,
        panel: Panel | None,
        settings: Settings,
    ) -> tuple[Bins, ScanHits]:
        return scan_genome(profile, null, junctions, panel, settings)

    def call(
        self, profile: Bins, findings: ScanHits, coverage: Coverage, settings: Settings
    ) -> list[Call]:
        return make_calls(profile, findings, coverage, settings.alpha)

    def last_check(self, profile: Bins, calls: Sequence[Call]) -> Iterable[str]:
        return uncalled_change_warnings(profile, calls)

    def method(self, summary: Summary, level: str) -> list[str]:
        of_reads = [_JUNCTIONS_ALONE] * (summary.library is not None)
        terms = ["ploidy", *["GC content"] * (summary.gc_bias is not None)]
        terms += ["a panel of samples"] * (summary.panel_samples is not None)
        junctions = ", then refined by split reads and discordant pairs, which also nominated short intervals to test"
        counted = (
            "Aligned bases were counted"
            if summary.read_span
            else "Each fragment was counted once, at its midpoint,"
        )
        scans = [
            "Long events were found by their steps, in a scan that allows for the sample's waves, and a slow baseline "
            "was fitted between those steps.",
            "Residuals were ranked among bins of like expected depth, and their normal scores were scanned for short "
            f"losses and gains with length-dependent critical values (Walther and Perry 2022), at {level}.",
        ]
        under_long_reads = [
            f"Since neighbouring bins share their reads, depth was scanned for steps, at {level}, and the segments "
            "between them were given their likeliest copies."
        ]
        return [
            binning_sentence(summary, counted),
            f"Bins that could not be judged were masked, leaving {bases(summary.judged_bases)}.",
            f"Expected depth was modelled from {', '.join(terms)}.",
            *(under_long_reads if summary.read_span else scans),
            f"Edges were placed by maximum likelihood{junctions if summary.library else ''}.",
            *of_reads,
        ]


PRESET = _Default()
