"""A genome's result: its QC metrics, the copies of its contigs, and what a reader must know."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rankscan.detect.genome._short_reads import SPREAD_LENGTH
from rankscan.finish._karyotype import (
    WHOLE_CONTIG,
    aneuploidy_warnings,
    change_of,
    karyotype,
    mosaic_warnings,
)
from rankscan.model._bins import Bins, Mask, Role
from rankscan.model._calls import Call, Filter, bases_under
from rankscan.model._genome import some_names
from rankscan.model._messages import Code, Message
from rankscan.model._result import Result
from rankscan.model._summary import ContigCopies, ContigNote, MaskedBases, Summary
from rankscan.model._words import counted
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._robust import level_of
from rankscan.stats._scan import prefix_sums

_CAP = 4.0  # times a contig's mean depth; a collapsed repeat counts for no more
_WAVY_SPREAD = 1.4  # times that of independent bins: events must then be twice as long to be found
_HIGH_WAVES = 0.24  # copies; crests then come near to the least change that is called
_STRONG_GC_BIAS = 0.25  # of the depth: half a copy, so that errors of the curve matter
_MUCH_CALLED = 0.1  # of what is callable; real germline samples have 1 or 2 %
_LITTLE_CALLABLE = 0.6  # of the genome; a human sample has about 0.9
_CAPPED_FRACTION = 0.1  # of a gain's copies, and half a copy at least, lost to duplicate marking
_ALTERED = 0.08  # copies, on average over a contig: a third of it changed in a quarter of the cells
_FEWEST_ALTERED = 4  # contigs, and a quarter of them, for a sample to look like a tumour


def genome_result(sample: str, source: Path, bins: Bins, calls: Sequence[Call]) -> Result:
    """The calls are in order. Depth is per base for reads, and in a table's own unit."""
    facts = bins.facts
    widths = bins.layout.widths()
    bases_by_mask = {mask: int(widths[bins.mask == mask].sum(dtype=np.float64)) for mask in Mask}
    callable_bases = bases_by_mask.pop(Mask.NONE)
    genome_bases = int(bins.layout.lengths.sum())
    contigs = contig_copies(bins, calls)
    summary = Summary.of(
        facts,
        sample=sample,
        source=str(source),
        bin_size=bins.layout.width,
        depth=level_of(bins.counts / bins.expected_copies) * facts.ploidy * facts.depth_scale,
        depth_unit="x" if facts.library else "per bin",
        genome_bases=genome_bases,
        callable_bases=callable_bases,
        callable_share=callable_bases / genome_bases,
        masked_bases=tuple(
            MaskedBases(mask.name.lower(), count) for mask, count in bases_by_mask.items() if count
        ),
        karyotype=() if facts.sliced else karyotype(contigs),
    )
    result = Result(summary, tuple(calls), contigs=contigs)
    result = result.with_warnings(_large_changes(summary, calls))
    result = result.with_warnings(_poor_quality(summary, result.passing, bins))
    return result.with_notices((*_notices(result), *_notices_of_a_table(bins)))


def contig_copies(bins: Bins, calls: Sequence[Call]) -> tuple[ContigCopies, ...]:
    """A callable contig's estimate is its mean; that of any other is from its raw depth."""
    contigs = bins.contigs
    if contigs is None:
        return ()
    bounds = bins.indices.searchsorted(bins.layout.offsets.astype(np.int32))
    sizes = np.diff(bounds)
    means = _mean_copies(bins, bounds, contigs.normal_copies)
    estimates = np.where(sizes > 0, means, contigs.raw_copies).round(2).tolist()
    changes = _whole_changes(bins, calls, sizes)
    return tuple(
        ContigCopies(
            name,
            length,
            normal_copies=int(contigs.normal_copies[contig]),
            estimate=estimates[contig],
            note=changes.get(contig) or Role(contigs.roles[contig]).note,
        )
        for contig, (name, length) in enumerate(bins.layout.contigs.items())
    )


def _mean_copies(bins: Bins, bounds: Ints, normal_copies: Ints) -> Floats:
    """Of each contig, outside any PAR and with no baseline."""
    sizes = np.diff(bounds)
    outside_pars = bins.expected_copies == np.repeat(normal_copies, sizes)
    per_copy = bins.flat_per_copy * outside_pars
    per_copy_sums = np.maximum(np.diff(prefix_sums(per_copy)[bounds]), 1e-9)

    def means(counts: Floats) -> Floats:
        return np.diff(prefix_sums(counts * (per_copy > 0))[bounds]) / per_copy_sums

    highest_copies = (_CAP * means(bins.counts)).astype(np.float32)
    caps = np.repeat(highest_copies, sizes) * per_copy
    return means(np.minimum(bins.counts, np.maximum(caps, _CAP)))


def _whole_changes(bins: Bins, calls: Sequence[Call], sizes: Ints) -> dict[int, ContigNote]:
    """The contigs that calls of one kind cover nearly all of."""
    changed_bins: Counter[tuple[int, ContigNote]] = Counter()
    reached: dict[tuple[int, ContigNote], int] = {}
    for call in calls:
        if not call.is_shown:
            continue
        contig = bins.layout.numbers[call.contig]
        key = (contig, change_of(call))
        start = max(call.start, reached.get(key, 0))
        touched = bins.callable_within(contig, start, call.end)
        changed_bins[key] += max(touched.stop - touched.start, 0)
        reached[key] = max(call.end, start)
    return {
        contig: note
        for (contig, note), count in changed_bins.items()
        if count >= WHOLE_CONTIG * sizes[contig]
    }


