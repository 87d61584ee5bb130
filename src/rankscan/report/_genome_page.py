"""The body of a genome's page, and the data that the scripts in assets/ draw there."""

import base64
import math
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from rankscan.formats._json import to_json
from rankscan.formats._layout import SampleFiles
from rankscan.model._bins import Bins, Mask
from rankscan.model._calls import (
    CALL_FIELDS,
    FILTER_MEANINGS,
    OPTIONAL_FIELDS,
    Call,
    Field,
    record_id,
)
from rankscan.model._genome import Grid, Region
from rankscan.model._result import Finished
from rankscan.model._sites import Sites
from rankscan.model._summary import ContigCopies, Summary
from rankscan.model._words import short_names
from rankscan.presets._preset import GridPreset, Preset
from rankscan.report._genome_view import (
    MOST_JUNCTIONS,
    GenomeSample,
    Segments,
    Windows,
    depth_histograms,
    fractions_in_others,
    genome_windows,
    mean_depths,
    region_windows,
    with_flanks,
)
from rankscan.report._shown import (
    Body,
    field_in_words,
    field_label,
    fields_in_use,
    strongest_calls,
)
from rankscan.stats._robust import thinned

# These keep a page to some megabytes.
_MOST_CALLS = 20_000
_MOST_RSI_SEGMENTS = 50_000
_GENOME_WINDOWS = 30_000
_GENOME_SITES = 20_000
_WINDOWS_OF_A_CALL = 180
_WINDOWS_OF_ALL_CALLS = 1_000_000

_STRONG_P = 0.001
_STRONG_PROMINENCE = 5  # so that the neighbouring copy numbers lie five standard deviations apart
_LEAST_JUNCTION_READS = 2
# These are worded under the chosen call's plot, in detail.js.
_FIELDS_IN_DETAIL = ("alleles", "within", "prominence")
_PACKED_WINDOW = np.dtype([("hundredths", "<u2"), ("normal_copies", "u1"), ("mask", "u1")])
_NO_ESTIMATE = 0xFFFF

_Columns = dict[str, list[Any]]


def genome_body(files: SampleFiles, finished: Finished, preset: Preset) -> Body:
    bins: Bins[Any] = finished.bins
    assert isinstance(preset, GridPreset)
    result = finished.result
    summary = result.summary
    sample = GenomeSample.load(files, result, bins)
    values = {
        "karyotype": _karyotype_tiles(summary),
        "aneuploidy": _aneuploidy_in_words(summary),
        "contig_count": len(result.contigs),
        "left_out": _left_out_in_words(sample, files.name),
        "compared": [
            _method_totals(bins.genome, result.passing, sample.rsi),
            _method_totals(bins.genome, sample.rsi, result.passing),
        ],
        "masked": {
            Mask[masked.reason.upper()].words: masked.bases for masked in summary.masked_bases
        },
        "data": _page_data(sample, files.name, preset),
    }
    return Body("genome.html", values)


class _Tile(NamedTuple):
    label: str
    style: str  # its classes in page.css
    contig: ContigCopies


def _karyotype_tiles(summary: Summary) -> list[_Tile]:
    labels = short_names([contig.name for contig in summary.karyotype])
    tiles = []
    for label, contig in zip(labels, summary.karyotype, strict=True):
        is_skipped = contig.note and not contig.note.is_change
        tiles.append(_Tile(label, "skipped" if is_skipped else contig.note.value, contig))
    return tiles


def _aneuploidy_in_words(summary: Summary) -> str:
    changes = [
        f"{contig.note} of {contig.name}" for contig in summary.karyotype if contig.note.is_change
    ]
    if not changes:
        return "No whole contig was called as gained or lost."
    return f"Aneuploid: {', '.join(changes)}."


def _left_out_in_words(sample: GenomeSample, folder: str) -> list[str]:
    lists = (
        (len(sample.result.calls), _MOST_CALLS, "calls", "cnv.vcf.gz"),
        (len(sample.rsi), _MOST_RSI_SEGMENTS, "RSI segments", "rsi.bed"),
    )
    return [
        f"This page shows the {most:,} strongest of {count:,} {noun}; {folder}.{ending} has all."
        for count, most, noun, ending in lists
        if count > most
    ]


class _MethodTotals(NamedTuple):
    """Of the segments of the rank scan, or of RSI. Lengths are in bp."""

    losses: int
    gains: int
    total_length: int
    median_length: float | None
    covered: int  # segments that the other method covers half of


def _method_totals(genome: Grid, segments: Segments, others: Segments) -> _MethodTotals:
    lengths = [segment.end - segment.start for segment in segments]
    losses = sum(segment.kind == "DEL" for segment in segments)
    is_covered = fractions_in_others(genome, segments, others) >= 0.5
    return _MethodTotals(
        losses=losses,
        gains=len(segments) - losses,
        total_length=sum(lengths),
        median_length=median(lengths) if lengths else None,
        covered=int(is_covered.sum()),
    )


