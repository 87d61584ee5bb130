"""Call one tumour: its analysis as calls, segments, bins and a summary."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rankscan._settings import Settings
from rankscan.detect._detection import Detection
from rankscan.detect.tumour._analysis import Analysis, analyse
from rankscan.detect.tumour._controls import TumourPanel, on_rows_of
from rankscan.detect.tumour._presence import MIN_CONTROLS_FOR_TEST
from rankscan.detect.tumour._ratios import measure_ratios
from rankscan.finish._candidates import Breakpoint, Candidate, build_call
from rankscan.finish._genotypes import Estimate
from rankscan.finish._karyotype import WHOLE_CONTIG
from rankscan.model._bins import BinFacts, Bins, bins_of_estimates
from rankscan.model._calls import Loh
from rankscan.model._messages import Code, Message
from rankscan.model._regions import Regions
from rankscan.model._result import Result, TumourSegment
from rankscan.model._sample import Sample
from rankscan.model._sites import Sites
from rankscan.model._summary import (
    AlleleFacts,
    ContigCopies,
    ContigNote,
    Summary,
    TumourFacts,
    TumourFit,
)
from rankscan.model._words import counted
from rankscan.prepare._allele_frequencies import AlleleFrequencies, is_other_person
from rankscan.prepare._exclusions import excluded_bins
from rankscan.reads._counted import Counts
from rankscan.stats._arrays import Floats
from rankscan.stats._robust import robust_sd

_AS_GOOD = 2.5  # log odds; a fit that is less behind is a warning
_FEWEST_SITES = 50  # heterozygous; fewer say nothing
_ERROR_IN_COPIES = 0.12  # however long a segment is, purity leaves its estimate off by about this
_SURE_Z = 3.0  # standard errors from the normal copies, for a passing call
_NO_TUMOUR = TumourFit(purity=0, ploidy=2)


class Specimen(NamedTuple):
    """A tumour, or its matched normal."""

    sample: Sample
    counts: Counts
    sites: Sites | None = None  # on the contigs of the tumour's counts


def detect_tumour(
    tumour: Specimen,
    normal: Specimen | None,
    panel: TumourPanel | None,
    settings: Settings,
    other_contigs: Sequence[str] = (),
) -> Detection:
    """Copies are those in the tumour's cells; with no tumour found, those in all cells."""
    counts = tumour.counts
    normal_counts = None
    controls: Floats = np.empty((0, len(counts.values)))
    compared_with = ""
    if normal:
        source, regions, values, _ = normal.counts
        normal_counts = on_rows_of(counts, regions, values, source)
        compared_with = normal.sample.name
    elif panel:
        controls = panel.controls_for(counts)
        compared_with = counted(len(controls), "control") if len(controls) else ""
    is_excluded, exclusion_notices = excluded_bins(counts.regions, settings.exclude, other_contigs)
    sample = tumour.sample
    ratios = measure_ratios(counts, normal_counts, controls, sample.sex, is_excluded, settings)
    frequencies, pair_warnings = _allele_frequencies(tumour, normal)
    analysis = analyse(ratios, frequencies, settings.alpha, sample.purity, sample.tumour_ploidy)

    tumour_facts = _tumour_facts(analysis, compared_with)
    notices = _notices(normal is not None, panel is not None, len(controls), ratios.regions)
    log2_noise = robust_sd(np.diff(analysis.segmentation.log2_ratios)) / np.sqrt(2)
    facts = BinFacts(
        library=None,
        ploidy=settings.ploidy,
        notices=(*counts.notices, *exclusion_notices, *ratios.sex.notices, *notices),
        warnings=(*pair_warnings, *_fit_warnings(tumour_facts), *ratios.sex.warnings),
        sex=ratios.sex.letters,
        sex_is_stated=ratios.sex.is_stated,
        panel_samples=len(controls) or None,
        noise=log2_noise * np.log(2),
    )
    genome_bases = int(counts.regions.widths().sum())
    callable_bases = min(int(ratios.regions.widths().sum()), genome_bases)
    summary = Summary.of(
        facts,
        sample=sample.name,
        source=str(counts.source),
        bin_size=int(np.median(ratios.regions.widths())),
        depth=float(np.nanmedian(counts.values)),
        depth_unit="per row",
        genome_bases=genome_bases,
        callable_bases=callable_bases,
        callable_share=callable_bases / genome_bases,
        alleles=AlleleFacts(len(frequencies.sites), 0) if frequencies else None,
        tumour=tumour_facts,
    )
    segments = tuple(_segments(analysis))
    result = Result(
        summary,
        calls=tuple(map(build_call, _candidates(analysis, segments))),
        loh=tuple(_loh(analysis, segments)),
        contigs=tuple(_contig_copies(analysis)),
        segments=segments,
    )
    return Detection(result, _bins(analysis, facts), frequencies.sites if frequencies else None)


