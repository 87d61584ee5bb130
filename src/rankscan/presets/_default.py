"""Whole genomes: the rank scan, prepared so that its level holds on real depth."""

from rankscan._settings import Settings
from rankscan.calling._calibration import multiscale_null
from rankscan.calling._caller import make_calls
from rankscan.calling._findings import Findings
from rankscan.calling._scanning import scan_profile
from rankscan.depth._binning import bin_fragments
from rankscan.depth._panel import Panel
from rankscan.depth._profile import Profile
from rankscan.formats._calls import Call
from rankscan.formats._fasta import Reference
from rankscan.formats._summary import Summary
from rankscan.formats._words import bases
from rankscan.presets._preset import RANK_SCAN_PAPER, Preset, Words, binning_sentence
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Floats, Records
from rankscan.stats._scan import SIGNS

_CALIBRATION_PAPER = (
    "Walther G, Perry A (2022). Calibrating the scan statistic: finite sample performance versus asymptotics. "
    "Journal of the Royal Statistical Society, Series B 84(5), 1608-1639."
)


class _Default(Preset):
    words = Words(
        references=(RANK_SCAN_PAPER, _CALIBRATION_PAPER),
        no_gc="needs a reference FASTA",
        no_sex="no sex chromosome to count",
    )
    uses_panel = refines_edges = shares_calibrations = True
    rsi_sign = SIGNS["two-sided"]

    def bin_depth(self, coverage: Coverage, reference: Reference | None, settings: Settings) -> Profile:
        return bin_fragments(coverage, reference, settings)

    def calibrate(self, bins: int, threads: int) -> Floats:
        return multiscale_null(bins, threads)

    def scan(
        self, profile: Profile, null: Floats, junctions: Records, panel: Panel | None, settings: Settings
    ) -> tuple[Profile, Findings]:
        calibrated_bins = len(profile.counts)
        profile = panel.correct(profile) if panel else profile
        return scan_profile(profile, null, calibrated_bins, junctions, settings.alpha, settings.seed)

    def call(self, profile: Profile, findings: Findings, coverage: Coverage, settings: Settings) -> list[Call]:
        return make_calls(profile, findings, coverage, settings.alpha)

    def method(self, summary: Summary, level: str) -> list[str]:
        terms = ["ploidy", *["GC content"] * (summary.gc_bias is not None)]
        terms += ["a panel of samples"] * (summary.panel_samples is not None)
        junctions = ", then refined by split reads and discordant pairs, which also nominated short intervals to test"
        return [
            binning_sentence(summary, "Each fragment was counted once, at its midpoint,"),
            f"Bins that could not be judged were masked, leaving {bases(summary.judged_bases)}.",
            f"Expected depth was modelled from {', '.join(terms)} and a slow baseline.",
            "Residuals were ranked among bins of like expected depth, and their normal scores were scanned for losses "
            f"and gains with length-dependent critical values (Walther and Perry 2022), at {level}.",
            f"Edges were placed by maximum likelihood{junctions if summary.library else ''}.",
        ]


PRESET = _Default()
