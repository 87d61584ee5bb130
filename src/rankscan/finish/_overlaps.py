"""Passing calls may lie side by side, or one within another. They never cross.

Detectors place each event's breakpoints on their own, so neighbours can claim the same bases.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rankscan.model._calls import Call, Filter, bases_under, record_id
from rankscan.model._genome import Grid

_LEAST_LEFT = 0.5  # of a call; with less, its depth and p-value are mostly of other bases


def resolve_overlaps(calls: Sequence[Call], genome: Grid) -> list[Call]:
    """All the calls, in the order of the genome. One that lies within another names it."""

    def position(call: Call) -> tuple[int, int, int]:
        return genome.numbers[call.contig], call.start, call.end

    resolved = [call for call in calls if not call.passes]
    passing = sorted((call for call in calls if call.passes), key=position)
    for cluster in _clusters(passing):
        resolved += _resolve(cluster)
    return _with_holders(sorted(resolved, key=position))


def _clusters(calls: Sequence[Call]) -> Iterator[list[Call]]:
    """Groups of sorted calls, such that none overlaps a call of another group."""
    cluster: list[Call] = []
    reached = 0
    for call in calls:
        if cluster and (call.contig != cluster[0].contig or call.start >= reached):
            yield cluster
            cluster = []
        reached = max(reached, call.end) if cluster else call.end
        cluster.append(call)
    if cluster:
        yield cluster


def _precedence(call: Call) -> tuple[bool, bool, float, int]:
    """Breakpoints that reads show come first, then the smaller p-value, then the longer call."""
    has_junction = call.splits + call.pairs > 0
    return not has_junction, not call.clips, call.p_value, -call.length


def _resolve(cluster: Sequence[Call]) -> list[Call]:
    """Each call gives way to all that take precedence over it."""
    accepted: list[Call] = []
    originals = []
    filtered = []
    for call in sorted(cluster, key=_precedence):
        trimmed = _clear_of(call, accepted)
        is_repeat = any(_is_same_extent(trimmed, other) for other in accepted)
        if is_repeat or trimmed.length < _LEAST_LEFT * call.length:
            filtered.append(replace(call, filter=Filter.OVERLAP))
        else:
            accepted.append(trimmed)
            originals.append(call)

    kept = []
    # What made a call a gain may lie in the part that was cut off, and leave it mostly a loss.
    for call, trimmed in zip(originals, accepted, strict=True):
        bases_left = trimmed.length - _opposed_bases(trimmed, accepted)
        if trimmed.length < call.length and bases_left < _LEAST_LEFT * call.length:
            filtered.append(replace(call, filter=Filter.OVERLAP))
        else:
            kept.append(trimmed)
    return kept + filtered


def _opposed_bases(call: Call, others: Sequence[Call]) -> int:
    """Those that lie in calls of the other type, inside this one."""
    opposed = [other for other in others if other.kind != call.kind and call.holds(other)]
    return bases_under(sorted(opposed, key=lambda other: other.start))


def _is_same_extent(call: Call, other: Call) -> bool:
    return call.start == other.start and call.end == other.end


def _crosses(call: Call, other: Call) -> bool:
    is_before = call.start < other.start < call.end < other.end
    is_after = other.start < call.start < other.end < call.end
    return is_before or is_after


def _clear_of(call: Call, others: Sequence[Call]) -> Call:
    """Cut the call where another's breakpoint lies in it, keeping the longer part, till none does.

    A call that is mostly inside the other so ends up wholly inside, and any other beside it.
    """
    while True:
        other = next((other for other in others if _crosses(call, other)), None)
        if other is None:
            return call
        position = other.start if call.start < other.start else other.end
        if position - call.start >= call.end - position:
            call = _with_extent(call, call.start, position)
        else:
            call = _with_extent(call, position, call.end)


def _with_extent(call: Call, start: int, end: int) -> Call:
    """A range grows to hold the new breakpoint, and still holds the old one."""
    start_low, start_high = call.start_range
    end_low, end_high = call.end_range
    return replace(
        call,
        start=start,
        end=end,
        start_range=(start_low, min(max(start_high, start), end)),
        end_range=(max(min(end_low, end), start), end_high),
    )


def _with_holders(calls: list[Call]) -> list[Call]:
    """Give each passing call the ID of the innermost passing call that holds it."""

    def outer_first(index: int) -> tuple[str, int, int]:
        return calls[index].contig, calls[index].start, -calls[index].end

    passing = [index for index, call in enumerate(calls) if call.passes]
    marked = list(calls)
    holders: list[int] = []
    for index in sorted(passing, key=outer_first):
        call = calls[index]
        while holders and not calls[holders[-1]].holds(call):
            holders.pop()
        if holders:
            marked[index] = replace(call, within=record_id(calls[holders[-1]], holders[-1]))
        holders.append(index)
    return marked
