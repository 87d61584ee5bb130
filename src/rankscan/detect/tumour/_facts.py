"""What tumour.json says of a sample."""

from collections.abc import Sequence

from rankscan.detect.tumour._analysis import Analysis
from rankscan.detect.tumour._scars import count_scars
from rankscan.model._result import CopyState, TumourSegment
from rankscan.model._summary import Scars, TumourFacts, TumourFit
from rankscan.prepare._arms import arms_of

_NO_TUMOUR = TumourFit(purity=0, ploidy=2)
_ALTERED_LOG2 = 0.2  # cBioPortal's, for the fraction of the genome that is altered


def tumour_facts(
    analysis: Analysis, segments: Sequence[TumourSegment], compared_with: str
) -> TumourFacts:
    def share(are_chosen: list[bool]) -> float:
        lengths = [segment.length for segment in segments]
        chosen = sum(
            length * is_chosen for length, is_chosen in zip(lengths, are_chosen, strict=True)
        )
        return round(chosen / sum(lengths), 3)

    has_tumour = analysis.has_tumour
    best = analysis.fit.as_reported() if has_tumour else _NO_TUMOUR
    low, high = analysis.fits.purity_range
    limit = analysis.detection_limit
    beyond_limit = share([_is_beyond_limit(segment) for segment in segments])
    return TumourFacts(
        p_value=analysis.p_value,
        purity=best.purity,
        ploidy=best.ploidy,
        alternatives=tuple(fit.as_reported() for fit in analysis.fits.alternatives),
        compared_with=compared_with,
        altered_share=share([_is_altered(segment, has_tumour) for segment in segments]),
        subclonal_share=share([segment.is_subclonal for segment in segments]),
        purity_low=round(low, 3) if has_tumour else None,
        purity_high=round(high, 3) if has_tumour else None,
        detection_limit=None if limit is None else max(round(limit, 3), 0.001),
        baseline_copies=analysis.copies.baseline if has_tumour else None,
        fraction_genome_altered=beyond_limit if analysis.shows_copies else None,
        hrd=_scars(analysis, segments),
        is_tested=analysis.is_tested,
    )


def _is_altered(segment: TumourSegment, has_tumour: bool) -> bool:
    if segment.state is None:
        return False
    return segment.state != CopyState.NEUTRAL or bool(has_tumour and segment.has_loh)


def _is_beyond_limit(segment: TumourSegment) -> bool:
    return abs(segment.centred_log2_ratio or 0) >= _ALTERED_LOG2


def _scars(analysis: Analysis, segments: Sequence[TumourSegment]) -> Scars | None:
    if not analysis.has_tumour:
        return None
    ratios = analysis.segmentation.ratios
    genome = ratios.regions.genome
    return count_scars(segments, arms_of(genome, ratios.assembly), genome)
