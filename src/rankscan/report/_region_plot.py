"""A figure of copy number over a region or the whole genome, with a panel for each sample."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rankscan.formats._layout import SampleFiles
from rankscan.model._calls import Call, RsiSegment
from rankscan.model._words import bases, counted, short_names
from rankscan.report._allele_plot import draw_alleles
from rankscan.report._figure import COLOURS, MASKED, POINTS, RANK_SCAN, RSI, drawing
from rankscan.report._region import parse_region
from rankscan.report._result import SampleResult
from rankscan.report._windows import Region, Windows, measure_genome, measure_region

_REGION_WINDOWS, _GENOME_WINDOWS = 800, 6000
_WIDTH, _PANEL_HEIGHT, _MARGINS = 10, 2.5, 0.6  # inches
_FEW_CALLS = 8  # with more in view, edges and labels would hide the depth
_FEW_CONTIGS = 12  # more go by their short names
_MOST_GENES = 3
_LABEL_WIDTH = 0.12  # of the panel; labels closer than this are staggered
_LETTERS_ACROSS, _LONGEST_LABEL = 130, 16
Segment = TypeVar("Segment", Call, RsiSegment)


def plot_samples(path: Path, samples: Sequence[SampleFiles], region: str | None) -> None:
    """One sample's bins are in memory at a time."""
    with drawing(path, (_WIDTH, _MARGINS + _PANEL_HEIGHT * len(samples)), dpi=150) as figure:
        figure.set_layout_engine("constrained")
        for axes, files in zip(
            figure.subplots(len(samples), squeeze=False)[:, 0], samples, strict=True
        ):
            _draw_sample(axes, SampleResult.load(files), region)
        keys = [
            Line2D([], [], color=COLOURS["DEL"], linewidth=3, label="Loss"),
            Line2D([], [], color=COLOURS["DUP"], linewidth=3, label="Gain"),
            Line2D([], [], color=RANK_SCAN, linewidth=0.8, label="Normal copy number"),
            Patch(color=MASKED, label="Masked"),
            Line2D([], [], color=RSI, linewidth=4, label="RSI segment"),
        ]
        figure.legend(
            handles=keys, loc="outside lower center", ncols=len(keys), frameon=False, fontsize=9
        )


def _draw_sample(axes: Axes, result: SampleResult, typed: str | None) -> None:
    profile, left_out = result.profile, 0
    if typed is None:
        pieces, left_out = measure_genome(profile, _GENOME_WINDOWS)
        regions = [piece.region for piece in pieces]
    else:
        regions = [parse_region(typed, profile.layout)]
        pieces = [measure_region(profile, regions[0], _REGION_WINDOWS)]
    ends = regions[0].start + np.cumsum([region.end - region.start for region in regions])
    calls = [_overlapping(result, result.shown, region) for region in regions]
    few = len(regions) == 1 and len(calls[0]) <= _FEW_CALLS
    top = 2.0 * result.summary.ploidy + 2
    if few:
        usual = float(np.quantile(np.nan_to_num(pieces[0].estimates), 0.98))
        top = max(top - 1.5, 1.3 * usual, *(1.55 * call.estimate for call in calls[0]))
    axes.set(
        xlim=(regions[0].start, ends[-1]), ylim=(-0.12 * top, 1.02 * top), ylabel="Copy number"
    )
    for piece, region, end, found in zip(pieces, regions, ends.tolist(), calls, strict=True):
        _draw_windows(
            axes, piece, end - region.end, top, crowded=sum(len(p.masks) for p in pieces) > 500
        )
        _draw_segments(
            axes, found, _overlapping(result, result.rsi, region), region, end - region.end, top
        )
    if few:
        _draw_evidence(axes, result, calls[0], regions[0], top)
    axes.set_yticks(
        [tick for tick in MaxNLocator(6, integer=True).tick_values(0, top) if 0 <= tick <= top]
    )
    axes.set_title(result.summary.sample, loc="left", fontsize=11, fontweight="bold")
    note = (
        f"a dot is {bases(pieces[0].width)}"
        + f"; {counted(left_out, 'short contig')} not drawn" * bool(left_out)
    )
    axes.set_title(note, loc="right", fontsize=8, color=POINTS)
    _label_positions(axes, result, regions, ends.tolist())
    if (sites := result.sites) is not None:
        shown = [sites.take(sites.within(*region)) for region in regions]
        places = [
            one.rows["position"] + end - region.end
            for one, region, end in zip(shown, regions, ends, strict=True)
        ]
        draw_alleles(axes, np.concatenate(places), np.concatenate([one.fractions for one in shown]))


def _overlapping(result: SampleResult, segments: list[Segment], region: Region) -> list[Segment]:
    name = result.profile.layout.names[region.contig]
    return [
        item
        for item in segments
        if item.contig == name and item.start < region.end and item.end > region.start
    ]


