"""A tumour's page and its ``rankscan plot``: copies, alleles, and the fits that compete."""

import base64
import math
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from rankscan.formats._layout import SampleFiles
from rankscan.formats._records import load_result
from rankscan.model._bins import Bins
from rankscan.model._calls import FILTER_MEANINGS, Call, Field
from rankscan.model._regions import Regions
from rankscan.model._result import Finished, Result, TumourSegment
from rankscan.model._sites import Sites
from rankscan.model._summary import TumourFit
from rankscan.model._words import bases, short_names, yes_or_no
from rankscan.report._figure import (
    COLOURS,
    MASKED,
    POINTS,
    RANK_SCAN,
    draw_alleles,
    drawing,
    stacked_panels,
)
from rankscan.report._shown import (
    Body,
    drawn_sites,
    field_in_words,
    field_label,
    fields_in_use,
    genes_in_words,
    strongest_calls,
)
from rankscan.report._typed_regions import chosen_targets, load_named_bins
from rankscan.stats._arrays import Floats, Ints

_MOST_ROWS = 2000  # in each table
_MOST_GENES = 8  # of a call
_MOST_POINTS = 5000
_LEAST_LABELLED = 0.008  # of the axis, for a contig
_LOWEST_TOP = 4  # copies on the axis
_HIGHEST_TOP = 12
_DPI = 130
_PAGE_WIDTH = 14  # inches


class _Cell(NamedTuple):
    text: str
    number: float | None = None  # to sort by
    style: str | None = None  # its class in page.css
    hint: str | None = None


_Row = dict[str, _Cell]  # by heading


def tumour_body(files: SampleFiles, finished: Finished) -> Body:
    result = finished.result
    bins: Bins[Any] = finished.bins
    sites = drawn_sites(files, result.summary)
    calls = [result.calls[index] for index in sorted(strongest_calls(result.calls, _MOST_ROWS))]
    fields = fields_in_use(calls)
    values = {
        "genome": _genome_picture(bins, result, sites),
        "fits": _fits_picture(bins, result),
        "calls": [_call_row(call, order, fields, files.name) for order, call in enumerate(calls)],
        "call_count": len(result.calls),
        "segments": [_segment_row(segment) for segment in result.segments[:_MOST_ROWS]],
        "segment_count": len(result.segments),
    }
    return Body("tumour.html", values)


def plot_tumours(path: Path, samples: Sequence[SampleFiles], typed_region: str | None) -> None:
    with drawing(path, (12, 0.3 + 3.4 * len(samples)), _DPI) as figure:
        for axes, files in zip(stacked_panels(figure, len(samples)), samples, strict=True):
            result = load_result(files.calls)
            sites = drawn_sites(files, result.summary)
            _draw_tumour(axes, load_named_bins(files), result, sites, typed_region)
            axes.set_title(result.summary.sample, loc="left", fontsize=10)


def _call_row(call: Call, order: int, fields: Sequence[Field], folder: str) -> _Row:
    row = {
        "Position": _Cell(call.locus, order),
        "Size": _Cell(bases(call.length), call.length),
        "Type": _Cell(call.kind, style=call.kind),
        "Copies": _Cell(str(call.copy_number), call.copy_number),
        "Estimate": _Cell(f"{call.estimate:.2f}", call.estimate),
        "Quality": _Cell(str(call.quality), call.quality),
        "p": _Cell(f"{call.p_value:.3g}", call.p_value),
        "Genes": _Cell(genes_in_words(call, _MOST_GENES, folder), style="genes"),
        "Filter": _Cell(call.filter, hint=FILTER_MEANINGS[call.filter]),
    }
    for field in fields:
        number = field.value(call) if field.type in (int, float) else None
        heading = field_label(field).capitalize()
        row[heading] = _Cell(field_in_words(field, call), number, hint=field.meaning)
    return row


