"""From findings to calls."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rankscan.detect.genome._coarse import coarse_size
from rankscan.detect.genome._describing import Describer, Span
from rankscan.detect.genome._edges import EdgePlacer
from rankscan.detect.genome._findings import Findings
from rankscan.detect.genome._junction_calls import joined, junction_calls
from rankscan.detect.genome._last_check import unread_stretches
from rankscan.detect.genome._segments import Segmenter
from rankscan.detect.genome._stretches import EDGE_REACH, scales_of, within_stretches
from rankscan.model._bins import Bins
from rankscan.model._calls import Call
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Records


def make_calls(profile: Bins, findings: Findings, coverage: Coverage, alpha: float) -> list[Call]:
    """Passing and filtered calls, in the order of the genome."""
    describer = Describer(profile, coverage, findings.stretches)
    # Long events come first, so that their sums over the genome are freed before those for the short ones are made.
    long = [
        call
        for span, stretch in _long_events(profile, findings, coverage)
        if (call := describer.long(span, stretch))
    ]
    within = within_stretches(profile, findings.stretches)
    placer = EdgePlacer(within, coverage, findings.junctions)
    calls = [
        call for span in _short_events(within, findings, placer) if (call := describer.short(span))
    ]
    calls += junction_calls(profile, findings, coverage, placer, describer, calls, alpha)
    order = {name: place for place, name in enumerate(profile.layout.names)}
    calls = joined(calls, long) + unread_stretches(profile)
    return sorted(calls, key=lambda call: (order[call.contig], call.start, call.end))


def _contig_of(profile: Bins, position: int) -> int:
    return int(profile.layout.contig_of(profile.indices[position]))


def _long_events(
    profile: Bins, findings: Findings, coverage: Coverage
) -> Iterator[tuple[Span, np.void]]:
    stretches, reach = findings.stretches, EDGE_REACH * coarse_size(profile)
    placer, segmenter = EdgePlacer(profile, coverage, findings.junctions), Segmenter(profile)
    scales = np.append(scales_of(stretches, len(profile.counts)), 1)
    for chain in _chains(profile, stretches):
        for bounds in segmenter.cut_at_wide_gaps(
            [int(chain[0]["start"]), *(int(one["end"]) for one in chain)]
        ):
            pieces = [next(one for one in chain if one["end"] > start) for start in bounds[:-1]]
            ratios = [scales[bounds[0] - 1], *(one["ratio"] for one in pieces), scales[bounds[-1]]]
            first, last = profile.block_of(bounds[0])
            # Past a wide gap or a run's end, the neighbouring bin says nothing of what lies beside the event.
            ratios[0] = ratios[0] if first < bounds[0] == chain[0]["start"] else 1
            ratios[-1] = ratios[-1] if last > bounds[-1] == chain[-1]["end"] else 1
            is_gain, contig = bool(chain[0]["ratio"] > 1), _contig_of(profile, bounds[0])
            edges = placer.place(
                bounds, list(map(float, ratios)), (bounds[0] - reach, bounds[-1] + reach), is_gain
            )
            for (left, right), piece in zip(pairwise(edges), pieces, strict=True):
                yield Span(contig, left, right, is_gain, float(piece["p_value"])), piece


def _chains(profile: Bins, stretches: Records) -> list[list[np.void]]:
    """Stretches of one direction that lie side by side, and so share their edges."""
    ending_at: dict[tuple[int, bool], list[np.void]] = {}
    chains = []
    for stretch in stretches:
        start, is_gain = int(stretch["start"]), bool(stretch["ratio"] > 1)
        chain = ending_at.pop((start, is_gain), []) if profile.block_of(start)[0] < start else []
        if not chain:
            chains.append(chain)
        chain.append(stretch)
        ending_at[int(stretch["end"]), is_gain] = chain
    return chains


def _short_events(profile: Bins, findings: Findings, placer: EdgePlacer) -> Iterator[Span]:
    segmenter, windows = Segmenter(profile), findings.windows
    events = segmenter.events(windows)
    borders = [
        0,
        *((one[-1] + other[0]) // 2 for one, other in pairwise(events)),
        len(profile.counts),
    ]
    for bounds, room in zip(events, pairwise(borders), strict=False):
        touched = slice(
            windows.ends.searchsorted(bounds[0], "right"), windows.starts.searchsorted(bounds[-1])
        )
        if touched.start < touched.stop:
            is_gain, p_value = (
                segmenter.ratio(bounds[0], bounds[-1]) > 1,
                float(findings.p_values[touched].min()),
            )
            edges = placer.place(
                bounds, [1.0, *map(segmenter.ratio, bounds[:-1], bounds[1:]), 1.0], room, is_gain
            )
            yield from (
                Span(_contig_of(profile, bounds[0]), *pair, is_gain, p_value)
                for pair in pairwise(edges)
            )