def _page_data(sample: GenomeSample, folder: str, preset: GridPreset) -> dict[str, Any]:
    """Ready for JSON, and packed small. ``startSample`` in page.js reads it."""
    result = sample.result
    summary = result.summary
    genome = sample.bins.genome
    indices = sorted(strongest_calls(result.calls, _MOST_CALLS))
    calls = [result.calls[index] for index in indices]
    drawn, left_out = genome_windows(sample.bins, _GENOME_WINDOWS)
    drawn_contigs = [windows.region.contig for windows in drawn]
    named_contigs = {*drawn_contigs, *(genome.numbers[call.contig] for call in calls)}
    return {
        "folder": folder,
        "ploidy": summary.ploidy,
        "sliced": summary.sliced,
        "refinesBreakpoints": preset.refines_edges,
        "hasReads": summary.library is not None,
        "contigs": {contig: genome.names[contig] for contig in sorted(named_contigs)},
        "labels": short_names([genome.names[contig] for contig in drawn_contigs]),
        "genome": [_pack(windows) for windows in drawn],
        "alleles": _genome_alleles(sample.sites, drawn),
        "leftOut": left_out,
        "calls": _call_columns(calls),
        "fields": [
            _table_column(field, calls) for field in fields_in_use(calls, _FIELDS_IN_DETAIL)
        ],
        "views": _call_views(sample, indices),
        "mostJunctions": MOST_JUNCTIONS,
        "rsi": _rsi_rows(sample),
        "histograms": _histograms(sample),
        "gc": to_json(summary.gc_curve),
        "masks": {reason.value: reason.words for reason in Mask},
        "filters": FILTER_MEANINGS,
    }


def _call_columns(calls: Sequence[Call]) -> _Columns:
    """Named and rounded as in the result files. A field that no call has is left out."""
    fields = [field for field in CALL_FIELDS if field not in OPTIONAL_FIELDS]
    fields += fields_in_use(calls)
    columns = {field.name: [_json_value(field, call) for call in calls] for field in fields}
    columns["normal_copies"] = [call.normal_copies for call in calls]
    columns["clips"] = [call.clips for call in calls]
    columns["filter"] = [call.filter for call in calls]
    return columns


def _json_value(field: Field, call: Call) -> Any:
    value = field.value(call)
    if value is None or field.type is not float:
        return value
    if not math.isfinite(value):  # JSON has no such numbers
        return None
    return float(field.text(call))


def _table_column(field: Field, calls: Sequence[Call]) -> dict[str, Any]:
    """An optional field, as the table of calls shows it."""
    return {
        "name": field.name,
        "heading": field_label(field).capitalize(),
        "meaning": field.meaning,
        "isNumber": field.type in (int, float),
        "texts": [field_in_words(field, call) for call in calls],
    }


def _call_views(sample: GenomeSample, indices: Sequence[int]) -> _Columns:
    """What the page itself adds to the calls that have these indices."""
    genome = sample.bins.genome
    calls = [sample.result.calls[index] for index in indices]
    regions = [Region(genome.numbers[call.contig], call.start, call.end) for call in calls]
    most = min(_WINDOWS_OF_A_CALL, _WINDOWS_OF_ALL_CALLS // max(len(calls), 1))
    views: _Columns = {
        "id": list(map(record_id, calls, indices)),
        "contig": [region.contig for region in regions],
        "support": [_support(call) for call in calls],
        "rsi": fractions_in_others(genome, calls, sample.rsi).round(2).tolist(),
        "around": [],
        "junctions": [],
        "sites": [],
    }
    for region in regions:
        windows = region_windows(sample.bins, with_flanks(genome, region), most)
        junctions = sample.junctions_within(windows.region)
        views["around"].append(_pack(windows))
        views["junctions"].append(
            junctions[["start", "end", "is_gain", "splits", "pairs"]].tolist()
        )
        views["sites"].append(_alleles(sample.sites, windows.region, most))
    return views


def _support(call: Call) -> str:
    """A reading aid, from the best kind to the worst: junction, strong, weak, mosaic, filtered."""
    if not call.passes:
        return "mosaic" if call.is_mosaic else "filtered"
    if call.splits + call.pairs >= _LEAST_JUNCTION_READS:
        return "junction"
    is_prominent = call.prominence is None or call.prominence >= _STRONG_PROMINENCE
    if call.p_value <= _STRONG_P and is_prominent and call.copy_number != call.normal_copies:
        return "strong"
    return "weak"


def _rsi_rows(sample: GenomeSample) -> list[tuple[int, int, int, str]]:
    numbers = sample.bins.genome.numbers
    strongest_first = sorted(sample.rsi, key=lambda segment: -abs(segment.statistic))
    return [
        (numbers[segment.contig], segment.start, segment.end, segment.kind)
        for segment in strongest_first[:_MOST_RSI_SEGMENTS]
    ]


def _histograms(sample: GenomeSample) -> dict[str, Any]:
    edges, counts = depth_histograms(mean_depths(sample.result.passing), mean_depths(sample.rsi))
    return {"edges": edges.round(4).tolist(), "counts": [heights.tolist() for heights in counts]}


def _genome_alleles(sites: Sites | None, drawn: Sequence[Windows]) -> list[Any] | None:
    """The sites of each contig or slice, in proportion to its width in the plot."""
    if not sites:
        return None
    window_count = sum(windows.size for windows in drawn)
    return [
        _alleles(sites, windows.region, _GENOME_SITES * windows.size // window_count + 1)
        for windows in drawn
    ]


def _alleles(sites: Sites | None, region: Region, most: int) -> list[tuple[int, float]]:
    """The position and B-allele frequency of evenly spaced sites."""
    if sites is None:
        return []
    inside = sites.take(sites.within(*region))
    positions = thinned(inside.rows["position"], most)
    frequencies = thinned(inside.fractions.round(2), most)
    return list(zip(positions.tolist(), frequencies.tolist(), strict=True))


def _pack(windows: Windows) -> list[Any]:
    """Four bytes for each window. ``unpack`` in tracks.js is the reverse."""
    packed = np.empty(windows.size, _PACKED_WINDOW)
    hundredths = np.clip(np.rint(100 * windows.estimates), 0, _NO_ESTIMATE - 1)
    packed["hundredths"] = np.where(np.isnan(hundredths), _NO_ESTIMATE, hundredths)
    packed["normal_copies"] = windows.normal_copies
    packed["mask"] = windows.masks
    return [*windows.region, windows.width, base64.b64encode(packed.tobytes()).decode()]