def _segment_row(segment: TumourSegment) -> _Row:
    length = segment.end - segment.start
    minor_copies = segment.minor_copy_number
    return {
        "Contig": _Cell(segment.contig),
        "Place": _Cell(f"{segment.start + 1:,}-{segment.end:,}", segment.start),
        "Length": _Cell(bases(length), length),
        "Log2 ratio": _Cell(f"{segment.log2_ratio:z.4f}", segment.log2_ratio),
        "State": _Cell(segment.state or ".", hint="Against the tumour's own baseline"),
        "Estimate": _Cell(f"{segment.estimate:.2f}", segment.estimate),
        "Copies": _Cell(str(segment.copy_number)),
        "Copies known": _Cell(yes_or_no(segment.has_known_copies)),
        "Minor copies": _Cell("NA" if minor_copies is None else str(minor_copies)),
        "Subclonal": _Cell(yes_or_no(segment.is_subclonal)),
    }


def _genome_picture(bins: Bins[Regions], result: Result, sites: Sites | None) -> str:
    height = 4.2 if sites else 3
    return _picture(1, height, lambda panels: _draw_tumour(panels[0], bins, result, sites))


def _fits_picture(bins: Bins[Regions], result: Result) -> str:
    """Empty if no other fit competes."""
    facts = result.summary.tumour
    assert facts is not None
    if not facts.alternatives:
        return ""
    fits = [TumourFit(facts.purity, facts.ploidy), *facts.alternatives]
    return _picture(len(fits), 1.9, lambda panels: _draw_fits(panels, bins, fits))


def _picture(panels: int, panel_height: float, draw: Callable[[list[Axes]], None]) -> str:
    """A PNG in base 64. The height is in inches."""
    with tempfile.TemporaryDirectory(prefix="rankscan-") as folder:
        path = Path(folder) / "picture.png"
        with drawing(path, (_PAGE_WIDTH, panel_height * panels), _DPI) as figure:
            draw(stacked_panels(figure, panels))
        return base64.b64encode(path.read_bytes()).decode()


