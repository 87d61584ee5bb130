"""A tumour's tables: its segments, and the copies of each gene."""

from collections.abc import Iterator

import numpy as np

from rankscan.model._genome import match_names
from rankscan.model._regions import Gene, split_genes
from rankscan.model._result import Finished, Table, TumourSegment
from rankscan.model._words import yes_or_no

_COPY_HEADINGS = ("estimate", "copy_number", "minor_copy_number")


def segment_table(finished: Finished) -> Table:
    headings = ("chrom", "start", "end", "log2_ratio", *_COPY_HEADINGS, "subclonal", "bins")
    rows = [
        (
            segment.contig,
            segment.start,
            segment.end,
            f"{segment.log2_ratio:z.4f}",
            *_copy_cells(segment),
            yes_or_no(segment.is_subclonal),
            segment.bins,
        )
        for segment in finished.result.segments
    ]
    return Table(headings, rows)


def tumour_gene_table(finished: Finished) -> Table:
    """Each gene has the copies of the segment at its middle, and the range of those it touches."""
    headings = ("gene", "chrom", "start", "end", *_COPY_HEADINGS, "lowest", "highest")
    segments = finished.result.segments
    segment_ends = np.cumsum([segment.bins for segment in segments])
    genes = sorted(_genes(finished)) if finished.genes else list(_genes_of_targets(finished))
    numbers = finished.bins.genome.numbers
    rows = []
    for gene in genes:
        cells: tuple[object, ...] = ("NA",) * 5
        bins = finished.bins.callable_within(numbers[gene.contig], gene.start, gene.end)
        if bins.start < bins.stop:
            wanted = [bins.start, (bins.start + bins.stop - 1) // 2, bins.stop - 1]
            first, middle, last = segment_ends.searchsorted(wanted, "right")
            touched = [segment.copy_number for segment in segments[first : last + 1]]
            cells = (*_copy_cells(segments[middle]), min(touched), max(touched))
        rows.append((gene.name, gene.contig, gene.start, gene.end, *cells))
    return Table(headings, rows)


def _copy_cells(segment: TumourSegment) -> tuple[object, ...]:
    minor = "NA" if segment.minor_copy_number is None else segment.minor_copy_number
    return f"{segment.estimate:.2f}", segment.copy_number, minor


def _genes(finished: Finished) -> Iterator[Gene]:
    """Those of the user's file that lie on the sample's contigs, under the sample's names."""
    genes = finished.genes
    assert genes is not None and genes.genes is not None
    names = finished.bins.genome.names
    contigs = match_names(genes.genome.names, names)[genes.contigs]
    for gene in np.flatnonzero(contigs >= 0).tolist():
        (name,) = split_genes(genes.genes[gene])
        yield Gene(names[contigs[gene]], int(genes.starts[gene]), int(genes.ends[gene]), name)


def _genes_of_targets(finished: Finished) -> Iterator[Gene]:
    """Each from its first target to its last, whether or not those are callable."""
    targets = finished.targets
    assert targets is not None
    for (name, contig), members in targets.regions_by_gene().items():
        start = int(targets.starts[members[0]])
        end = int(targets.ends[members].max())
        yield Gene(targets.genome.names[contig], start, end, name)
