"""What was done, in a paragraph to cite."""

from pathlib import Path
from typing import Any

from rankscan import __version__
from rankscan.report._words import bases

_RANK_SCAN = (
    "Arias-Castro E, Castro RM, Tánczos E, Wang M (2018). Distribution-free detection of structured anomalies: "
    "permutation and rank-based scans. Journal of the American Statistical Association 113(522), 789-801."
)
_CALIBRATION = (
    "Walther G, Perry A (2022). Calibrating the scan statistic: finite sample performance versus asymptotics. "
    "Journal of the Royal Statistical Society, Series B 84(5), 1608-1639."
)
_FILES = ("reference", "exclude", "genes", "panel")


def parameters(summary: dict[str, Any], settings: dict[str, Any]) -> dict[str, str]:
    """Files go by their names alone, as a report is often passed on."""
    shown = {"version": f"rankscan {__version__}", "input": Path(summary["source"]).name}
    for key, value in settings.items():
        shown[key] = "none" if value is None else Path(value).name if key in _FILES else str(value)
    return shown | {"bin_size": bases(summary["bin_size"]) + " (automatic)" * (settings["bin_size"] is None)}


def references(settings: dict[str, Any]) -> list[str]:
    return [_RANK_SCAN] if settings["preset"] == "paper" else [_RANK_SCAN, _CALIBRATION]


def paragraph(summary: dict[str, Any], settings: dict[str, Any]) -> str:
    opening = f"Copy-number variants were called with rankscan {__version__}"
    level = f"a genome-wide significance level of {settings['alpha']:g} (seed {settings['seed']})"
    steps = _paper(summary, level) if settings["preset"] == "paper" else _default(summary, level)
    sentences = [f"{opening}, preset {settings['preset']}, which scans ranks (Arias-Castro et al. 2018).", *steps]
    if settings["exclude"]:
        sentences.insert(2, f"Regions in {Path(settings['exclude']).name} were excluded.")
    if settings["genes"]:
        sentences.append(f"Calls were annotated with the genes in {Path(settings['genes']).name}.")
    return " ".join([*sentences, "RSI (Cai, Jeng and Li 2012) was run on the uncorrected depth for comparison."])


def _binning(summary: dict[str, Any], reads: str) -> str:
    return f"{reads if summary['library'] else 'Depth was taken from a table'} in bins of {bases(summary['bin_size'])}."


def _paper(summary: dict[str, Any], level: str) -> list[str]:
    return [
        _binning(summary, "Reads were extended to 100 bp along their strand, and per-base depth was summed"),
        "Bins were ranked, with ties broken at random, and intervals of dyadic lengths were scanned for raised depth "
        f"at {level}, calibrated by 1,000 permutations.",
        "The strongest of overlapping intervals were kept, and contiguous ones merged.",
    ]


def _default(summary: dict[str, Any], level: str) -> list[str]:
    terms = ["ploidy", *["GC content"] * ("gc_bias" in summary), *["a panel of samples"] * ("panel_samples" in summary)]
    junctions = ", then refined by split reads and discordant pairs, which also nominated short intervals to test"
    return [
        _binning(summary, "Each fragment was counted once, at its midpoint,"),
        f"Bins that could not be judged were masked, leaving {bases(summary['judged_bases'])}.",
        f"Expected depth was modelled from {', '.join(terms)} and a slow baseline.",
        "Residuals were ranked among bins of like expected depth, and their normal scores were scanned for losses and "
        f"gains with length-dependent critical values (Walther and Perry 2022), at {level}.",
        f"Edges were placed by maximum likelihood{junctions if summary['library'] else ''}.",
    ]
