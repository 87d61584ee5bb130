"""What was done, in a paragraph to cite."""

from dataclasses import replace
from pathlib import Path

from rankscan._settings import Settings
from rankscan._version import __version__
from rankscan.model._summary import Summary
from rankscan.model._words import bases
from rankscan.presets import preset_named

_NOT_OF_THE_METHOD = ("samples", "out", "study")


def parameters(summary: Summary, settings: Settings) -> list[tuple[str, str]]:
    """Files go by their names alone, as a report is often passed on."""
    shown = {"version": f"rankscan {__version__}", "input": Path(summary.source).name}
    for key, value in vars(replace(settings, panel=Path(settings.panel).name)).items():
        if key not in _NOT_OF_THE_METHOD:
            shown[key] = (
                "none" if value is None else value.name if isinstance(value, Path) else str(value)
            )
    shown["bin_size"] = bases(summary.bin_size) + " (automatic)" * (settings.bin_size is None)
    return list(shown.items())


def paragraph(summary: Summary, settings: Settings) -> str:
    opening = f"Copy-number variants were called with rankscan {__version__}"
    level = f"a genome-wide significance level of {settings.alpha:g} (seed {settings.seed})"
    steps = preset_named(settings.preset).method(summary, level)
    sentences = [
        f"{opening}, preset {settings.preset}, which builds on the scans of Arias-Castro et al. (2018).",
        *steps,
    ]
    if settings.exclude:
        sentences.insert(2, f"Regions in {settings.exclude.name} were excluded.")
    if settings.genes:
        sentences.append(f"Calls were annotated with the genes in {settings.genes.name}.")
    if "rsi.bed" in preset_named(settings.preset).results:
        sentences.append(
            "RSI (Cai, Jeng and Li 2012) was run on the uncorrected depth for comparison."
        )
    return " ".join(sentences)
