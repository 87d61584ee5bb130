"""The segments that differ from their normal copies, as candidates for calls."""

import math
from collections.abc import Iterator, Sequence

from rankscan.detect.tumour._analysis import Analysis
from rankscan.detect.tumour._presence import is_amplified
from rankscan.detect.tumour._purity_ploidy import SURE_Z
from rankscan.finish._candidates import Breakpoint, Candidate
from rankscan.finish._genotypes import Estimate
from rankscan.model._regions import Regions
from rankscan.model._result import TumourSegment
from rankscan.stats._arrays import Flags, Floats

_ERROR_IN_COPIES = 0.12  # however long a segment is, purity leaves its estimate off by about this


def candidates(
    analysis: Analysis, segments: Sequence[TumourSegment], alpha: float
) -> Iterator[Candidate]:
    """One for each segment that is nearer other copies than normal, or is a subclonal change."""
    if not analysis.shows_copies:
        return
    regions = analysis.segmentation.ratios.regions
    p_values = analysis.change_p_values()
    is_confirmed = _is_confirmed(analysis, p_values, alpha)
    for number, (segment, row) in enumerate(zip(segments, analysis.segments, strict=True)):
        normal = int(row["expected_copies"])
        error = float(analysis.copies.errors[number])
        is_sure = abs(segment.estimate - normal) > SURE_Z * error
        is_normal = segment.copy_number == normal == round(segment.estimate)
        if is_normal and not (is_sure and segment.is_subclonal):
            continue
        start, end = _breakpoints(regions, int(row["start"]), int(row["end"]) - 1)
        variance = error**2 + _ERROR_IN_COPIES**2
        has_other_copies = segment.copy_number != normal
        is_weak = analysis.copies.is_weak[number] and not has_other_copies
        yield Candidate(
            contig=segment.contig,
            contig_length=int(regions.genome.lengths[regions.contigs[row["start"]]]),
            start=start,
            end=end,
            is_gain=(segment.copy_number if has_other_copies else segment.estimate) > normal,
            estimate=Estimate.with_variance(segment.estimate, normal, variance),
            copy_number=segment.copy_number if has_other_copies else None,
            p_value=float(p_values[number]),
            mean_depth=round(2**segment.log2_ratio, 2),
            least_change=math.inf if is_weak else SURE_Z * error,
            most_shortfall=0.5 if has_other_copies else -math.inf,
            is_significant=bool(is_confirmed[number]),
        )


def _is_confirmed(analysis: Analysis, p_values: Floats, alpha: float) -> Flags:
    """A tumour has many changes. With none found, each must stand on its own.

    An amplification that could would have shown a tumour.
    """
    return ((p_values <= alpha) & ~is_amplified(analysis.segments)) | analysis.has_tumour


def _breakpoints(regions: Regions, first: int, last: int) -> tuple[Breakpoint, Breakpoint]:
    """Of the bins from ``first`` to ``last``. Each may lie anywhere in the bins on either side."""
    on_contig = regions.bins_of(regions.contigs[first])
    low = regions.starts[first - 1] if first > on_contig.start else 0
    high = regions.ends[min(last + 1, on_contig.stop - 1)]
    start = Breakpoint(int(regions.starts[first]), int(low), int(regions.ends[first]))
    end = Breakpoint(int(regions.ends[last]), int(regions.starts[last]), int(high))
    return start, end
