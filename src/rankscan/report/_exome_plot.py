"""``rankscan plot`` for exomes: a gene or a region, with its targets side by side."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rankscan.formats._layout import SampleFiles
from rankscan.formats._records import load_result
from rankscan.report._exome_view import ExomeSample, TargetView
from rankscan.report._figure import COLOURS, MASKED, POINTS, draw_alleles, drawing, stacked_panels
from rankscan.report._shown import drawn_sites
from rankscan.report._typed_regions import chosen_targets, load_named_bins

_MOST_POINTS = 600
_FEW_POINTS = 150  # more are drawn small
_LEAST_LABELLED = 0.03  # of the axis; a narrower gene's name would run into the next


def plot_exomes(path: Path, samples: Sequence[SampleFiles], typed_region: str | None) -> None:
    with drawing(path, (10, 0.6 + 2.1 * len(samples)), dpi=130) as figure:
        for axes, files in zip(stacked_panels(figure, len(samples)), samples, strict=True):
            result = load_result(files.calls)
            sample = ExomeSample.of(load_named_bins(files), drawn_sites(files, result.summary))
            shown = chosen_targets(sample.targets, typed_region)
            view = sample.view(shown, result.passing, _MOST_POINTS)
            _draw_view(axes, view)
            title = f"{result.summary.sample}: {typed_region or 'all targets'}"
            axes.set_title(title, loc="left", fontsize=10)
        point = "a target"
        if view.targets_per_point > 1:
            point = f"the median of {view.targets_per_point} targets"
        axes.set_xlabel(f"Each point is {point}; the band holds 95 % of its noise")


def _draw_view(axes: Axes, view: TargetView) -> None:
    _draw_points(axes, view)
    _label_genes(axes, view)
    axes.set(
        xlim=(-0.5, len(view.copies) - 0.5),
        ylim=(-0.15, view.top + 0.15),
        yticks=range(view.top + 1),
        ylabel="Copies",
    )
    if view.alleles is not None:
        places, frequencies = np.reshape(view.alleles, (-1, 2)).T
        draw_alleles(axes, places, frequencies)


def _draw_points(axes: Axes, view: TargetView) -> None:
    """Over the controls' band, and in colour within calls. A cross is not callable."""
    places = np.arange(len(view.copies))
    band_heights = view.band_high - view.band_low
    axes.bar(places, band_heights, width=1, bottom=view.band_low, color=MASKED, linewidth=0)
    colours = np.full(len(places), POINTS)
    for first, last, kind in view.calls:
        colours[first : last + 1] = COLOURS[kind]
        axes.axvspan(first - 0.5, last + 0.5, color=COLOURS[kind], alpha=0.1, linewidth=0)
    size = 18 if len(places) < _FEW_POINTS else 5
    axes.scatter(places, np.minimum(view.copies, view.top), size, colours, zorder=3)
    not_callable = places[np.isnan(view.copies)]
    axes.plot(not_callable, np.zeros(len(not_callable)), "x", color=POINTS, markersize=3)


def _label_genes(axes: Axes, view: TargetView) -> None:
    least_size = _LEAST_LABELLED * len(view.copies)
    labelled = [gene for gene in view.genes if gene.size >= least_size]
    middles = [(gene.first + gene.last) / 2 for gene in labelled]
    axes.set_xticks(middles, [gene.text for gene in labelled], fontsize=8)
    for gene in view.genes[1:]:
        axes.axvline(gene.first - 0.5, color=MASKED, linewidth=0.8, zorder=0)
    axes.tick_params(axis="x", length=0)
