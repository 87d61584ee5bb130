"""``rankscan plot`` for genomes: copy number over a region or all contigs, a panel a sample."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rankscan.formats._layout import SampleFiles
from rankscan.formats._records import load_bins, load_result
from rankscan.model._calls import Call, RsiSegment
from rankscan.model._genome import Region, locus
from rankscan.model._sites import Sites
from rankscan.model._words import bases, counted, short_names
from rankscan.report._figure import (
    COLOURS,
    MASKED,
    POINTS,
    RANK_SCAN,
    RSI,
    draw_alleles,
    drawing,
    stacked_panels,
)
from rankscan.report._genome_view import GenomeSample, Windows, genome_windows, region_windows
from rankscan.report._typed_regions import parse_region
from rankscan.stats._arrays import Records

_REGION_WINDOWS = 800
_GENOME_WINDOWS = 6000
_CROWDED_WINDOWS = 500  # more are drawn small and faint
_WIDTH = 10  # inches
_PANEL_HEIGHT = 2.5  # inches
_MARGINS = 0.6  # inches
_FEW_CALLS = 8  # with more in view, breakpoints and labels would hide the depth
_FEW_CONTIGS = 12  # more go by their short names
_MOST_GENES = 3  # in a call's label
_LABEL_WIDTH = 0.12  # of the panel; labels closer than this are staggered
_LEAST_SEGMENT_WIDTH = 1e-4  # of the panel
_LETTERS_ACROSS = 130  # the panel
_LONGEST_LABEL = 16  # letters

_Segment = TypeVar("_Segment", Call, RsiSegment)


class _Section(NamedTuple):
    """A contig or a region of one. A position plus ``shift`` is its place on the x axis."""

    name: str  # of the contig
    region: Region
    shift: int
    windows: Windows
    calls: list[Call]
    rsi: list[RsiSegment]

    @property
    def left(self) -> int:
        return self.region.start + self.shift

    @property
    def right(self) -> int:
        return self.region.end + self.shift


def plot_genomes(path: Path, samples: Sequence[SampleFiles], typed_region: str | None) -> None:
    """One sample's bins are in memory at a time."""
    with drawing(path, (_WIDTH, _MARGINS + _PANEL_HEIGHT * len(samples)), dpi=150) as figure:
        for axes, files in zip(stacked_panels(figure, len(samples)), samples, strict=True):
            _draw_sample(axes, files, typed_region)
        _draw_legend(figure)


def _draw_legend(figure: Figure) -> None:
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


def _draw_sample(axes: Axes, files: SampleFiles, typed_region: str | None) -> None:
    sample = GenomeSample.load(files, load_result(files.calls), load_bins(files.final_bins))
    summary = sample.result.summary
    sections, left_out = _sections(sample, typed_region)
    first = sections[0]
    is_close_up = len(sections) == 1 and len(first.calls) <= _FEW_CALLS
    top = 2.0 * summary.ploidy + 2
    if is_close_up:
        top = _close_up_top(first, least=top - 1.5)
    axes.set_xlim(first.left, sections[-1].right)
    axes.set(ylim=(-0.12 * top, 1.02 * top), ylabel="Copy number")

    is_crowded = sum(section.windows.size for section in sections) > _CROWDED_WINDOWS
    for section in sections:
        _draw_windows(axes, section, top, is_crowded)
        _draw_segments(axes, section, top)
    if is_close_up:
        _draw_breakpoints(axes, first.calls, top)
        _label_calls(axes, first, top)
        _draw_junctions(axes, sample.junctions_within(first.region), top)

    ticks = MaxNLocator(6, integer=True).tick_values(0, top)
    axes.set_yticks([tick for tick in ticks if 0 <= tick <= top])
    _write_titles(axes, summary.sample, first.windows.width, left_out)
    if len(sections) == 1:
        _label_positions(axes, first)
    else:
        _label_contigs(axes, sections, summary.sliced)
    if sample.sites is not None:
        _draw_sites(axes, sample.sites, sections)


