"""What a sample's page draws, packed small. The scripts in assets read it."""

import base64
from typing import Any

import numpy as np

from rankscan.formats._json import to_json
from rankscan.model._bins import Mask
from rankscan.model._calls import FILTER_MEANINGS, Call
from rankscan.model._words import short_names
from rankscan.presets._preset import GenomePreset
from rankscan.report._comparison import depth_histograms, shares_covered
from rankscan.report._result import SampleResult
from rankscan.report._windows import Region, Windows, measure_genome, measure_region, with_flanks
from rankscan.stats._robust import thinned

MOST_CALLS = 20_000
MOST_RSI_SEGMENTS = 50_000
_GENOME_WINDOWS = 30_000
_GENOME_SITES = 20_000
_WINDOWS_OF_A_CALL = 180
_WINDOWS_OF_ALL_CALLS = 1_000_000
_STRONG_P = 0.001
_WINDOW = np.dtype([("hundredths", "<u2"), ("normal_copies", "u1"), ("mask", "u1")])
_NO_VALUE = 0xFFFF


def support(call: Call) -> str:
    """A reading aid, from the best kind to the worst: junction, strong, weak, mosaic, filtered."""
    if not call.passes:
        return "mosaic" if call.is_mosaic else "filtered"
    if call.splits + call.pairs >= 2:
        return "junction"
    return (
        "strong" if call.p_value <= _STRONG_P and call.copy_number != call.normal_copies else "weak"
    )


def page_data(result: SampleResult, preset: GenomePreset) -> object:
    """Ready for JSON."""
    by_strength = sorted(
        range(len(result.calls)),
        key=lambda i: (not result.calls[i].is_shown, result.calls[i].p_value),
    )
    calls = [result.calls[i] for i in sorted(by_strength[:MOST_CALLS])]
    rsi = sorted(result.rsi, key=lambda segment: -abs(segment.statistic))[:MOST_RSI_SEGMENTS]
    genome, left_out = measure_genome(result.profile, _GENOME_WINDOWS)
    numbers = result.contig_numbers
    used = {windows.region.contig for windows in genome} | {numbers[call.contig] for call in calls}
    most = min(_WINDOWS_OF_A_CALL, _WINDOWS_OF_ALL_CALLS // max(len(calls), 1))
    shares = shares_covered(result, calls, result.rsi).round(2).tolist()
    drawn = sum(len(windows.masks) for windows in genome)
    edges, counts = depth_histograms(*result.mean_depths)
    return {
        "ploidy": result.summary.ploidy,
        "sliced": result.summary.sliced,
        "refinesEdges": preset.refines_edges,
        "hasReads": bool(result.summary.library),
        "contigs": {number: result.profile.layout.names[number] for number in sorted(used)},
        "labels": short_names(
            [result.profile.layout.names[windows.region.contig] for windows in genome]
        ),
        "genome": [_pack(windows) for windows in genome],
        "alleles": [
            _alleles(result, one.region, _GENOME_SITES * len(one.masks) // drawn + 1)
            for one in genome
        ]
        if result.sites
        else None,
        "leftOut": left_out,
        "calls": [
            _call(result, call, share, most) for call, share in zip(calls, shares, strict=True)
        ],
        "rsi": [
            (numbers[segment.contig], segment.start, segment.end, segment.kind) for segment in rsi
        ],
        "histograms": {
            "edges": edges.round(4).tolist(),
            "counts": [heights.tolist() for heights in counts],
        },
        "gc": to_json(result.summary.gc_curve),
        "masks": {reason.value: reason.words for reason in Mask},
        "filters": FILTER_MEANINGS,
    }


def _call(result: SampleResult, call: Call, rsi_share: float, most: int) -> list[Any]:
    """A list, as names of fields would double the size. CALL_FIELDS in calls.js names them."""
    contig = result.contig_numbers[call.contig]
    windows = measure_region(
        result.profile, with_flanks(result.profile, Region(contig, call.start, call.end)), most
    )
    junctions = result.junctions_within(*windows.region)[
        ["start", "end", "is_gain", "splits", "pairs"]
    ].tolist()
    return [
        *(
            contig,
            call.start,
            call.end,
            call.kind,
            call.copy_number,
            call.estimate,
            call.normal_copies,
            call.quality,
        ),
        *(
            float(f"{call.p_value:.2g}"),
            call.start_range,
            call.end_range,
            call.splits,
            call.pairs,
            call.clips,
        ),
        *(call.filter, support(call), rsi_share, call.genes, junctions, _pack(windows)),
        *(call.alleles, _alleles(result, windows.region, most), call.inheritance),
    ]


def _alleles(result: SampleResult, region: Region, most: int) -> list[tuple[int, float]]:
    if result.sites is None:
        return []
    sites = result.sites.take(result.sites.within(*region))
    places, fractions = (
        thinned(part, most).tolist() for part in (sites.rows["position"], sites.fractions.round(2))
    )
    return list(zip(places, fractions, strict=True))


def _pack(windows: Windows) -> list[Any]:
    packed = np.empty(len(windows.masks), _WINDOW)
    hundredths = np.clip(np.rint(100 * windows.estimates), 0, _NO_VALUE - 1)
    packed["hundredths"] = np.where(np.isnan(hundredths), _NO_VALUE, hundredths)
    packed["normal_copies"], packed["mask"] = windows.normal_copies, windows.masks
    return [*windows.region, windows.width, base64.b64encode(packed.tobytes()).decode()]
