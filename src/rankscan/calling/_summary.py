"""The facts about a sample that tell whether its calls can be believed."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from rankscan.depth._profile import Mask, Profile
from rankscan.formats._calls import Call
from rankscan.formats._genome import Grid
from rankscan.formats._summary import Facts, MaskedBases, Summary
from rankscan.stats._robust import level_of

_USUAL_SEXES = ("", "XX", "XY", "ZZ", "ZW")
_WAVY_SPREAD = 1.4  # times that of independent bins: events must then be twice as long to be found
_HIGH_WAVES = 0.12  # of the depth; in simulations, crests then begin to pass for gains
_STRONG_GC_BIAS = 0.25  # of the depth: half a copy, so that errors of the curve matter
_MUCH_CALLED = 0.1  # of what was judged; real germline samples have 1 or 2 %
_LITTLE_CALLABLE = 0.6  # of the genome; a human sample has about 0.9


def summarise(sample: str, source: Path, profile: Profile, calls: Sequence[Call]) -> Summary:
    facts, grid, widths = profile.facts, profile.grid, profile.grid.widths()
    bases = {reason: int(widths[profile.mask == reason].sum(dtype=np.float64)) for reason in Mask}
    judged, passing = bases.pop(Mask.NONE), [call for call in calls if call.passes]
    summary = Summary(
        **{known.name: vars(facts)[known.name] for known in fields(Facts)},
        sample=sample,
        source=str(source),
        bin_size=grid.width,
        depth=level_of(profile.counts / profile.copies) * facts.ploidy * facts.depth_scale,
        depth_unit="x" if facts.library else "per bin",
        genome_bases=int(grid.lengths.sum()),
        judged_bases=judged,
        masked_bases=tuple(MaskedBases(reason.name.lower(), count) for reason, count in bases.items() if count),
        callable_share=judged / int(grid.lengths.sum()),
        losses=sum(call.kind == "DEL" for call in passing),
        gains=sum(call.kind == "DUP" for call in passing),
        filtered=len(calls) - len(passing),
        called_bases=sum(call.end - call.start for call in passing),
    )
    return replace(summary, warnings=tuple(_warnings(summary, passing, grid)))


def _warnings(summary: Summary, calls: Sequence[Call], grid: Grid) -> Iterator[str]:
    share, lengths = summary.called_bases / summary.judged_bases, grid.contigs
    if summary.spread > _WAVY_SPREAD or (summary.waves or 0) > _HIGH_WAVES:
        advice = "A reference or a panel helps." if summary.gc_bias is None else "A panel of other samples helps."
        yield f"Depth is wavy, so weak events are missed and long calls deserve a look. {advice}"
    if (summary.gc_bias or 0) > _STRONG_GC_BIAS:
        yield "GC bias is strong. It was corrected, but calls in GC-rich or GC-poor sequence deserve a look."
    if share > _MUCH_CALLED and not summary.sliced:
        yield f"Calls cover {share:.0%} of what was judged, far more than in a usual germline sample."
    if summary.callable_share < _LITTLE_CALLABLE and not summary.sliced:
        yield f"Only {summary.callable_share:.0%} of the genome could be judged."
    if summary.sex not in _USUAL_SEXES and not summary.sliced and summary.ploidy == 2:
        yield f"The sex chromosomes count as {summary.sex}; calls on them are relative to that."
    whole = [call for call in calls if call.end - call.start > 0.9 * lengths[call.contig] > 100_000]
    yield from (f"Nearly all of {call.contig} has a copy number of {call.copy_number}." for call in whole[:5])
