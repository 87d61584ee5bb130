"""A sample's quality in words."""

from typing import NamedTuple

from rankscan.finish._karyotype import has_changed
from rankscan.model._summary import MosaicLimit, SmallestEvents, Summary, TargetFacts, TumourFacts
from rankscan.model._words import bases, counted, depth, percent
from rankscan.presets._preset import Words

_UNKNOWN = "n/a"


class Measure(NamedTuple):
    name: str
    text: str
    note: str
    number: float | None = None  # to sort by


def headline(summary: Summary) -> str:
    return counted(len(summary.warnings), "warning") if summary.warnings else "Sound"


def findings(summary: Summary) -> str:
    others = summary.filtered - summary.mosaics
    mosaics = f" {counted(summary.mosaics, 'mosaic')}." if summary.mosaics else ""
    filtered = f" {counted(others, 'more candidate')} did not pass." if others else ""
    if not summary.losses + summary.gains:
        return (mosaics.strip() or "No copy-number change was called.") + filtered.replace(
            "more ", ""
        )
    calls = f"{counted(summary.losses, 'loss', 'losses')} and {counted(summary.gains, 'gain')}"
    return f"{calls} over {bases(summary.called_bases)}.{mosaics}{filtered}"


def aneuploidy(summary: Summary) -> str:
    changed = [
        f"{contig.note} of {contig.name}" for contig in summary.karyotype if has_changed(contig)
    ]
    return (
        f"Aneuploid: {', '.join(changed)}."
        if changed
        else "No whole contig was called as gained or lost."
    )


def measures(summary: Summary, words: Words) -> list[Measure]:
    """The same for every sample of a run, whether or not each could be measured."""
    if summary.targets:
        return _of_targets(summary, summary.targets, words)
    if summary.tumour:
        return _of_tumour(summary, summary.tumour, words)
    reads = (
        f"reads of {bases(summary.library.read_length)}"
        if summary.library
        else "in the depth table's unit"
    )
    waves = "" if summary.waves is None else f"; waves {percent(summary.waves)}"
    judged = f"{bases(summary.judged_bases)} of {bases(summary.genome_bases)}"
    return [
        Measure("Depth", depth(summary.depth, summary.depth_unit), reads, summary.depth),
        Measure(
            "Noise",
            percent(summary.noise),
            f"per bin of {bases(summary.bin_size)}{waves}",
            summary.noise,
        ),
        Measure("GC bias", _UNKNOWN, words.no_gc)
        if summary.gc_bias is None
        else Measure("GC bias", percent(summary.gc_bias), "before correction", summary.gc_bias),
        _sex(summary, words),
        Measure("Callable", percent(summary.callable_share), judged, summary.callable_share),
        _smallest(summary.smallest_event, words),
        _smallest_mosaic(summary.smallest_mosaic, words),
    ]


def _of_tumour(summary: Summary, facts: TumourFacts, words: Words) -> list[Measure]:
    against = f"; against {facts.compared_with}" * bool(facts.compared_with)
    sites = summary.alleles.heterozygous if summary.alleles else 0
    return [
        Measure(
            "Tumour",
            "found" if facts.purity else "not found",
            f"p = {facts.p_value:.2g}{against}",
            facts.p_value,
        ),
        Measure(
            "Purity",
            f"{facts.purity:.2f}" if facts.purity else _UNKNOWN,
            counted(len(facts.alternatives), "other fit"),
            facts.purity,
        ),
        Measure(
            "Ploidy",
            f"{facts.ploidy:.2f}" if facts.purity else _UNKNOWN,
            "mean copies in the tumour",
            facts.ploidy,
        ),
        Measure(
            "Altered",
            percent(facts.altered_share),
            f"of the genome; {percent(facts.subclonal_share)} subclonal",
            facts.altered_share,
        ),
        Measure(
            "Noise", percent(summary.noise), f"per bin of {bases(summary.bin_size)}", summary.noise
        ),
        Measure(
            "Alleles",
            f"{sites:,}" if sites else _UNKNOWN,
            "heterozygous sites" if sites else "needs --snvs",
            sites,
        ),
        _sex(summary, words),
    ]


def _of_targets(summary: Summary, facts: TargetFacts, words: Words) -> list[Measure]:
    fit, share = summary.noise / facts.references_noise, facts.detectable / facts.targets
    return [
        Measure(
            "Depth",
            depth(summary.depth, "").strip(),
            "fragments on the median target",
            summary.depth,
        ),
        Measure("Noise", percent(summary.noise), "at the median target", summary.noise),
        Measure(
            "Fit", f"{fit:.2f}", f"times the noise of its {facts.references:,} references", fit
        ),
        _sex(summary, words),
        Measure(
            "Detectable",
            percent(share),
            f"of {facts.targets:,} targets, for a loss of that one alone",
            share,
        ),
        Measure(
            "False calls",
            f"{facts.false_calls:.2g}",
            "to expect in a sample, at most",
            facts.false_calls,
        ),
    ]


def _sex(summary: Summary, words: Words) -> Measure:
    if summary.known_sex:
        how = "as stated" if summary.sex_is_stated else "counted against autosomes"
        return Measure(
            "Sex", summary.known_sex, how + f"; {summary.assembly}" * bool(summary.assembly)
        )
    return Measure("Sex", _UNKNOWN, "slices cannot tell" if summary.sliced else words.no_sex)


def _smallest(events: SmallestEvents | None, words: Words) -> Measure:
    name = "Smallest detectable loss"
    if events is None:
        return Measure(name, _UNKNOWN, words.no_limits)
    loss, gain, total = (
        bases(size) if size else "none" for size in (events.loss, events.gain, events.total_loss)
    )
    return Measure(name, loss, f"gain {gain}; total loss {total}", events.loss)


def _smallest_mosaic(limit: MosaicLimit | None, words: Words) -> Measure:
    name = "Smallest mosaic"
    if limit is None:
        return Measure(name, _UNKNOWN, words.no_limits)
    if limit.fraction is None:
        return Measure(name, "none", "waves or noise hide any; a panel helps")
    return Measure(
        name, f"{limit.fraction:.0%}", f"of cells, over {bases(limit.length)}", limit.fraction
    )
