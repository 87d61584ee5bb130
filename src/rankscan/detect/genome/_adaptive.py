"""Adaptive sampling: the bins on its targets and those off them are called apart, and then joined.

Their reads differ in length as well as in depth, so no one model of the noise fits both.
"""

from collections.abc import Sequence
from dataclasses import replace

from rankscan.model._bins import Bins, Mask
from rankscan.model._calls import Call
from rankscan.model._words import bases
from rankscan.prepare._binning import FEWEST_BINS
from rankscan.prepare._targets import ON_TARGET
from rankscan.stats._robust import level_of


def parts_of(bins: Bins) -> list[Bins]:
    """Those off the targets, and then those on them if they are enough."""
    is_inside = bins.columns[ON_TARGET][bins.indices]
    # An event off the targets may span one of them. On them, each is a block of its own.
    off_targets = bins.without(is_inside, Mask.TARGET_EDGE)
    on_targets = bins.without(~is_inside, Mask.UNCOVERED)
    # Ejected reads are short. As in a table, the noise there says which scan suits them.
    of_ejected_reads = replace(bins.facts, library=None, stated_reads=None)
    parts = [off_targets.with_facts(of_ejected_reads), on_targets]
    return [part for part in parts if len(part.counts) >= FEWEST_BINS]


def joined_bins(bins: Bins, parts: Sequence[Bins]) -> Bins:
    """The limits of detection that they state are those off the targets."""
    per_copy = bins.per_copy.copy()
    for part in parts:
        per_copy[bins.indices.searchsorted(part.indices)] = part.flat_per_copy
    notices = (*parts[0].facts.notices, _notice(bins, parts))
    facts = replace(parts[0].facts, library=bins.facts.library, notices=notices)
    return replace(bins, per_copy=per_copy, facts=facts)


def joined_calls(of_parts: Sequence[Sequence[Call]]) -> list[Call]:
    """The parts have shared alpha. A target within a longer event gets no call of its own."""
    off_targets = of_parts[0]
    on_targets = [call for calls in of_parts[1:] for call in calls]
    calls = [*off_targets, *(call for call in on_targets if not _is_part(call, off_targets))]
    return [replace(call, p_value=min(call.p_value * len(of_parts), 1)) for call in calls]


def _is_part(call: Call, others: Sequence[Call]) -> bool:
    return any(
        other.passes and other.holds(call) and other.copy_number == call.copy_number
        for other in others
    )


def _notice(bins: Bins, parts: Sequence[Bins]) -> str:
    size = int(bins.columns[ON_TARGET].sum()) * bins.layout.width
    if len(parts) == 1:
        return "Adaptive sampling was recognised. Its targets are too short to be called on."
    off_targets, on_targets = parts
    enrichment = level_of(on_targets.per_copy) / level_of(off_targets.per_copy)
    limits = on_targets.facts.smallest_event
    found = f", and losses are found from {bases(limits.loss)}" if limits and limits.loss else ""
    return (
        f"Adaptive sampling was recognised, and its targets ({bases(size)}) were called apart from "
        f"the rest. There depth is {enrichment:.0f} times as high{found}."
    )
