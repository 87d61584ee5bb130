"""A tumour's tables: its segments, and the copies and state of each gene and arm."""

from collections.abc import Iterator, Sequence

import numpy as np

from rankscan.detect.tumour._detector import LOG2_RATIO
from rankscan.model._genome import match_names
from rankscan.model._regions import Gene, Regions, split_genes
from rankscan.model._result import CopyState, Finished, Table, TumourSegment
from rankscan.model._words import yes_or_no
from rankscan.prepare._arms import Arm, arms_of
from rankscan.prepare._assemblies import assembly_named
from rankscan.stats._arrays import Floats, Ints

_COPY_HEADINGS = ("estimate", "copy_number", "minor_copy_number")


def segment_table(finished: Finished) -> Table:
    headings = (
        *("chrom", "start", "end", "log2_ratio", *_COPY_HEADINGS, "subclonal", "bins"),
        *("centred_log2_ratio", "state", "estimate_low", "estimate_high", "copies_known"),
    )
    rows = [
        (
            segment.contig,
            segment.start,
            segment.end,
            _number(segment.log2_ratio, 4),
            *_copy_cells(segment),
            yes_or_no(segment.is_subclonal),
            segment.bins,
            _number(segment.centred_log2_ratio, 4),
            segment.state or ".",
            *(_number(limit, 2) for limit in segment.estimate_range or (None, None)),
            yes_or_no(segment.has_known_copies),
        )
        for segment in finished.result.segments
    ]
    return Table(headings, rows)


def tumour_gene_table(finished: Finished) -> Table:
    """Each gene has the copies and the state of its median bin, and the range of all its bins."""
    headings = (
        *("gene", "chrom", "start", "end", *_COPY_HEADINGS, "lowest", "highest"),
        *("log2_ratio", "state", "partial", "loh"),
    )
    segments = finished.result.segments
    segment_of_bin = _segment_of_each_bin(segments)
    log2_ratios = finished.bins.columns[LOG2_RATIO]
    rows = []
    for gene, bins in _users_genes(finished) if finished.genes else _genes_of_targets(finished):
        cells: tuple[object, ...] = (*["NA"] * 6, ".", ".", ".")
        of_bins = [segments[number] for number in segment_of_bin[bins].tolist()]
        if of_bins and of_bins[0].state:
            median = _median_segment(of_bins, np.ones(len(bins)))
            copies = [segment.copy_number for segment in of_bins]
            cells = (
                *_copy_cells(median),
                min(copies),
                max(copies),
                _number(float(np.median(log2_ratios[bins])), 4),
                median.state,
                yes_or_no(any(segment.state != median.state for segment in of_bins)),
                "." if median.has_loh is None else yes_or_no(median.has_loh),
            )
        rows.append((gene.name, gene.contig, gene.start, gene.end, *cells))
    return Table(headings, rows)


def arm_table(finished: Finished) -> Table:
    """Each arm has the ratio, the copies and the state of its median base."""
    headings = ("arm", "log2_ratio", "copy_number", "state", "changed_share")
    assembly = finished.result.summary.assembly
    arms = arms_of(finished.bins.genome, assembly_named(assembly) if assembly else None)
    segment_of_bin = _segment_of_each_bin(finished.result.segments)
    return Table(headings, [(arm.name, *_arm_cells(arm, finished, segment_of_bin)) for arm in arms])


def _arm_cells(arm: Arm, finished: Finished, segment_of_bin: Ints) -> tuple[object, ...]:
    bins = _bins_of(finished)
    middles = bins.middles(arm.contig)
    on_arm = bins.offsets[arm.contig] + np.flatnonzero((middles >= arm.start) & (middles < arm.end))
    numbers = np.unique(segment_of_bin[on_arm])
    segments = [finished.result.segments[number] for number in numbers.tolist()]
    if not segments or segments[0].state is None:
        return "NA", "NA", ".", "NA"
    lengths = np.array([min(one.end, arm.end) - max(one.start, arm.start) for one in segments])
    median = _median_segment(segments, lengths)
    is_changed = [segment.state != CopyState.NEUTRAL for segment in segments]
    changed_share = _number(lengths[is_changed].sum() / lengths.sum(), 2)
    return _number(median.centred_log2_ratio, 4), median.copy_number, median.state, changed_share


def _median_segment(segments: Sequence[TumourSegment], weights: Floats) -> TumourSegment:
    """Where two halves differ, the one that has changed more."""
    order = np.argsort([segment.estimate for segment in segments], kind="stable")
    shares = np.cumsum(weights[order]) / weights.sum()
    middle = [segments[order[shares.searchsorted(0.5, side)]] for side in ("left", "right")]
    return max(middle, key=lambda segment: abs(segment.centred_log2_ratio or 0))


def _segment_of_each_bin(segments: Sequence[TumourSegment]) -> Ints:
    return np.repeat(np.arange(len(segments)), [segment.bins for segment in segments])


def _bins_of(finished: Finished) -> Regions:
    """All of a tumour's are callable."""
    assert isinstance(finished.bins.layout, Regions)
    return finished.bins.layout


def _number(value: float | None, digits: int) -> str:
    return "NA" if value is None else f"{value:z.{digits}f}"


def _copy_cells(segment: TumourSegment) -> tuple[object, ...]:
    minor = "NA" if segment.minor_copy_number is None else segment.minor_copy_number
    return _number(segment.estimate, 2), segment.copy_number, minor


def _users_genes(finished: Finished) -> Iterator[tuple[Gene, Ints]]:
    """Those on the sample's contigs, with their bins. Off-target ones stand in for no target."""
    genes = finished.genes
    assert genes is not None and genes.genes is not None
    bins = _bins_of(finished)
    is_target = ~bins.is_off_target
    names = bins.genome.names
    contigs = match_names(genes.genome.names, names)[genes.contigs]
    listed = []
    for number in np.flatnonzero(contigs >= 0).tolist():
        (name,) = split_genes(genes.genes[number])
        start, end = int(genes.starts[number]), int(genes.ends[number])
        listed.append(Gene(names[contigs[number]], start, end, name))
    for gene in sorted(listed):
        own = bins.overlapping(bins.genome.numbers[gene.contig], gene.start, gene.end)
        yield gene, own[is_target[own]] if is_target[own].any() else own


def _genes_of_targets(finished: Finished) -> Iterator[tuple[Gene, Ints]]:
    """Each from its first target to its last, with the bin of each target that is callable."""
    targets = finished.targets
    assert targets is not None
    bins = _bins_of(finished)
    firsts, lasts = bins.touching(targets.contigs, targets.starts, targets.ends)
    for (name, contig), members in targets.regions_by_gene().items():
        start = int(targets.starts[members[0]])
        end = int(targets.ends[members].max())
        own = firsts[members][firsts[members] < lasts[members]]
        yield Gene(targets.genome.names[contig], start, end, name), own