def _draw_windows(axes: Axes, windows: Windows, shift: int, top: float, crowded: bool) -> None:
    edges = windows.edges + shift
    middles, above = (edges[:-1] + edges[1:]) / 2, windows.estimates > top
    changes = edges[
        np.flatnonzero(np.diff(windows.masks > 0, prepend=False, append=False))
    ].reshape(-1, 2)
    axes.broken_barh(
        [(start, end - start) for start, end in changes], (0, top), color=MASKED, linewidth=0
    )
    style: dict[str, Any] = {
        "color": POINTS,
        "markeredgewidth": 0,
        "linestyle": "",
        "alpha": 0.6 if crowded else 0.85,
    }
    axes.plot(
        middles[~above],
        windows.estimates[~above],
        marker="o",
        markersize=2 if crowded else 3.5,
        **style,
    )
    axes.plot(middles[above], np.full(above.sum(), top), marker="^", markersize=4, **style)
    normal = np.where(windows.normal_copies > 0, windows.normal_copies, np.nan)
    axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(normal, 2), color=RANK_SCAN, linewidth=0.8)


def _draw_segments(
    axes: Axes, calls: list[Call], rsi: list[RsiSegment], region: Region, shift: int, top: float
) -> None:
    """Projecting caps keep a segment in sight however short it is, unless its ends are snapped to one pixel."""
    least = np.ptp(axes.get_xlim()) * 1e-4
    levels, colours = (
        [min(call.estimate, top) for call in calls],
        [COLOURS[call.kind] for call in calls],
    )
    for segments, heights, colour, width in (
        (calls, levels, colours, 2.5),
        (rsi, [-0.075 * top] * len(rsi), RSI, 1.5),
    ):
        if segments:
            starts, ends = (
                np.clip([(item.start, item.end) for item in segments], region.start, region.end).T
                + shift
            )
            style: dict[str, Any] = {
                "linewidth": width,
                "capstyle": "projecting",
                "snap": False,
                "zorder": 3,
            }
            axes.hlines(heights, starts, np.maximum(ends, starts + least), colors=colour, **style)


def _draw_evidence(
    axes: Axes, result: SampleResult, calls: list[Call], region: Region, top: float
) -> None:
    """Edges with their ranges, a label for each call, and an arc for each junction."""
    previous, lowered = -np.inf, False
    for call in calls:
        colour = COLOURS[call.kind]
        for edge, (low, high) in ((call.start, call.start_range), (call.end, call.end_range)):
            axes.broken_barh([(low, high - low)], (0, top), color=colour, alpha=0.15, linewidth=0)
            axes.vlines(edge, 0, top, colors=colour, linewidth=0.8, linestyles="dashed")
        genes = ", ".join(call.genes[:_MOST_GENES]) + ", ..." * (len(call.genes) > _MOST_GENES)
        reads = (
            f"{call.splits} split, {counted(call.pairs, 'pair')}"
            if call.splits or call.pairs
            else ""
        )
        copies = (
            f"{call.fraction:.0%} of cells"
            if call.is_mosaic
            else counted(call.copy_number, "copy", "copies")
        )
        label = "\n".join(filter(None, [f"{call.kind}, {copies}", reads, genes]))
        middle = (max(call.start, region.start) + min(call.end, region.end)) / 2
        previous, lowered = (
            middle,
            not lowered and middle - previous < _LABEL_WIDTH * (region.end - region.start),
        )
        height = top * (0.64 if lowered else 0.9)
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        axes.text(
            middle, height, label, ha="center", va="top", fontsize=8, bbox=box, in_layout=False
        )
    angles = np.linspace(0, np.pi, 50)
    for junction in result.junctions_within(*region):
        start, end, reads = (
            junction["start"],
            junction["end"],
            junction["splits"] + junction["pairs"],
        )
        across, up = (
            (start + end + (end - start) * np.cos(angles)) / 2,
            top * (0.9 + 0.1 * np.sin(angles)),
        )
        colour = COLOURS["DUP" if junction["is_gain"] else "DEL"]
        axes.plot(across, up, color=colour, linewidth=min(0.5 + np.log10(reads), 2))


def _label_positions(
    axes: Axes, result: SampleResult, regions: list[Region], ends: list[int]
) -> None:
    names = [result.profile.layout.names[region.contig] for region in regions]
    if len(regions) == 1:
        size, unit = (1e6, "Mb") if regions[0].end >= 1e6 else (1e3, "kb")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: f"{at / size:,.10g}"))
        axes.set_xlabel(f"Position on {names[0]} ({unit})")
        return
    total, labels, upright = ends[-1] - regions[0].start, {}, False
    for name, short, region, end in zip(names, short_names(names), regions, ends, strict=True):
        room = (region.end - region.start) / total * _LETTERS_ACROSS
        sliced = [f"{name}:{region.start + 1:,}-{region.end:,}"] * result.summary.sliced
        fitting = [
            text
            for text in [*sliced, name] * (len(regions) < _FEW_CONTIGS) + [short]
            if len(text) <= room
        ]
        if fitting or room >= 1:
            labels[end - (region.end - region.start) / 2] = (
                fitting[0] if fitting else short[-_LONGEST_LABEL:]
            )
            upright |= not fitting
            axes.axvline(end, color=POINTS, linewidth=0.4)
    axes.set_xticks(
        list(labels), list(labels.values()), fontsize=7 if upright else 8, rotation=90 * upright
    )
    axes.set_xlabel(
        f"{'Slices' if result.summary.sliced else 'Contigs'}, end to end ({bases(total)})"
    )
