"""The facts about a sample that tell whether its calls can be believed."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from rankscan.finish._karyotype import contig_copies, karyotype
from rankscan.finish._warnings import notices_for, warnings_for
from rankscan.model._bins import Bins, Mask
from rankscan.model._calls import Call
from rankscan.model._summary import Facts, MaskedBases, Summary
from rankscan.stats._robust import level_of


def summarise(sample: str, source: Path, profile: Bins, calls: Sequence[Call]) -> Summary:
    facts, grid, widths = profile.facts, profile.layout, profile.layout.widths()
    bases = {reason: int(widths[profile.mask == reason].sum(dtype=np.float64)) for reason in Mask}
    judged, passing = bases.pop(Mask.NONE), [call for call in calls if call.passes]
    contigs = [] if facts.sliced else contig_copies(profile, calls)
    summary = Summary(
        **{known.name: vars(facts)[known.name] for known in fields(Facts)},
        sample=sample,
        source=str(source),
        bin_size=grid.width,
        depth=level_of(profile.counts / profile.expected_copies) * facts.ploidy * facts.depth_scale,
        depth_unit="x" if facts.library else "per bin",
        genome_bases=int(grid.lengths.sum()),
        judged_bases=judged,
        masked_bases=tuple(
            MaskedBases(reason.name.lower(), count) for reason, count in bases.items() if count
        ),
        callable_share=judged / int(grid.lengths.sum()),
        losses=sum(call.kind == "DEL" for call in passing),
        gains=sum(call.kind == "DUP" for call in passing),
        filtered=len(calls) - len(passing),
        called_bases=_bases_under(passing),
        mosaics=sum(call.is_mosaic for call in calls),
        karyotype=karyotype(contigs),
    )
    warnings = (*facts.warnings, *warnings_for(summary, calls, profile))
    return replace(
        summary, warnings=warnings, notices=(*facts.notices, *notices_for(contigs, calls))
    )


def _bases_under(calls: Sequence[Call]) -> int:
    """A call within another adds none. The calls are in order."""
    total, reached = 0, ("", 0)
    for call in calls:
        start = max(call.start, reached[1]) if call.contig == reached[0] else call.start
        total, reached = total + max(call.end - start, 0), (call.contig, max(call.end, start))
    return total
