"""The published recipe, to the letter."""

from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from rankscan._errors import OptionError
from rankscan._settings import Settings
from rankscan.detect._detection import Detection
from rankscan.detect._genome_result import genome_result
from rankscan.detect._work import Work
from rankscan.detect.paper._scan import bin_sums, paper_calls, paper_null, scan_sums
from rankscan.model._summary import Summary
from rankscan.presets._preset import (
    RANK_SCAN_PAPER,
    TUMOUR_COLUMNS,
    TUMOUR_SETTINGS,
    Cost,
    GridPreset,
    Words,
)
from rankscan.stats._scan import SIGNS

_NO_PANEL = "the preset paper uses no panel"


class _Paper(GridPreset):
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
    unused_settings = (
        *TUMOUR_SETTINGS,
        *("false_calls", "targets", "snvs", "sex", "par", "assembly", "reads"),
    )
    unused_columns = (*TUMOUR_COLUMNS, "snvs", "sex", "role")
    most_controls = 0
    refines_edges = False
    shares_calibrations = False
    rsi_sign = SIGNS["greater"]

    def unused_with(self, settings: Settings, inputs: Sequence[Path]) -> dict[str, str]:
        unused = super().unused_with(settings, inputs)
        if settings.panel != "none":
            unused["panel"] = _NO_PANEL
        return unused

    def prepare(self, work: Work) -> None:
        work.bins.put(bin_sums(work.coverage.get(), work.settings))

    def calibrate(self, work: Work) -> None:
        work.null.put(paper_null(len(work.bins.get().counts), work.threads))

    def detect(self, work: Work) -> Detection:
        settings = work.settings
        bins, hits = scan_sums(work.bins.get(), work.null.get(), settings.alpha, settings.seed)
        work.scan_hits.put(hits)
        coverage = work.coverage.get()
        calls = paper_calls(bins, hits, coverage)
        return Detection(genome_result(work.sample.name, coverage.source, bins, calls), bins)

    def fits_panel(self, mode: str, controls: int, are_stated: bool) -> bool:
        return False

    def fit_panel(self, controls: Sequence[Work], scratch: Path) -> NoReturn:
        raise OptionError(f"panel: {_NO_PANEL}.")

    def load_panel(self, path: Path) -> NoReturn:
        raise OptionError(f"panel: {_NO_PANEL}.")

    def method(self, summary: Summary, level: str) -> list[str]:
        summed = "Reads were extended to 100 bp along their strand, and per-base depth was summed"
        return [
            self.binning_sentence(summary, summed),
            "Bins were ranked, with ties broken at random, and intervals of dyadic lengths were "
            f"scanned for raised depth at {level}, calibrated by 1,000 permutations.",
            "The strongest of overlapping intervals were kept, and contiguous ones merged.",
        ]


PRESET = _Paper()
