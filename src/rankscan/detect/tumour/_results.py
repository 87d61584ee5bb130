"""A tumour's analysis as calls, tables and a summary."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from rankscan.detect.tumour._analysis import Analysis
from rankscan.formats._estimates import Estimates
from rankscan.formats._genes import Gene
from rankscan.model._calls import Call, Filter, Loh
from rankscan.model._genome import match_names
from rankscan.model._sites import Sites
from rankscan.model._summary import ContigCopies, TumourFacts, TumourFit
from rankscan.prepare._allele_frequencies import heterozygous, shared_sites

SEGMENT_HEADINGS = (
    "chrom",
    "start",
    "end",
    "log2_ratio",
    "estimate",
    "copy_number",
    "minor_copy_number",
    "subclonal",
    "bins",
)
GENE_HEADINGS = (
    "gene",
    "chrom",
    "start",
    "end",
    "estimate",
    "copy_number",
    "minor_copy_number",
    "lowest",
    "highest",
)
_ERROR_IN_COPIES = (
    0.12  # however long a segment is, purity leaves its estimate off by about this much
)
_OTHER_PERSON = (
    0.15  # of the sites that can tell; two people differ at about half, and a tumour at nearly none
)


def _places(analysis: Analysis) -> list[tuple[str, int, int]]:
    regions = analysis.segmentation.ratios.regions
    return [
        (
            regions.grid.names[regions.contigs[start]],
            int(regions.starts[start]),
            int(regions.ends[end - 1]),
        )
        for start, end in analysis.segments[["start", "end"]].tolist()
    ]


def _cells(analysis: Analysis, at: int) -> tuple[object, ...]:
    minor = int(analysis.copies.minors[at])
    return (
        f"{analysis.copies.estimates[at]:.2f}",
        int(analysis.copies.totals[at]),
        "NA" if minor < 0 else minor,
    )


def segment_rows(analysis: Analysis) -> Iterator[tuple[object, ...]]:
    for at, (place, one) in enumerate(zip(_places(analysis), analysis.segments, strict=True)):
        subclonal = "yes" if analysis.is_subclonal[at] else "no"
        yield (
            *place,
            f"{one['log2_ratio']:z.4f}",
            *_cells(analysis, at),
            subclonal,
            int(one["end"] - one["start"]),
        )


def gene_rows(analysis: Analysis, genes: Sequence[Gene]) -> Iterator[tuple[object, ...]]:
    """Each has the copies of the segment at its middle, and the range of those that it touches."""
    regions, segments = analysis.segmentation.ratios.regions, analysis.segments
    if not genes and regions.names is not None:
        genes = _genes_of_targets(analysis)
    contigs = match_names([gene.contig for gene in genes], regions.grid.names).tolist()
    for gene, contig in zip(genes, contigs, strict=True):
        first, last = regions.touching(contig, gene.start, gene.end)
        if first < last:
            low, middle, high = segments["end"].searchsorted(
                [first, (first + last - 1) // 2, last - 1], "right"
            )
            touched = analysis.copies.totals[low : high + 1]
            place = (regions.grid.names[contig], gene.start, gene.end)
            yield (
                gene.name,
                *place,
                *_cells(analysis, middle),
                int(touched.min()),
                int(touched.max()),
            )


def _genes_of_targets(analysis: Analysis) -> list[Gene]:
    regions, bins = analysis.segmentation.ratios.regions, defaultdict(list)
    for at in range(len(regions)):
        for name in regions.genes_of(at, at + 1):
            bins[regions.grid.names[regions.contigs[at]], name].append(at)
    return [
        Gene(contig, int(regions.starts[own[0]]), int(regions.ends[own[-1]]), name)
        for (contig, name), own in bins.items()
    ]


def calls_of(analysis: Analysis) -> Iterator[Call]:
    """A subclonal change of less than half a copy is a filtered record."""
    regions, copies = analysis.segmentation.ratios.regions, analysis.copies
    for at, ((contig, start, end), one) in enumerate(
        zip(_places(analysis), analysis.segments, strict=True)
    ):
        estimate, total, normal = (
            float(copies.estimates[at]),
            int(copies.totals[at]),
            int(one["expected_copies"]),
        )
        is_sure = abs(estimate - normal) > 3 * copies.errors[at]
        if not (is_sure and (total != normal or analysis.is_subclonal[at])):
            continue
        first, last = regions.bounds[regions.contigs[one["start"]] :][:2]
        before = int(regions.starts[one["start"] - 1]) if one["start"] > first else 0
        after = int(regions.ends[one["end"]]) if one["end"] < last else end
        odds = (1 - 2 * abs(estimate - total)) / (
            2 * (copies.errors[at] ** 2 + _ERROR_IN_COPIES**2)
        )
        yield Call(
            contig=contig,
            start=start,
            end=end,
            kind="DUP" if estimate > normal else "DEL",
            copy_number=total if total != normal else normal + (1 if estimate > normal else -1),
            estimate=round(estimate, 2),
            normal_copies=normal,
            quality=int(np.clip(10 * np.logaddexp(0, odds) / np.log(10), 1, 99)),
            p_value=min(
                float(analysis.segment_p_values[at]), analysis.p_value if analysis.fits else 1
            ),
            start_range=(before, int(regions.ends[one["start"]])),
            end_range=(int(regions.starts[one["end"] - 1]), max(after, end)),
            mean_depth=round(float(2 ** one["log2_ratio"]), 2),
            filter=Filter.PASS if total != normal else Filter.FRACTIONAL,
            genes=regions.genes_of(one["start"], one["end"]),
        )


def loh_of(analysis: Analysis) -> Iterator[Loh]:
    """In the tumour's cells, whatever their total copies."""
    for at, place in enumerate(_places(analysis) if analysis.fits else ()):
        if analysis.copies.minors[at] == 0 < analysis.copies.totals[at]:
            yield Loh(*place, "LOH", analysis.fits[0].purity, analysis.p_value)


