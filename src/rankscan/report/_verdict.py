"""What every article says in words: a sample's quality, and the methods to cite."""

from dataclasses import fields, replace
from pathlib import Path
from typing import NamedTuple

from rankscan._settings import OF_THE_RUN, Settings
from rankscan._version import __version__
from rankscan.model._bins import Mask
from rankscan.model._summary import MosaicLimit, SmallestEvents, Summary, TargetFacts, TumourFacts
from rankscan.model._words import bases, counted, depth, percent
from rankscan.presets import preset_named
from rankscan.presets._preset import Words
from rankscan.report._tumour_words import interval_in_words, limit_in_words, purity_in_words

_UNKNOWN = "n/a"


class Measure(NamedTuple):
    """A QC metric, as a tile of the verdict and as a cell of the table of samples."""

    name: str
    text: str
    note: str
    number: float | None = None  # to sort by


def headline(summary: Summary) -> str:
    """Warnings that are true of the whole run do not count."""
    if summary.has_failed:
        return "Failed"
    if summary.warnings:
        return counted(len(summary.warnings), "warning")
    return "Sound"


def calls_in_words(summary: Summary) -> str:
    if summary.has_failed:
        return "It could not be judged, so the lack of a call says nothing."
    if summary.tumour and not summary.tumour.is_tested and not summary.called_bases:
        return "It served as a normal. With nothing to be compared with, it may hide changes."
    has_calls = summary.losses + summary.gains > 0
    sentences = []
    if has_calls:
        losses = counted(summary.losses, "loss", "losses")
        gains = counted(summary.gains, "gain")
        sentences.append(f"{losses} and {gains} over {bases(summary.called_bases)}.")
    if summary.mosaics:
        sentences.append(f"{counted(summary.mosaics, 'mosaic')}.")
    if not sentences:
        sentences.append("No copy-number change was called.")
    filtered = summary.filtered - summary.mosaics
    if filtered:
        noun = "more candidate" if has_calls else "candidate"
        sentences.append(f"{counted(filtered, noun)} did not pass.")
    return " ".join(sentences)


def measures(summary: Summary, words: Words) -> list[Measure]:
    """The same for every sample of a run, whether or not each could be measured."""
    if summary.targets:
        return _exome_measures(summary, summary.targets, words)
    if summary.tumour:
        return _tumour_measures(summary, summary.tumour, words)
    return [
        _depth(summary),
        _noise(summary),
        _gc_bias(summary, words),
        _sex(summary, words),
        _callable(summary),
        _smallest_event(summary.smallest_event, words),
        _smallest_mosaic(summary.smallest_mosaic, words),
    ]


def _exome_measures(summary: Summary, facts: TargetFacts, words: Words) -> list[Measure]:
    fragments = depth(summary.depth, "").strip()
    fit = summary.noise / facts.controls_noise
    detectable = facts.detectable / facts.targets
    of_targets = f"of {facts.targets:,} targets, for a loss of that one alone"
    false_calls = facts.false_calls
    return [
        Measure("Depth", fragments, "fragments on the median target", summary.depth),
        Measure("Noise", percent(summary.noise), "at the median target", summary.noise),
        Measure("Fit", f"{fit:.2f}", f"times the noise of its {facts.controls:,} controls", fit),
        _sex(summary, words),
        Measure("Detectable", percent(detectable), of_targets, detectable),
        Measure("False calls", f"{false_calls:.2g}", "to expect in a sample, at most", false_calls),
    ]


def _tumour_measures(summary: Summary, facts: TumourFacts, words: Words) -> list[Measure]:
    purity = purity_in_words(facts.purity) if facts.purity else _UNKNOWN
    of_purity = limit_in_words(facts) if facts.is_tested else "not tested"
    if facts.purity:
        of_purity = f"{interval_in_words(facts)}; {counted(len(facts.alternatives), 'other fit')}"
    ploidy = f"{facts.ploidy:.2f}" if facts.purity else _UNKNOWN
    subclonal = f"of the genome; {percent(facts.subclonal_share)} subclonal"
    return [
        _tumour_presence(facts),
        Measure("Purity", purity, of_purity, facts.purity),
        Measure("Ploidy", ploidy, "mean copies in the tumour", facts.ploidy),
        Measure("Altered", percent(facts.altered_share), subclonal, facts.altered_share),
        _noise(summary),
        _heterozygous_sites(summary),
        _sex(summary, words),
    ]


def _depth(summary: Summary) -> Measure:
    note = "in the depth table's unit"
    if summary.assumed_reads:
        note += f"; taken as {summary.assumed_reads} reads"
    if summary.library:
        note = f"reads of {bases(summary.library.read_length)}"
    return Measure("Depth", depth(summary.depth, summary.depth_unit), note, summary.depth)