class _Axis:
    """The contigs of some neighbouring regions, end to end."""

    def __init__(self, regions: Regions, shown: slice) -> None:
        self.genome = regions.genome
        self.shown = shown
        self.regions = regions.take(np.arange(shown.start, shown.stop))
        contigs = self.regions.contigs
        contig_starts = np.cumsum(self.genome.lengths) - self.genome.lengths
        self.shifts = contig_starts - contig_starts[contigs[0]]
        self.left = float(self.place(contigs[0], self.regions.starts[0]))
        self.right = float(self.place(contigs[-1], self.regions.ends[-1]))

    def place(self, contigs: Ints | int, positions: Ints | int) -> Ints:
        return self.shifts[contigs] + positions

    def points(self, values: Floats) -> tuple[Floats, Floats]:
        """From a value for every region: the places and means of groups, few enough to draw."""
        regions = self.regions
        firsts = regions.groups_of(math.ceil(len(regions) / _MOST_POINTS))
        sizes = np.diff(firsts, append=len(regions))
        middles = self.place(regions.contigs, (regions.starts + regions.ends) // 2)
        places = np.add.reduceat(middles.astype(float), firsts) / sizes
        means = np.add.reduceat(values[self.shown], firsts) / sizes
        return places, means

    def label(self, axes: Axes) -> None:
        axes.set_xlim(self.left, self.right)
        contigs = np.unique(self.regions.contigs)
        if len(contigs) == 1:
            axes.xaxis.set_major_formatter(lambda position, _: f"{position / 1e6:,.6g}")
            axes.set_xlabel(f"Position on {self.genome.names[contigs[0]]} (Mb)")
            return
        least_length = _LEAST_LABELLED * (self.right - self.left)
        contigs = contigs[self.genome.lengths[contigs] >= least_length]
        lengths = self.genome.lengths[contigs]
        names = short_names([self.genome.names[contig] for contig in contigs])
        axes.set_xticks(self.place(contigs, lengths // 2), names, fontsize=7)
        axes.tick_params(axis="x", length=0)
        for end in self.place(contigs, lengths):
            axes.axvline(end, color=MASKED, linewidth=0.8, zorder=0)


def _copies(bins: Bins[Regions]) -> Floats:
    return bins.on_layout(bins.counts / bins.per_copy)


def _draw_tumour(
    axes: Axes,
    bins: Bins[Regions],
    result: Result,
    sites: Sites | None,
    typed_region: str | None = None,
) -> None:
    axis = _Axis(bins.layout, chosen_targets(bins.layout, typed_region))
    places, copies = axis.points(_copies(bins))
    high_copies = np.ceil(np.quantile(np.nan_to_num(copies), 0.99))
    top = int(np.clip(high_copies + 1, _LOWEST_TOP, _HIGHEST_TOP))
    style: dict[str, Any] = {"color": POINTS, "markeredgewidth": 0, "alpha": 0.5}
    axes.plot(places, np.clip(copies, -0.3, top), "o", markersize=1.8, rasterized=True, **style)
    for call in result.calls:
        _draw_call(axes, axis, call, top)

    whole_copies = range(top + 1)
    axes.hlines(whole_copies, axis.left, axis.right, colors=MASKED, linewidth=0.8, zorder=0)
    facts = result.summary.tumour
    label = "Copies in the tumour" if facts and facts.purity else "Copies"
    axes.set(ylim=(-0.4, top + 0.2), yticks=whole_copies, ylabel=label)
    axis.label(axes)
    if sites:
        site_places = axis.place(sites.rows["contig"], sites.rows["position"])
        is_shown = (site_places >= axis.left) & (site_places <= axis.right)
        draw_alleles(axes, site_places[is_shown], sites.fractions[is_shown])


def _draw_call(axes: Axes, axis: _Axis, call: Call, top: int) -> None:
    """A filtered call is faint."""
    ends = axis.place(axis.genome.numbers[call.contig], np.array([call.start, call.end]))
    height = min(call.estimate, top)
    axes.plot(
        ends,
        [height, height],
        linewidth=2.2,
        color=COLOURS[call.kind],
        alpha=1 if call.passes else 0.5,
        solid_capstyle="projecting",
    )


def _draw_fits(panels: list[Axes], bins: Bins[Regions], fits: list[TumourFit]) -> None:
    """The same depth in each panel, with lines at the whole copies that one fit expects."""
    chosen = fits[0]
    normal_copies = np.sort(bins.expected_copies)[len(bins.expected_copies) // 2]
    is_autosomal = bins.on_layout(bins.expected_copies) == normal_copies
    copies = np.where(is_autosomal, _copies(bins), np.nan)
    axis = _Axis(bins.layout, slice(0, len(bins.layout)))
    places, ratios = axis.points(_depth_ratio(copies, chosen))
    low, high = np.nanquantile(ratios, [0.003, 0.997])
    margin = 0.1 * (high - low)
    whole_copies = np.arange(_HIGHEST_TOP + 1)
    for axes, fit in zip(panels, fits, strict=True):
        axes.plot(places, ratios, "o", color=POINTS, markersize=1.5, markeredgewidth=0, alpha=0.5)
        expected = _depth_ratio(whole_copies, fit)
        axes.hlines(expected, axis.left, axis.right, colors=RANK_SCAN, linewidth=0.6)
        axes.set_yticks(expected, map(str, whole_copies), fontsize=7)
        axes.set(ylim=(low - margin, high + margin), ylabel="Copies")
        odds = "chosen" if fit is chosen else f"{np.exp(-fit.log_odds):,.1f} times less likely"
        title = f"Purity {fit.purity:.2f}, ploidy {fit.ploidy:.2f}: {odds}"
        axes.set_title(title, loc="left", fontsize=9)
        axis.label(axes)


def _depth_ratio(copies: Floats | Ints, fit: TumourFit) -> Floats:
    """The depth, over the sample's mean, where the tumour's cells have these copies."""
    from_normal_cells = 2 * (1 - fit.purity)
    mean_copies = fit.purity * fit.ploidy + from_normal_cells
    return (fit.purity * copies + from_normal_cells) / mean_copies