def estimates_of(analysis: Analysis) -> Estimates:
    ratios, fit = (
        analysis.segmentation.ratios,
        analysis.fits[0] if analysis.fits else TumourFit(1, 2),
    )
    scale = (fit.purity * fit.ploidy + 2 * (1 - fit.purity)) / 2
    copies = (
        ratios.normal
        * (2**analysis.segmentation.log2_ratios * scale - (1 - fit.purity))
        / fit.purity
    )
    noise = (
        np.log(2)
        / np.sqrt(np.maximum(analysis.segmentation.depth.weights, 1e-3))
        * scale
        / fit.purity
    )
    return Estimates(ratios.regions, copies, ratios.normal, noise)


def contigs_of(analysis: Analysis) -> Iterator[ContigCopies]:
    regions, segments, copies = (
        analysis.segmentation.ratios.regions,
        analysis.segments,
        analysis.copies,
    )
    for contig, (name, length) in enumerate(regions.grid.contigs.items()):
        if not (own := regions.contigs[segments["start"]] == contig).any():
            yield ContigCopies(name, length, 0, 0.0, "not judged")
            continue
        normal = int(
            np.bincount(segments["expected_copies"][own], segments["length"][own]).argmax()
        )
        own &= segments["expected_copies"] == normal  # leaves out a male's PARs
        shares = segments["length"][own] / segments["length"][own].sum()
        gained, lost = (
            shares[side].sum() >= 0.9
            for side in (copies.totals[own] > normal, copies.totals[own] < normal)
        )
        yield ContigCopies(
            name,
            length,
            normal,
            round(float(copies.estimates[own] @ shares), 2),
            "gain" * bool(gained) + "loss" * bool(lost),
        )


def facts_of(analysis: Analysis, compared_with: str) -> TumourFacts:
    best, *others = analysis.fits or [TumourFit(0, 2)]
    shares = analysis.segments["length"] / analysis.segments["length"].sum()
    altered = (analysis.copies.totals != analysis.segments["expected_copies"]) | (
        analysis.copies.minors == 0
    )
    found = (round(float(shares[flags].sum()), 3) for flags in (altered, analysis.is_subclonal))
    return TumourFacts(
        analysis.p_value,
        best.purity,
        best.ploidy,
        tuple(others),
        compared_with,
        next(found),
        next(found),
    )


def is_other_person(tumour: Sites, normal: Sites) -> bool:
    """A tumour gains no alleles; and it loses them in long runs, not at every other site."""
    tumour, normal = shared_sites(tumour, normal)
    in_normal, in_tumour = (
        np.minimum(one.fractions, 1 - one.fractions) for one in (normal, tumour)
    )
    gained = (
        np.abs(tumour.fractions - normal.fractions)[(in_normal == 0) & (normal.depths >= 15)] > 0.25
    )
    lost = in_tumour[heterozygous(normal) & (in_normal > 0.3) & (tumour.depths >= 15)] < 0.02
    scattered = (
        len(lost) > 100
        and np.mean(lost[1:] != lost[:-1]) > _OTHER_PERSON
        and 0.3 < lost.mean() < 0.8
    )
    return bool(
        (len(gained) > 100 and gained.mean() > _OTHER_PERSON) or (scattered and len(gained) <= 100)
    )