def _allele_frequencies(
    tumour: Specimen, normal: Specimen | None
) -> tuple[AlleleFrequencies | None, list[Message]]:
    """None if there are too few sites. A normal from someone else is left out, with a warning."""
    if not tumour.sites:
        return None, []
    warnings = []
    normal_sites = None
    if normal and normal.sites:
        if is_other_person(tumour.sites, normal.sites):
            text = (
                f"Its genotypes differ from those of {normal.sample.name}: "
                "the normal is not from the same person."
            )
            warnings.append(Message(Code.WRONG_NORMAL, text))
        else:
            normal_sites = normal.sites
    frequencies = AlleleFrequencies.of(tumour.sites, normal_sites)
    if len(frequencies.sites) < _FEWEST_SITES:
        return None, warnings
    return frequencies, warnings


def _segments(analysis: Analysis) -> Iterator[TumourSegment]:
    regions = analysis.segmentation.ratios.regions
    copies = analysis.copies
    is_subclonal = analysis.is_subclonal
    for number, segment in enumerate(analysis.segments):
        contig, start, end = regions.locate(segment["start"], segment["end"] - 1)
        minor = int(copies.minors[number])
        yield TumourSegment(
            contig=regions.genome.names[contig],
            start=int(start),
            end=int(end),
            log2_ratio=float(segment["log2_ratio"]),
            estimate=float(copies.estimates[number]),
            copy_number=int(copies.totals[number]),
            minor_copy_number=minor if minor >= 0 else None,
            is_subclonal=bool(is_subclonal[number]),
            bins=int(segment["end"] - segment["start"]),
        )


def _candidates(analysis: Analysis, segments: Sequence[TumourSegment]) -> Iterator[Candidate]:
    """One for each segment that has other copies than normal, or is surely a subclonal change."""
    regions = analysis.segmentation.ratios.regions
    p_values = analysis.change_p_values()
    for number, (segment, row) in enumerate(zip(segments, analysis.segments, strict=True)):
        normal = int(row["expected_copies"])
        error = float(analysis.copies.errors[number])
        is_sure = abs(segment.estimate - normal) > _SURE_Z * error
        if segment.copy_number == normal and not (is_sure and segment.is_subclonal):
            continue
        start, end = _breakpoints(regions, int(row["start"]), int(row["end"]) - 1)
        variance = error**2 + _ERROR_IN_COPIES**2
        yield Candidate(
            contig=segment.contig,
            contig_length=int(regions.genome.lengths[regions.contigs[row["start"]]]),
            start=start,
            end=end,
            is_gain=segment.estimate > normal,
            estimate=Estimate.with_variance(segment.estimate, normal, variance),
            p_value=float(p_values[number]),
            mean_depth=round(2**segment.log2_ratio, 2),
            least_change=_SURE_Z * error,
            most_shortfall=0.5,
        )


def _breakpoints(regions: Regions, first: int, last: int) -> tuple[Breakpoint, Breakpoint]:
    """Of the bins from ``first`` to ``last``. Each may lie anywhere in the bins on either side."""
    on_contig = regions.bins_of(regions.contigs[first])
    low = regions.starts[first - 1] if first > on_contig.start else 0
    high = regions.ends[min(last + 1, on_contig.stop - 1)]
    start = Breakpoint(int(regions.starts[first]), int(low), int(regions.ends[first]))
    end = Breakpoint(int(regions.ends[last]), int(regions.starts[last]), int(high))
    return start, end


