"""The calls that junctions lead to, and how they join those of depth."""

from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rankscan.detect.genome._crossing import CrossingJudge, chimera_p_values
from rankscan.detect.genome._describing import Describer, Span
from rankscan.detect.genome._edges import EdgePlacer, junction_edges
from rankscan.detect.genome._findings import Findings
from rankscan.model._bins import Bins
from rankscan.model._calls import Call, Filter
from rankscan.reads._coverage import Coverage

_READS_TO_SHOW_UNCONFIRMED = 3  # chimeric fragments give junctions of one or two everywhere


def junction_calls(
    profile: Bins,
    findings: Findings,
    coverage: Coverage,
    placer: EdgePlacer,
    describer: Describer,
    calls: Sequence[Call],
    alpha: float,
) -> Iterator[Call]:
    """Those that no passing call has taken, the best supported first."""
    junctions, by_depth = findings.junctions, findings.junction_p_values
    if coverage.library is None or not len(junctions):
        return
    judge = CrossingJudge(profile, coverage, coverage.library)
    by_reads = chimera_p_values(
        junctions, coverage.library, len(profile.counts) * profile.layout.width
    )
    taken = sorted((call.contig, call.start, call.end) for call in calls if call.passes)
    support, confirmed = junctions["splits"] + junctions["pairs"], by_depth <= alpha
    worth_showing = confirmed | ((by_depth > alpha) & (support >= _READS_TO_SHOW_UNCONFIRMED))
    wanted = np.flatnonzero(worth_showing | (by_reads <= alpha))
    for i in wanted[np.lexsort((-support[wanted], ~confirmed[wanted]))]:
        contig, is_gain, (start, end) = (
            int(junctions[i]["contig"]),
            bool(junctions[i]["is_gain"]),
            junction_edges(junctions[i]),
        )
        placer.refine_by_clips(contig, start, depth_falls=not is_gain)
        placer.refine_by_clips(contig, end, depth_falls=is_gain)
        span = Span(contig, start, end, is_gain, float(by_depth[i]))
        call = describer.short(span) if worth_showing[i] else None
        if call and not confirmed[i]:
            call = replace(call, filter=Filter.UNCONFIRMED) if call.passes else None
        if (
            not (call and call.passes)
            and by_reads[i] <= alpha
            and (crossing := judge(junctions[i]))
        ):
            alone = describer.by_junction(span._replace(p_value=float(by_reads[i])), crossing)
            call = alone if alone and (alone.passes or not call) else call
        if call and not _overlaps(taken, call):
            yield call
            insort(taken, (call.contig, call.start, call.end))


def _overlaps(taken: list[tuple[str, int, int]], call: Call) -> bool:
    before = bisect_left(taken, (call.contig, call.end, 0))
    return before > 0 and taken[before - 1][0] == call.contig and taken[before - 1][2] > call.start


def joined(calls: Sequence[Call], long: Sequence[Call]) -> list[Call]:
    """One call for each event. A long one gives way only to a passing junction, whose edges are better than its own."""
    kept, gone = dict(enumerate(calls)), set()
    contigs = np.array([call.contig for call in calls], str)
    starts, ends = np.array([(call.start, call.end) for call in calls], int).reshape(-1, 2).T
    for one in long:
        shared = (np.minimum(ends, one.end) - np.maximum(starts, one.start)) * (
            contigs == one.contig
        )
        for i in np.flatnonzero(shared > 0).tolist():
            call, same = calls[i], 2 * shared[i] > max(ends[i] - starts[i], one.end - one.start)
            is_part = 2 * shared[i] > one.end - one.start and (
                one.copy_number == call.copy_number or not one.passes
            )
            is_exact = one.passes and (one.splits or one.pairs) and same
            if (
                call.passes
                and not call.by_depth
                and call.kind == one.kind
                and (same or is_part)
                and not is_exact
            ):
                gone.add(one)
                if i in kept and one.passes:
                    kept[i] = replace(call, by_depth=True, p_value=one.p_value)
            elif same:
                kept.pop(i, None)
    return [*kept.values(), *(one for one in long if one not in gone)]
