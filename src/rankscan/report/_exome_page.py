"""The body of an exome's page: all its targets, a card for each call, and its genes.

The plots are SVG that is written here: there is a page for each of many samples, and matplotlib
takes longer to load than one takes to make.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from rankscan.detect.exome._tables import GeneResult, gene_results
from rankscan.formats._layout import SampleFiles
from rankscan.model._bins import Bins
from rankscan.model._calls import Call, Field, Filter
from rankscan.model._result import Finished
from rankscan.model._words import counted
from rankscan.report._exome_view import ExomeSample, TargetView
from rankscan.report._shown import (
    Body,
    drawn_sites,
    field_in_words,
    field_label,
    fields_in_use,
    genes_in_words,
    strongest_calls,
)

_MOST_CARDS = 300
_MOST_GENES = 1000  # a gene panel is listed whole
_MOST_GENES_ON_A_CARD = 4
_GENE_ORDER = {"not seen": 1, "partly seen": 2, "normal": 3}  # changed genes come before these
# More targets than so many points are drawn as the medians of groups.
_POINTS_OF_ALL_TARGETS = 500
_POINTS_OF_A_CARD = 150

# Pixels. Heights are measured downwards from the line of 0 copies, as in exome.html.
_WIDTH_OF_ALL_TARGETS = 1400
_WIDTH_OF_A_CARD = 440
_MARGINS = 24
_PLOT_HEIGHT = 110
_STRIP_BOTTOM = 70
_STRIP_HEIGHT = 48
_LETTER_WIDTH = 6.5
_LEAST_CALL_WIDTH = 2
_ROOMY_POINT = 6  # points further apart are drawn large


class _Plot(NamedTuple):
    """A view in pixels. The strings are the data of SVG paths."""

    width: int
    is_roomy: bool
    ticks: list[tuple[float, int]]  # height and copies
    grid: str
    band: str
    points: str
    calls: list[tuple[float, float, str]]  # left, width and type
    labels: list[tuple[float, str]]  # middle and gene
    alleles: str | None


class _Card(NamedTuple):
    call: Call
    genes: str
    facts: str
    plot: _Plot


def exome_body(files: SampleFiles, finished: Finished) -> Body:
    result = finished.result
    bins: Bins[Any] = finished.bins
    assert finished.targets is not None
    named_bins = replace(bins, layout=finished.targets)
    sample = ExomeSample.of(named_bins, drawn_sites(files, result.summary))
    all_targets = slice(0, len(finished.targets))
    shown = [call for call in result.calls if call.is_shown]
    whole = sample.view(all_targets, shown, _POINTS_OF_ALL_TARGETS)
    calls = [result.calls[index] for index in strongest_calls(result.calls, _MOST_CARDS)]
    fields = fields_in_use(calls, but=["targets"])
    genes = sorted(gene_results(finished), key=_gene_order)
    values = {
        "whole": _plot(whole, _WIDTH_OF_ALL_TARGETS),
        "targets_per_point": whole.targets_per_point,
        "cards": [_card(sample, call, fields, files.name) for call in calls],
        "call_count": len(result.calls),
        "genes": genes[:_MOST_GENES],
        "gene_count": len(genes),
    }
    return Body("exome.html", values)


def _gene_order(gene: GeneResult) -> int:
    return _GENE_ORDER.get(gene.result, 0)


def _card(sample: ExomeSample, call: Call, fields: list[Field], folder: str) -> _Card:
    view = sample.view(sample.around(call), [call], _POINTS_OF_A_CARD)
    return _Card(
        call,
        genes=genes_in_words(call, _MOST_GENES_ON_A_CARD, folder),
        facts=_call_in_words(call, fields),
        plot=_plot(view, _WIDTH_OF_A_CARD),
    )


def _call_in_words(call: Call, fields: list[Field]) -> str:
    copies = counted(call.copy_number, "copy", "copies")
    if call.is_mosaic:
        copies = f"in about {call.fraction:.0%} of cells"
    elif call.filter == Filter.FRACTIONAL:
        copies = "less than a whole copy"
    phrases = [
        counted(call.targets or 0, "target"),
        f"{copies} (estimate {call.estimate:.2f}, normally {call.normal_copies})",
        f"p = {call.p_value:.2g}",
    ]
    for field in fields:
        value = field_in_words(field, call)
        if value and field.name == "alleles":
            phrases.append(f"alleles {value} it")
        elif value:
            phrases.append(f"{field_label(field)}: {value}")
    return "; ".join(phrases)


def _plot(view: TargetView, width: int) -> _Plot:
    step = (width - _MARGINS) / len(view.copies)  # from one point to the next
    ticks = [(_height(view, copies), copies) for copies in range(view.top + 1)]
    rules = [f"M0 {height:.1f}h{width - _MARGINS}" for height, _ in ticks]
    gene_borders = [f"M{gene.first * step:.1f} 4v-{_PLOT_HEIGHT + 4}" for gene in view.genes[1:]]
    return _Plot(
        width=width,
        is_roomy=step > _ROOMY_POINT,
        ticks=ticks,
        grid="".join(rules + gene_borders),
        band=_band_path(view, step),
        points=_points_path(view, step),
        calls=[
            (call.first * step, max(call.size * step, _LEAST_CALL_WIDTH), call.text)
            for call in view.calls
        ],
        labels=[
            ((gene.first + gene.size / 2) * step, gene.text)
            for gene in view.genes
            if gene.size * step > _LETTER_WIDTH * len(gene.text)
        ],
        alleles=_alleles_path(view, step),
    )


def _height(view: TargetView, copies: float) -> float:
    """Values beyond the axis are drawn at its top."""
    return -min(copies, view.top) * _PLOT_HEIGHT / view.top


def _band_path(view: TargetView, step: float) -> str:
    boxes = []
    limits = zip(view.band_low.tolist(), view.band_high.tolist(), strict=True)
    for point, (low, high) in enumerate(limits):
        if not math.isnan(high):
            corner = f"M{point * step:.1f} {_height(view, low):.1f}"
            boxes.append(f"{corner}h{step:.2f}V{_height(view, high):.1f}h-{step:.2f}")
    return "".join(boxes)


def _points_path(view: TargetView, step: float) -> str:
    return "".join(
        _dot(point, step, _height(view, copies))
        for point, copies in enumerate(view.copies.tolist())
        if not math.isnan(copies)
    )


def _alleles_path(view: TargetView, step: float) -> str | None:
    if view.alleles is None:
        return None
    return "".join(
        _dot(point, step, _STRIP_BOTTOM - _STRIP_HEIGHT * frequency)
        for point, frequency in view.alleles
    )


def _dot(point: float, step: float, height: float) -> str:
    """A line of no length, which its round caps make a dot."""
    return f"M{(point + 0.5) * step:.1f} {height:.1f}h0"