def _sections(sample: GenomeSample, typed_region: str | None) -> tuple[list[_Section], int]:
    """What lies end to end in a panel, and how many short contigs were left out."""
    bins = sample.bins
    if typed_region is None:
        all_windows, left_out = genome_windows(bins, _GENOME_WINDOWS)
        regions = [windows.region for windows in all_windows]
    else:
        regions = [parse_region(typed_region, bins.genome)]
        all_windows = [region_windows(bins, regions[0], _REGION_WINDOWS)]
        left_out = 0
    shown_calls = sample.result.shown
    sections = []
    left = regions[0].start
    for region, windows in zip(regions, all_windows, strict=True):
        name = bins.genome.names[region.contig]
        calls = _overlapping(shown_calls, name, region)
        rsi = _overlapping(sample.rsi, name, region)
        sections.append(_Section(name, region, left - region.start, windows, calls, rsi))
        left = sections[-1].right
    return sections, left_out


def _overlapping(segments: list[_Segment], contig: str, region: Region) -> list[_Segment]:
    return [
        segment
        for segment in segments
        if segment.contig == contig and segment.start < region.end and segment.end > region.start
    ]


def _close_up_top(section: _Section, least: float) -> float:
    """Copies at the top of the axis: above nearly all windows, with room for the calls' labels."""
    high_depth = float(np.quantile(np.nan_to_num(section.windows.estimates), 0.98))
    above_calls = [1.55 * call.estimate for call in section.calls]
    return max(least, 1.3 * high_depth, *above_calls)


def _draw_windows(axes: Axes, section: _Section, top: float, is_crowded: bool) -> None:
    windows = section.windows
    edges = windows.edges + section.shift
    mask_changes = np.flatnonzero(np.diff(windows.masks > 0, prepend=False, append=False))
    masked = [(start, end - start) for start, end in edges[mask_changes].reshape(-1, 2)]
    axes.broken_barh(masked, (0, top), color=MASKED, linewidth=0)

    middles = (edges[:-1] + edges[1:]) / 2
    is_above = windows.estimates > top
    style: dict[str, Any] = {"color": POINTS, "markeredgewidth": 0, "linestyle": ""}
    style["alpha"] = 0.6 if is_crowded else 0.85
    size = 2 if is_crowded else 3.5
    heights = windows.estimates[~is_above]
    axes.plot(middles[~is_above], heights, marker="o", markersize=size, **style)
    axes.plot(middles[is_above], np.full(is_above.sum(), top), marker="^", markersize=4, **style)

    normal_copies = np.where(windows.normal_copies > 0, windows.normal_copies, np.nan)
    corners = np.repeat(edges, 2)[1:-1]
    axes.plot(corners, np.repeat(normal_copies, 2), color=RANK_SCAN, linewidth=0.8)


def _draw_segments(axes: Axes, section: _Section, top: float) -> None:
    """The calls at their estimates, and RSI's segments in a lane below zero."""
    if section.calls:
        heights = [min(call.estimate, top) for call in section.calls]
        colours = [COLOURS[call.kind] for call in section.calls]
        _draw_lines(axes, section, section.calls, heights, colors=colours, linewidth=2.5)
    if section.rsi:
        heights = [-0.075 * top] * len(section.rsi)
        _draw_lines(axes, section, section.rsi, heights, colors=RSI, linewidth=1.5)


def _draw_lines(
    axes: Axes, section: _Section, segments: list[_Segment], heights: list[float], **style: Any
) -> None:
    """Projecting caps keep any segment in sight, unless its ends are snapped to one pixel."""
    intervals = [(segment.start, segment.end) for segment in segments]
    starts, ends = np.clip(intervals, section.region.start, section.region.end).T + section.shift
    least_width = np.ptp(axes.get_xlim()) * _LEAST_SEGMENT_WIDTH
    ends = np.maximum(ends, starts + least_width)
    axes.hlines(heights, starts, ends, capstyle="projecting", snap=False, zorder=3, **style)


def _draw_breakpoints(axes: Axes, calls: list[Call], top: float) -> None:
    """Each is a dashed line, with its range shaded."""
    for call in calls:
        colour = COLOURS[call.kind]
        ranges = [(low, high - low) for low, high in (call.start_range, call.end_range)]
        axes.broken_barh(ranges, (0, top), color=colour, alpha=0.15, linewidth=0)
        positions = [call.start, call.end]
        axes.vlines(positions, 0, top, colors=colour, linewidth=0.8, linestyles="dashed")


