"""The scars that a deficiency of homologous recombination (HRD) leaves on the autosomes.

LOH (Abkevich et al. 2012) counts long losses of heterozygosity, short of a whole chromosome. TAI
(Birkbak et al. 2012) counts allelic imbalances that reach a telomere and do not cross the
centromere. LST (Popova et al. 2012) counts the breakpoints between long regions of an arm.
"""

from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from rankscan.model._genome import Grid
from rankscan.model._result import TumourSegment
from rankscan.model._summary import Scars
from rankscan.prepare._arms import Arm

# In bp, as published.
_SHORTEST_LOH = 15_000_000
_SHORTEST_TAI = 11_000_000
_SHORTEST_LST = 10_000_000
_LST_SMOOTHING = 3_000_000  # a shorter region is dropped, and a shorter gap is bridged
_SHORTEST_REGION = 1_000_000  # a shorter one is often inherited, and interrupts no LOH or TAI
# Of the autosomes must have both copies known. The scores are counts, so less would make them low.
_LEAST_KNOWN = 0.7


class _Region(NamedTuple):
    start: int
    end: int
    major: int
    minor: int

    @property
    def length(self) -> int:
        return self.end - self.start


def count_scars(
    segments: Sequence[TumourSegment], arms: Sequence[Arm], genome: Grid
) -> Scars | None:
    """None if the arms are not known, or the alleles of too little of them."""
    arms = [arm for arm in arms if arm.name[0].isdigit()]
    loh = tai = lst = known_bases = 0
    for contig, of_contig in groupby(arms, key=lambda arm: arm.contig):
        regions = _regions_on(genome.names[contig], segments)
        known_bases += sum(region.length for region in regions)
        long = [region for region in regions if region.length >= _SHORTEST_REGION]
        loh += _count_loh(long)
        for arm in of_contig:
            tai += _has_tai(long, arm)
            lst += _count_lst(regions, arm)
    if not arms or known_bases < _LEAST_KNOWN * sum(arm.end - arm.start for arm in arms):
        return None
    return Scars(loh=loh, tai=tai, lst=lst, sum=loh + tai + lst)


def _regions_on(contig: str, segments: Sequence[TumourSegment]) -> list[_Region]:
    return [
        _Region(one.start, one.end, one.copy_number - one.minor_copy_number, one.minor_copy_number)
        for one in segments
        if one.contig == contig and one.minor_copy_number is not None
    ]


def _copies(region: _Region) -> tuple[int, int]:
    return region.major, region.minor


def _has_loh(region: _Region) -> bool:
    return region.minor == 0 and region.major > 0


def _joined(regions: Sequence[_Region], key: Callable[[_Region], object]) -> list[_Region]:
    """Neighbours with the same key become one, with the copies of the first."""
    groups = [list(group) for _, group in groupby(regions, key)]
    return [group[0]._replace(end=group[-1].end) for group in groups]


def _count_loh(regions: Sequence[_Region]) -> int:
    if all(region.minor == 0 for region in regions):
        return 0
    runs = _joined(regions, _has_loh)
    return sum(_has_loh(run) and run.length > _SHORTEST_LOH for run in runs)


def _has_tai(regions: Sequence[_Region], arm: Arm) -> bool:
    regions = _joined(regions, _copies)
    if len(regions) < 2:
        return False
    centromere_start, centromere_end = arm.centromere
    if arm.is_p:
        outermost = regions[0]
        stays_on_arm = outermost.end <= centromere_end
    else:
        outermost = regions[-1]
        stays_on_arm = outermost.start >= centromere_start
    is_imbalanced = outermost.major != outermost.minor
    return stays_on_arm and is_imbalanced and outermost.length > _SHORTEST_TAI


def _count_lst(regions: Sequence[_Region], arm: Arm) -> int:
    centromere_start, centromere_end = arm.centromere
    start, end = (0, centromere_start) if arm.is_p else (centromere_end, arm.end)
    cut = [one._replace(start=max(one.start, start), end=min(one.end, end)) for one in regions]
    on_arm = _joined([region for region in cut if region.length > 0], _copies)
    while on_arm:
        shortest = min(on_arm, key=lambda region: region.length)
        if shortest.length >= _LST_SMOOTHING:
            break
        on_arm.remove(shortest)
        on_arm = _joined(on_arm, _copies)
    return sum(
        min(left.length, right.length) >= _SHORTEST_LST and right.start - left.end < _LST_SMOOTHING
        for left, right in pairwise(on_arm)
    )
