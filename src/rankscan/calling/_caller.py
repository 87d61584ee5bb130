"""From findings to calls."""

from bisect import bisect_left, insort
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rankscan.calling._edges import Edge, EdgePlacer, junction_edges
from rankscan.calling._findings import Findings
from rankscan.calling._genotypes import DepthMeter, Genotyper, genotype
from rankscan.calling._segments import Segmenter
from rankscan.depth._profile import LEAST_CHANGE, Profile
from rankscan.formats._calls import Call, Filter
from rankscan.reads._coverage import Coverage

_SHORT = 100  # bins; a shorter event is genotyped from cells, which follow its edges more closely
_READS_TO_SHOW_UNCONFIRMED = 3  # chimeric fragments give junctions of one or two everywhere
_LEAST_CHANGE_AT_JUNCTION = (
    0.35  # copies; a wave leaves no junction, so the floor that guards against waves can be lower
)
_SHORTFALL, _SHORTFALL_IN_ERRORS = 0.25, 3.5  # of a change from one whole copy, before it counts as fractional


def make_calls(profile: Profile, findings: Findings, coverage: Coverage, alpha: float) -> list[Call]:
    """Passing and filtered calls, in the order of the genome."""
    caller = _Caller(profile, findings, coverage)
    events = caller.segmenter.events(findings.windows)
    borders = [0, *((one[-1] + other[0]) // 2 for one, other in pairwise(events)), len(profile.counts)]
    calls = [
        call for event, room in zip(events, pairwise(borders), strict=False) for call in caller.from_event(event, room)
    ]
    taken = sorted((call.contig, call.start, call.end) for call in calls if call.passes)
    support = findings.junctions["splits"] + findings.junctions["pairs"]
    p_values = findings.junction_p_values
    wanted = np.flatnonzero((p_values <= alpha) | ((p_values > alpha) & (support >= _READS_TO_SHOW_UNCONFIRMED)))
    for i in wanted[np.lexsort((-support[wanted], p_values[wanted] > alpha))]:
        call = caller.from_junction(i, alpha)
        if call is not None and not _overlaps(taken, call):
            calls.append(call)
            insort(taken, (call.contig, call.start, call.end))
    order = {name: place for place, name in enumerate(profile.grid.names)}
    return sorted(calls, key=lambda call: (order[call.contig], call.start, call.end))


def _overlaps(taken: list[tuple[str, int, int]], call: Call) -> bool:
    before = bisect_left(taken, (call.contig, call.end, 0))
    return before > 0 and taken[before - 1][0] == call.contig and taken[before - 1][2] > call.start


class _Caller:
    def __init__(self, profile: Profile, findings: Findings, coverage: Coverage) -> None:
        self._profile, self._findings, self._cells = profile, findings, coverage.grid
        self.segmenter = Segmenter(profile)
        self._placer = EdgePlacer(profile, coverage, self.segmenter, findings.junctions)
        self._genotyper, self._mean_depth = Genotyper(profile), DepthMeter(coverage)
        self._ambiguous = coverage.ambiguous

    def from_event(self, bounds: list[int], room: tuple[int, int]) -> list[Call]:
        windows = self._findings.windows
        touched = slice(windows.ends.searchsorted(bounds[0], "right"), windows.starts.searchsorted(bounds[-1]))
        if touched.start >= touched.stop:
            return []
        contig = int(self._profile.grid.contig_of(self._profile.bins[bounds[0]]))
        ratios = [1.0, *map(self.segmenter.ratio, bounds[:-1], bounds[1:]), 1.0]
        is_gain = self.segmenter.ratio(bounds[0], bounds[-1]) > 1
        edges = self._placer.place(contig, bounds, room, is_gain)
        for edge, (left, right) in zip(edges, pairwise(ratios), strict=True):
            self._placer.refine_by_clips(contig, edge, depth_falls=left > right)
        p_value = float(self._findings.p_values[touched].min())
        calls = (self._describe(contig, left, right, is_gain, p_value) for left, right in pairwise(edges))
        return [call for call in calls if call is not None]

    def from_junction(self, index: int, alpha: float) -> Call | None:
        junction, p_value = self._findings.junctions[index], float(self._findings.junction_p_values[index])
        contig, is_gain = int(junction["contig"]), bool(junction["is_gain"])
        start, end = junction_edges(junction)
        self._placer.refine_by_clips(contig, start, depth_falls=not is_gain)
        self._placer.refine_by_clips(contig, end, depth_falls=is_gain)
        call = self._describe(contig, start, end, is_gain, p_value)
        if call is None or p_value <= alpha:
            return call
        return replace(call, filter=Filter.UNCONFIRMED) if call.passes else None

    def _describe(self, contig: int, left: Edge, right: Edge, is_gain: bool, p_value: float) -> Call | None:
        profile, start, end = self._profile, left.position, right.position
        judged = profile.judged_within(contig, start, end)
        if start >= end or judged.start >= judged.stop:
            return None
        found = self._genotyper(*np.array([[contig], [start], [end]]))
        normal = int(found["normal_copies"][0])
        ambiguous = False
        if judged.stop - judged.start < _SHORT:
            starts, counts, expected = self._placer.cells_of(contig, judged)
            inside = (starts + self._cells.width / 2 >= start) & (starts + self._cells.width / 2 <= end)
            if inside.any():
                count, unit = float(counts[inside].sum()), float(expected[inside].sum()) / normal
                found = genotype(np.array([count]), np.array([unit]), found["normal_copies"], profile.dispersion)
                if self._ambiguous is not None:
                    low_mapq = self._ambiguous[self._cells.offsets[contig] + starts[inside] // self._cells.width].sum()
                    ambiguous = low_mapq > max(count / 2, unit / 4)
        copy_number, estimate, _, quality = found[0].tolist()
        change = (estimate - normal) * (1 if is_gain else -1)
        by_chance = np.sqrt(normal * profile.dispersion / profile.unit[judged].sum(dtype=np.float64))
        one_copy_off = normal + (1 if is_gain else -1)  # waves move an estimate in proportion to its true value
        error = np.hypot(by_chance, max(one_copy_off, 0.5) * 0.8 * (profile.facts.waves or 0))
        crossing = min(edge.splits + edge.pairs for edge in (left, right))
        reasons = {
            Filter.SMALL_EFFECT: change < (_LEAST_CHANGE_AT_JUNCTION if crossing > 1 else LEAST_CHANGE - 0.05),
            Filter.FRACTIONAL: 1 - change > max(_SHORTFALL, _SHORTFALL_IN_ERRORS * error),
            Filter.AMBIGUOUS: ambiguous,
            Filter.MASKED: 4 * (judged.stop - judged.start) * profile.grid.width < end - start,
        }
        length = int(profile.grid.lengths[contig])
        return Call(
            contig=profile.grid.names[contig],
            start=start,
            end=end,
            kind="DUP" if is_gain else "DEL",
            copy_number=max(copy_number, normal + 1) if is_gain else min(copy_number, normal - 1),
            estimate=round(estimate, 2),
            normal_copies=normal,
            quality=quality,
            p_value=p_value,
            start_range=(max(min(left.low, start), 0), max(min(left.high, end), start)),
            end_range=(min(max(right.low, start), end), min(max(right.high, end), length)),
            mean_depth=self._mean_depth(contig, start, end),
            splits=max(left.splits, right.splits),
            pairs=max(left.pairs, right.pairs),
            clips=left.clips + right.clips,
            filter=next((reason for reason, holds in reasons.items() if holds), Filter.PASS),
        )