def _label_calls(axes: Axes, section: _Section, top: float) -> None:
    _, start, end = section.region
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    style: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": 8, "in_layout": False}
    previous_middle = -np.inf
    is_lowered = False
    for call in section.calls:
        middle = (max(call.start, start) + min(call.end, end)) / 2
        is_close = middle - previous_middle < _LABEL_WIDTH * (end - start)
        is_lowered = is_close and not is_lowered
        previous_middle = middle
        height = top * (0.64 if is_lowered else 0.9)
        axes.text(middle, height, _call_label(call), bbox=box, **style)


def _call_label(call: Call) -> str:
    copies = counted(call.copy_number, "copy", "copies")
    if call.is_mosaic:
        copies = f"{call.fraction:.0%} of cells"
    lines = [f"{call.kind}, {copies}"]
    if call.splits or call.pairs:
        lines.append(f"{call.splits} split, {counted(call.pairs, 'pair')}")
    genes = list(call.genes)
    if len(genes) > _MOST_GENES:
        genes[_MOST_GENES:] = ["..."]
    if genes:
        lines.append(", ".join(genes))
    return "\n".join(lines)


def _draw_junctions(axes: Axes, junctions: Records, top: float) -> None:
    """An arc for each, thicker with more supporting reads."""
    angles = np.linspace(0, np.pi, 50)
    heights = top * (0.9 + 0.1 * np.sin(angles))
    for junction in junctions:
        middle = (junction["start"] + junction["end"]) / 2
        radius = (junction["end"] - junction["start"]) / 2
        reads = junction["splits"] + junction["pairs"]
        colour = COLOURS["DUP" if junction["is_gain"] else "DEL"]
        thickness = min(0.5 + np.log10(reads), 2)
        axes.plot(middle + radius * np.cos(angles), heights, color=colour, linewidth=thickness)


def _draw_sites(axes: Axes, sites: Sites, sections: list[_Section]) -> None:
    positions = []
    frequencies = []
    for section in sections:
        inside = sites.take(sites.within(*section.region))
        positions.append(inside.rows["position"].astype(np.int64) + section.shift)
        frequencies.append(inside.fractions)
    draw_alleles(axes, np.concatenate(positions), np.concatenate(frequencies))


def _write_titles(axes: Axes, sample: str, window_width: int, left_out: int) -> None:
    axes.set_title(sample, loc="left", fontsize=11, fontweight="bold")
    note = f"a dot is {bases(window_width)}"
    if left_out:
        note += f"; {counted(left_out, 'short contig')} not drawn"
    axes.set_title(note, loc="right", fontsize=8, color=POINTS)


def _label_positions(axes: Axes, section: _Section) -> None:
    size, unit = (1e6, "Mb") if section.region.end >= 1e6 else (1e3, "kb")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda position, _: f"{position / size:,.10g}"))
    axes.set_xlabel(f"Position on {section.name} ({unit})")


def _label_contigs(axes: Axes, sections: list[_Section], are_slices: bool) -> None:
    """Each gets the longest of its names that fits. If one has none, all stand upright."""
    total = sections[-1].right - sections[0].left
    labels = {}
    is_upright = False
    short = short_names([section.name for section in sections])
    for section, short_name in zip(sections, short, strict=True):
        names = [short_name]
        if len(sections) < _FEW_CONTIGS:
            names = [*_long_names(section, are_slices), short_name]
        room = (section.right - section.left) / total * _LETTERS_ACROSS
        fitting = [name for name in names if len(name) <= room]
        if not fitting and room < 1:
            continue
        middle = (section.left + section.right) / 2
        labels[middle] = fitting[0] if fitting else short_name[-_LONGEST_LABEL:]
        is_upright |= not fitting
        axes.axvline(section.right, color=POINTS, linewidth=0.4)
    fontsize, rotation = (7, 90) if is_upright else (8, 0)
    axes.set_xticks(list(labels), list(labels.values()), fontsize=fontsize, rotation=rotation)
    what = "Slices" if are_slices else "Contigs"
    axes.set_xlabel(f"{what}, end to end ({bases(total)})")


def _long_names(section: _Section, is_slice: bool) -> list[str]:
    if is_slice:
        return [locus(section.name, section.region.start, section.region.end), section.name]
    return [section.name]
