"""A sample's QC metrics, declared once for cohort.samples.tsv and for MultiQC."""

from collections.abc import Callable
from typing import NamedTuple

from rankscan.model._summary import Summary


class Metric(NamedTuple):
    name: str
    title: str
    meaning: str
    value: Callable[[Summary], float | str | None]  # None where it was not measured
    unit: str = ""  # "%", "bp", "count" or "text"; empty for any other number
    in_multiqc: bool = True


def _percent(fraction: float | None) -> float | None:
    return None if fraction is None else round(100 * fraction, 2)


def _detectable_percent(summary: Summary) -> float | None:
    if summary.targets is None:
        return None
    return _percent(summary.targets.detectable / summary.targets.targets)


def _tumour_ploidy(summary: Summary) -> float | None:
    if summary.tumour is None or not summary.tumour.purity:
        return None
    return summary.tumour.ploidy


def _of_tumour(name: str, title: str, meaning: str) -> Metric:
    """One that tumour.json has under the same name."""

    def value(summary: Summary) -> float | None:
        return getattr(summary.tumour, name) if summary.tumour else None

    return Metric(name, title, meaning, value, in_multiqc=False)


def _of_scars(name: str, meaning: str) -> Metric:
    def value(summary: Summary) -> int | None:
        scars = summary.tumour.hrd if summary.tumour else None
        return getattr(scars, name) if scars else None

    return Metric(f"hrd_{name}", f"HRD {name}", meaning, value, "count", in_multiqc=False)


# A released table gains columns only at its end.
METRICS = (
    Metric(
        "depth",
        "Depth",
        "Usual depth: per base for reads, in its own unit for a depth table",
        lambda summary: round(summary.depth, 2),
    ),
    Metric(
        "noise_percent",
        "Noise",
        "Scatter of one bin about its expected depth",
        lambda summary: _percent(summary.noise),
        "%",
    ),
    Metric(
        "waves_percent",
        "Waves",
        "Scatter of the slow baseline",
        lambda summary: _percent(summary.waves),
        "%",
    ),
    Metric(
        "gc_bias_percent",
        "GC bias",
        "Scatter of the GC correction",
        lambda summary: _percent(summary.gc_bias),
        "%",
    ),
    Metric(
        "sex",
        "Sex",
        "Sex chromosomes, counted against the autosomes",
        lambda summary: summary.known_sex,
        "text",
    ),
    Metric(
        "callable_percent",
        "Callable",
        "Fraction of the genome that is callable",
        lambda summary: _percent(summary.callable_share),
        "%",
    ),
    Metric("bin_size", "Bin size", "Width of a bin", lambda summary: summary.bin_size, "bp"),
    Metric(
        "smallest_loss",
        "Smallest loss",
        "Shortest one-copy loss found nine times in ten",
        lambda summary: summary.smallest_loss,
        "bp",
    ),
    Metric("losses", "DEL", "Passing losses", lambda summary: summary.losses, "count"),
    Metric("gains", "DUP", "Passing gains", lambda summary: summary.gains, "count"),
    Metric(
        "called_bases",
        "Called",
        "Bases under passing calls",
        lambda summary: summary.called_bases,
        "bp",
    ),
    Metric(
        "filtered",
        "Filtered",
        "Records of the VCF that do not pass",
        lambda summary: summary.filtered,
        "count",
        in_multiqc=False,
    ),
    Metric(
        "mosaics",
        "Mosaics",
        "Long changes in only some of the cells",
        lambda summary: summary.mosaics,
        "count",
        in_multiqc=False,
    ),
    Metric(
        "controls",
        "Controls",
        "Samples of the panel that it was compared with",
        lambda summary: summary.panel_samples,
        "count",
        in_multiqc=False,
    ),
    Metric(
        "heterozygous_sites",
        "Sites",
        "Heterozygous sites that were used",
        lambda summary: summary.alleles.heterozygous if summary.alleles else None,
        "count",
        in_multiqc=False,
    ),
    Metric(
        "detectable_percent",
        "Detectable",
        "Targets at which a lone loss of one copy is found nine times in ten",
        _detectable_percent,
        "%",
        in_multiqc=False,
    ),
    _of_tumour("purity", "Purity", "Fraction of tumour cells; 0 if no tumour was found"),
    Metric("ploidy", "Ploidy", "Mean copies in the tumour", _tumour_ploidy, in_multiqc=False),
    _of_tumour("altered_share", "Altered", "Fraction of the genome that the tumour has changed"),
    _of_tumour(
        "fraction_genome_altered",
        "FGA",
        "Fraction of the genome with a log2 ratio beyond 0.2, as cBioPortal has it",
    ),
    _of_tumour("purity_low", "Purity from", "Lower end of the purity's 95 % interval"),
    _of_tumour("purity_high", "Purity to", "Upper end of the purity's 95 % interval"),
    _of_tumour("detection_limit", "Limit", "Least purity at which a usual tumour would be found"),
    _of_scars("loh", "Losses of heterozygosity of over 15 Mb, short of a whole chromosome"),
    _of_scars("tai", "Allelic imbalances that reach a telomere"),
    _of_scars("lst", "Large-scale state transitions"),
    _of_scars("sum", "The sum of the three scores of homologous-recombination deficiency"),
)