def _large_changes(summary: Summary, calls: Sequence[Call]) -> Iterator[Message]:
    yield from aneuploidy_warnings(summary.karyotype)
    yield from mosaic_warnings(calls, summary.karyotype)
    if any(call.is_mosaic for call in calls) and not summary.is_corrected:
        text = "With neither a reference nor a panel, GC bias can pass for a mosaic."
        yield Message(Code.NO_GC_CORRECTION, text)
    if _is_like_a_tumour(summary):
        yield Message(
            Code.LIKE_A_TUMOUR,
            "Many contigs are off their normal copies, as in a tumour. "
            "If it is one, or plasma, use --preset tumour.",
        )


def _is_like_a_tumour(summary: Summary) -> bool:
    changes = [
        abs(contig.estimate - contig.normal_copies)
        for contig in summary.karyotype
        if contig.normal_copies and (contig.note is ContigNote.NONE or contig.note.is_change)
    ]
    # Whole chromosomes differ in GC, and so in depth by about as much as its waves are high.
    by_gc = 0 if summary.is_corrected else summary.ploidy * (summary.waves or 0)
    altered = sum(change > _ALTERED + by_gc for change in changes)
    return altered >= max(_FEWEST_ALTERED, len(changes) / 4)


def _poor_quality(summary: Summary, passing: Sequence[Call], bins: Bins) -> Iterator[Message]:
    if _is_wavy(summary):
        remedy = "A reference or a panel" if summary.gc_bias is None else "A panel of other samples"
        yield Message(
            Code.WAVY_DEPTH,
            "Depth is wavy, so weak events are missed and long calls deserve a look. "
            f"{remedy} helps.",
        )
    if (summary.gc_bias or 0) > _STRONG_GC_BIAS:
        yield Message(
            Code.STRONG_GC_BIAS,
            "GC bias is strong. It was corrected, "
            "but calls in GC-rich or GC-poor sequence deserve a look.",
        )
    called = bases_under(passing) / summary.callable_bases
    if called > _MUCH_CALLED and not summary.sliced:
        yield Message(
            Code.MANY_CALLS,
            f"Calls cover {called:.0%} of what is callable, "
            "far more than in a usual germline sample.",
        )
    if summary.callable_share < _LITTLE_CALLABLE and not summary.sliced:
        text = f"Only {summary.callable_share:.0%} of the genome is callable."
        yield Message(Code.LITTLE_CALLABLE, text)
    capped = _capped_by_marking(passing, bins)
    if capped:
        yield Message(
            Code.CAPPED_COPIES,
            "Duplicate marking leaves few reads at each position, so these gains have more copies "
            f"than stated: {some_names(capped)}. "
            "For their true copies, run on reads whose duplicates are not marked or removed.",
        )


def _is_wavy(summary: Summary) -> bool:
    """By the baseline, or by ripples too short for it, which widen the sums of bins."""
    height = summary.waves or 0
    if summary.spread > _WAVY_SPREAD:
        ripples = summary.noise * np.sqrt((summary.spread**2 - 1) / SPREAD_LENGTH)
        height = max(height, ripples)
    return height * summary.ploidy > _HIGH_WAVES


def _capped_by_marking(calls: Sequence[Call], bins: Bins) -> list[str]:
    """Of n fragments that fall at random into c places, c (1 - exp(-n / c)) are left."""
    library = bins.facts.library
    if library is None or not library.distinct_per_base:
        return []
    filled_by_a_copy = level_of(bins.per_copy) / bins.layout.width / library.distinct_per_base

    def before_marking(copies: float) -> float:
        return -np.log(max(1 - filled_by_a_copy * copies, 1e-3))

    def is_capped(call: Call) -> bool:
        true_ratio = before_marking(call.estimate) / before_marking(call.normal_copies)
        lost = call.normal_copies * true_ratio - call.estimate
        return lost > max(0.5, _CAPPED_FRACTION * call.estimate)

    return [call.locus for call in calls if is_capped(call)]


def _notices_of_a_table(bins: Bins) -> Iterator[str]:
    facts = bins.facts
    if facts.library:
        return
    if facts.read_span and not facts.stated_reads:
        yield (
            "Neighbouring bins are much alike, so the table was taken for long reads. "
            "If they are short, give --reads short."
        )
    if facts.assembly and not facts.has_mappability and facts.panel_samples is None:
        yield (
            "A table alone cannot tell a segmental duplication from a CNV, so many calls will lie "
            "in those. The reads themselves, a `map` column or a panel of ten samples can."
        )


def _notices(result: Result) -> Iterator[str]:
    plasmids = [
        contig.name for contig in result.contigs if contig.note is ContigNote.ORGANELLE_OR_PLASMID
    ]
    if plasmids and not result.summary.sliced:
        yield (
            "Taken for an organelle or plasmid, by its depth, and not scanned: "
            f"{some_names(plasmids)}. contigs.tsv has the copies."
        )
    by_junction = sum(not call.by_depth for call in result.passing)
    if by_junction:
        yield (
            f"For {counted(by_junction, 'call')} the evidence is a junction alone. The stated "
            "false-alarm rate covers depth and random chimeras, not reads that are misplaced alike."
        )
    if any(call.filter == Filter.NO_READS for call in result.calls):
        yield (
            "Long intervals with no reads may be gaps or losses: "
            "see NoReads in the VCF, and give a reference."
        )