def _noise(summary: Summary) -> Measure:
    note = f"per bin of {bases(summary.bin_size)}"
    if summary.waves is not None:
        note += f"; waves {percent(summary.waves)}"
    return Measure("Noise", percent(summary.noise), note, summary.noise)


def _gc_bias(summary: Summary, words: Words) -> Measure:
    if summary.gc_bias is None:
        return Measure("GC bias", _UNKNOWN, words.no_gc)
    return Measure("GC bias", percent(summary.gc_bias), "before correction", summary.gc_bias)


def _sex(summary: Summary, words: Words) -> Measure:
    if summary.known_sex is None:
        why = "slices cannot tell" if summary.sliced else words.no_sex
        return Measure("Sex", _UNKNOWN, why)
    note = "as stated" if summary.sex_is_stated else "counted against autosomes"
    if summary.assembly:
        note += f"; {summary.assembly}"
    return Measure("Sex", summary.known_sex, note)


def _callable(summary: Summary) -> Measure:
    note = f"{bases(summary.callable_bases)} of {bases(summary.genome_bases)}"
    return Measure("Callable", percent(summary.callable_share), note, summary.callable_share)


def _smallest_event(events: SmallestEvents | None, words: Words) -> Measure:
    name = "Smallest detectable loss"
    if events is None:
        return Measure(name, _UNKNOWN, words.no_limits)
    note = f"gain {_size_or_none(events.gain)}; total loss {_size_or_none(events.total_loss)}"
    return Measure(name, _size_or_none(events.loss), note, events.loss)


def _size_or_none(size: int | None) -> str:
    return bases(size) if size else "none"


def _smallest_mosaic(limit: MosaicLimit | None, words: Words) -> Measure:
    name = "Smallest mosaic"
    if limit is None:
        return Measure(name, _UNKNOWN, words.no_limits)
    if limit.fraction is None:
        return Measure(name, "none", "waves or noise hide any; a panel helps")
    note = f"of cells, to be found over {bases(limit.length)}"
    return Measure(name, f"{limit.fraction:.0%}", note, limit.fraction)


def _tumour_presence(facts: TumourFacts) -> Measure:
    if not facts.is_tested:
        return Measure("Tumour", "not tested", "a normal with nothing to be compared with")
    note = f"p = {facts.p_value:.2g}"
    if facts.compared_with:
        note += f"; against {facts.compared_with}"
    return Measure("Tumour", "found" if facts.purity else "not found", note, facts.p_value)


def _heterozygous_sites(summary: Summary) -> Measure:
    sites = summary.alleles.heterozygous if summary.alleles else 0
    if not sites:
        return Measure("Alleles", _UNKNOWN, "needs --snvs", 0)
    note = "heterozygous sites"
    hrd = summary.tumour.hrd if summary.tumour else None
    if hrd:
        note += f"; HRD {hrd.sum} (LOH {hrd.loh}, TAI {hrd.tai}, LST {hrd.lst})"
    return Measure("Alleles", f"{sites:,}", note, sites)


def methods_paragraph(summary: Summary, settings: Settings) -> str:
    """What was done, for a user to cite."""
    preset = preset_named(settings.preset)
    level = f"a genome-wide significance level of {settings.alpha:g} (seed {settings.seed})"
    binning, *later_steps = preset.method(summary, level)
    sentences = [
        f"Copy-number variants were called with rankscan {__version__}, preset {settings.preset}, "
        "which builds on the scans of Arias-Castro et al. (2018).",
        binning,
    ]
    if any(masked.reason == Mask.SATELLITE.name.lower() for masked in summary.masked_bases):
        sentences.append(
            f"Centromeres and heterochromatin were those of {summary.assembly}'s bands."
        )
    if settings.exclude:
        sentences.append(f"Regions in {settings.exclude.name} were excluded.")
    sentences += later_steps
    if settings.genes:
        sentences.append(f"Calls were annotated with the genes in {settings.genes.name}.")
    if "rsi.bed" in preset.results:
        sentences.append(
            "RSI (Cai, Jeng and Li 2012) was run on the uncorrected depth for comparison."
        )
    return " ".join(sentences)


def parameters(summary: Summary, settings: Settings) -> dict[str, str]:
    """Each setting in words. Files go by their names alone, as a report is often passed on."""
    settings = replace(settings, panel=Path(settings.panel).name)
    shown = {"version": f"rankscan {__version__}", "input": Path(summary.source).name}
    for setting in fields(settings):
        if setting.name not in OF_THE_RUN:
            shown[setting.name] = _setting_in_words(getattr(settings, setting.name))
    shown["bin_size"] = bases(summary.bin_size)
    if settings.bin_size is None:
        shown["bin_size"] += " (automatic)"
    return shown


def _setting_in_words(value: object) -> str:
    if value is None:
        return "none"
    if isinstance(value, Path):
        return value.name
    return str(value)
