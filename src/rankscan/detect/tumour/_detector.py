"""Call one tumour: its analysis as calls, segments, bins and a summary."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rankscan._settings import Settings
from rankscan.detect._detection import Detection
from rankscan.detect.tumour._analysis import Analysis, analyse
from rankscan.detect.tumour._calls import candidates
from rankscan.detect.tumour._controls import TumourPanel, on_rows_of
from rankscan.detect.tumour._facts import tumour_facts
from rankscan.detect.tumour._messages import tumour_notices, tumour_warnings
from rankscan.detect.tumour._ratios import measure_ratios
from rankscan.detect.tumour._rows import kinds_of
from rankscan.finish._candidates import build_call
from rankscan.finish._karyotype import WHOLE_CONTIG
from rankscan.model._bins import BinFacts, Bins, bins_of_estimates
from rankscan.model._calls import Loh
from rankscan.model._messages import Code, Message
from rankscan.model._regions import Regions
from rankscan.model._result import Result, TumourSegment
from rankscan.model._sample import Sample
from rankscan.model._sites import Sites
from rankscan.model._summary import AlleleFacts, ContigCopies, ContigNote, Summary
from rankscan.model._words import counted
from rankscan.prepare._allele_frequencies import AlleleFrequencies, is_other_person
from rankscan.prepare._exclusions import excluded_bins
from rankscan.reads._counted import Counts
from rankscan.stats._arrays import Floats

LOG2_RATIO = "log2_ratio"  # the column of a tumour's bins that has their centred ratios
_FEWEST_SITES = 50  # heterozygous; fewer say nothing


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
    analysis = analyse(ratios, frequencies, sample, settings.alpha)

    segments = tuple(_segments(analysis))
    calls = tuple(map(build_call, candidates(analysis, segments, settings.alpha)))
    of_tumour = tumour_facts(analysis, segments, compared_with)
    notices = tumour_notices(analysis, counts.regions, normal is not None, panel is not None)
    warnings = tumour_warnings(analysis, of_tumour, calls)
    facts = BinFacts(
        library=None,
        ploidy=settings.ploidy,
        notices=(*counts.notices, *exclusion_notices, *ratios.sex.notices, *notices),
        warnings=(*pair_warnings, *warnings, *ratios.sex.warnings),
        sex=ratios.sex.letters,
        sex_is_stated=ratios.sex.is_stated,
        assembly=ratios.assembly.name if ratios.assembly else None,
        panel_samples=len(controls) or None,
        noise=analysis.segmentation.noise,
    )
    first_kind = ratios.kinds[0]  # the targets, if there are off-target bins too
    is_counted = ~counts.regions.is_off_target | ratios.regions.is_off_target.any()
    genome_bases = int(counts.regions.widths()[is_counted].sum())
    callable_bases = min(int(ratios.regions.widths().sum()), genome_bases)
    summary = Summary.of(
        facts,
        sample=sample.name,
        source=str(counts.source),
        bin_size=int(np.median(ratios.regions.widths()[first_kind])),
        depth=float(np.nanmedian(counts.values[kinds_of(counts.regions.is_off_target)[0]])),
        depth_unit="per row",
        genome_bases=genome_bases,
        callable_bases=callable_bases,
        callable_share=callable_bases / genome_bases,
        alleles=AlleleFacts(len(frequencies.sites), 0) if frequencies else None,
        tumour=of_tumour,
    )
    result = Result(
        summary,
        calls=calls,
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
        following = segment["end"]
        if following < regions.offsets[contig + 1]:  # a table's rows may overlap
            end = max(min(end, regions.starts[following]), start + 1)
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
            centred_log2_ratio=float(segment["log2_ratio"] - copies.baseline_log2_ratio),
            estimate_range=(float(copies.lows[number]), float(copies.highs[number])),
            state=copies.states[number] if analysis.shows_copies else None,
            has_known_copies=bool(copies.are_known[number] and analysis.shows_copies),
        )


def _loh(analysis: Analysis, segments: Sequence[TumourSegment]) -> Iterator[Loh]:
    """In the tumour's cells, whatever their total copies."""
    if not analysis.has_tumour:
        return
    for segment, p_value in zip(segments, analysis.imbalance_p_values().tolist(), strict=True):
        if segment.has_loh:
            purity = analysis.fit.purity
            yield Loh(segment.contig, segment.start, segment.end, "LOH", purity, p_value)


def _bins(analysis: Analysis, facts: BinFacts) -> Bins[Regions]:
    segmentation = analysis.segmentation
    normal = segmentation.ratios.expected_copies
    purity = analysis.fit.purity
    scale = analysis.fit.mean_copies / 2
    copies = normal * (2**segmentation.log2_ratios * scale - (1 - purity)) / purity
    weights = segmentation.depth.weights_between(segmentation.breakpoints)
    log2_noise = 1 / np.sqrt(np.maximum(weights, 1e-3))
    noise = np.log(2) * log2_noise * scale / purity
    bins = bins_of_estimates(segmentation.ratios.regions, copies, normal, noise, facts)
    centred = segmentation.log2_ratios - analysis.copies.baseline_log2_ratio
    return replace(bins, columns={LOG2_RATIO: centred.astype(np.float32)})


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
