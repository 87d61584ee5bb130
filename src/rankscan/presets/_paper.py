"""The published recipe, to the letter."""

from rankscan._settings import Settings
from rankscan.detect.genome._hits import ScanHits
from rankscan.detect.genome._panel import Panel
from rankscan.detect.paper._scan import bin_sums, paper_calls, paper_null, scan_sums
from rankscan.formats._fasta import Reference
from rankscan.model._bins import Bins
from rankscan.model._calls import Call
from rankscan.model._summary import Summary
from rankscan.presets._preset import RANK_SCAN_PAPER, Cost, GenomePreset, Words, binning_sentence
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Floats, Records
from rankscan.stats._scan import SIGNS


class _Paper(GenomePreset):
    words = Words(
        references=(RANK_SCAN_PAPER,),
        no_gc="not corrected",
        no_sex="not counted in this preset",
        no_limits="this preset seeks gains only",
        notes=(
            "The paper preset corrects for nothing and counts both reads of a pair, "
            "so on real genomes it makes far more false calls than alpha says.",
        ),
    )
    costs = (Cost("calibrate", 400, 40),)  # each of its threads permutes a copy of all ranks
    uses_alleles = uses_panel = refines_edges = shares_calibrations = False
    rsi_sign = SIGNS["greater"]

    def bin_depth(
        self, coverage: Coverage, reference: Reference | None, settings: Settings
    ) -> Bins:
        return bin_sums(coverage, settings)

    def calibrate(self, bins: int, threads: int) -> Floats:
        return paper_null(bins, threads)

    def scan(
        self,
        profile: Bins,
        null: Floats,
        junctions: Records,
        panel: Panel | None,
        settings: Settings,
    ) -> tuple[Bins, ScanHits]:
        return scan_sums(profile, null, settings.alpha, settings.seed)

    def call(
        self, profile: Bins, findings: ScanHits, coverage: Coverage, settings: Settings
    ) -> list[Call]:
        return paper_calls(profile, findings, coverage)

    def method(self, summary: Summary, level: str) -> list[str]:
        summed = "Reads were extended to 100 bp along their strand, and per-base depth was summed"
        return [
            binning_sentence(summary, summed),
            "Bins were ranked, with ties broken at random, and intervals of dyadic lengths were scanned for raised "
            f"depth at {level}, calibrated by 1,000 permutations.",
            "The strongest of overlapping intervals were kept, and contiguous ones merged.",
        ]


PRESET = _Paper()
