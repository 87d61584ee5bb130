"""The default preset's steps in one process, for experiments that need many runs."""

from pathlib import Path
from typing import Any

from rankscan.cnv._binning import bin_depth
from rankscan.cnv._calibration import multiscale_null
from rankscan.cnv._calling import make_calls
from rankscan.cnv._junctions import find_junctions
from rankscan.cnv._panel import Panel
from rankscan.cnv._panel_fit import build_panel
from rankscan.cnv._profile import Profile
from rankscan.cnv._scanning import scan_profile
from rankscan.formats._calls import Call
from rankscan.formats._fasta import load_reference
from rankscan.reads._coverage import Coverage, measure_coverage


def call_in_process(
    source: Path | Coverage, fasta: Path | None = None, *, seed: int = 0, panel: Panel | None = None, **options: Any
) -> tuple[Profile, list[Call]]:
    """The profile and the passing calls, at the default alpha. The options are those of ``bin_depth``."""
    alpha, reference = 0.05, load_reference(fasta) if fasta else None
    coverage = source if isinstance(source, Coverage) else measure_coverage(source, reference)
    profile = bin_depth(coverage, reference, **options)
    bins = len(profile.counts)
    profile = panel.correct(profile, Path("panel")) if panel else profile
    profile, findings = scan_profile(profile, multiscale_null(bins), bins, find_junctions(coverage), alpha, seed)
    return profile, [call for call in make_calls(profile, findings, coverage, alpha) if call.passes]


def panel_of(coverages: list[Coverage], scratch: Path) -> Panel:
    paths = [scratch / f"{number}.zip" for number in range(len(coverages))]
    for coverage, path in zip(coverages, paths, strict=True):
        bin_depth(coverage).save(path)
    return build_panel(paths, scratch)