def _loh(analysis: Analysis, segments: Sequence[TumourSegment]) -> Iterator[Loh]:
    """In the tumour's cells, whatever their total copies."""
    if not analysis.fits:
        return
    for segment, p_value in zip(segments, analysis.imbalance_p_values().tolist(), strict=True):
        if segment.minor_copy_number == 0 and segment.copy_number > 0:
            purity = analysis.fit.purity
            yield Loh(segment.contig, segment.start, segment.end, "LOH", purity, p_value)


def _bins(analysis: Analysis, facts: BinFacts) -> Bins[Regions]:
    segmentation = analysis.segmentation
    normal = segmentation.ratios.expected_copies
    purity = analysis.fit.purity
    scale = analysis.mean_copies / 2
    copies = normal * (2**segmentation.log2_ratios * scale - (1 - purity)) / purity
    log2_noise = 1 / np.sqrt(np.maximum(segmentation.depth.weights, 1e-3))
    noise = np.log(2) * log2_noise * scale / purity
    return bins_of_estimates(segmentation.ratios.regions, copies, normal, noise, facts)


def _contig_copies(analysis: Analysis) -> Iterator[ContigCopies]:
    regions = analysis.segmentation.ratios.regions
    segments = analysis.segments
    contigs = regions.contigs[segments["start"]]
    for contig, (name, length) in enumerate(regions.genome.contigs.items()):
        chosen = contigs == contig
        if not chosen.any():
            yield ContigCopies(name, length, 0, 0.0, ContigNote.NOT_CALLABLE)
            continue
        lengths = np.bincount(segments["expected_copies"][chosen], segments["length"][chosen])
        normal = int(lengths.argmax())
        chosen &= segments["expected_copies"] == normal  # leaves out a male's PARs
        weights = segments["length"][chosen] / segments["length"][chosen].sum()
        totals = analysis.copies.totals[chosen]
        note = ContigNote.NONE
        if weights[totals > normal].sum() >= WHOLE_CONTIG:
            note = ContigNote.GAIN
        elif weights[totals < normal].sum() >= WHOLE_CONTIG:
            note = ContigNote.LOSS
        estimate = round(float(analysis.copies.estimates[chosen] @ weights), 2)
        yield ContigCopies(name, length, normal, estimate, note)


def _tumour_facts(analysis: Analysis, compared_with: str) -> TumourFacts:
    best, *alternatives = analysis.fits or [_NO_TUMOUR]
    segments = analysis.segments
    fractions = segments["length"] / segments["length"].sum()
    has_other_copies = analysis.copies.totals != segments["expected_copies"]
    is_altered = has_other_copies | (analysis.copies.minors == 0)
    return TumourFacts(
        p_value=analysis.p_value,
        purity=best.purity,
        ploidy=best.ploidy,
        alternatives=tuple(alternatives),
        compared_with=compared_with,
        altered_share=round(float(fractions[is_altered].sum()), 3),
        subclonal_share=round(float(fractions[analysis.is_subclonal].sum()), 3),
    )


def _fit_warnings(facts: TumourFacts) -> Iterator[Message]:
    rivals = [fit for fit in facts.alternatives if fit.log_odds > -_AS_GOOD]
    if rivals:
        fits = "; ".join(f"purity {fit.purity:.2f} with ploidy {fit.ploidy:.1f}" for fit in rivals)
        yield Message(
            Code.AMBIGUOUS_FIT,
            f"Other fits are about as good: {fits}. "
            "If you know better, give --purity or --tumour-ploidy.",
        )


def _notices(has_normal: bool, has_panel: bool, controls: int, regions: Regions) -> Iterator[str]:
    if has_normal:
        if has_panel:
            yield "A tumour with a matched normal is compared with that, and not with the panel."
        return
    if controls < MIN_CONTROLS_FOR_TEST:
        yield (
            f"With no normal and fewer than {MIN_CONTROLS_FOR_TEST} controls, "
            "a tumour of under 10 % may be missed."
        )
    if not controls and regions.gc is None:
        yield (
            "There is no GC correction, so its waves can pass for a tumour. "
            "Give --reference, a normal or controls."
        )
