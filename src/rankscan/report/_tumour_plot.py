"""A tumour's depth and alleles along the genome, and the fits that compete for them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankscan.formats._estimates import Estimates
from rankscan.formats._layout import SampleFiles
from rankscan.model._regions import Regions
from rankscan.model._result import Result
from rankscan.model._sites import Sites
from rankscan.model._summary import TumourFacts, TumourFit
from rankscan.model._words import short_names
from rankscan.report._allele_plot import draw_alleles, drawn_sites
from rankscan.report._figure import COLOURS, MASKED, POINTS, RANK_SCAN, drawing
from rankscan.report._target_plot import chosen_regions
from rankscan.stats._arrays import Floats, Ints

_MOST_POINTS = 5000
_LEAST_LABELLED = 0.008  # of the axis


class _Axis:
    """Some regions' contigs, end to end."""

    def __init__(self, regions: Regions, first: int, last: int) -> None:
        self.regions, self.shown = regions, slice(first, last)
        self.shifts = np.cumsum(regions.grid.lengths) - regions.grid.lengths
        self.shifts -= self.shifts[regions.contigs[first]]
        self.limits = (
            self.at(regions.contigs[first], regions.starts[first]),
            self.at(regions.contigs[last - 1], regions.ends[last - 1]),
        )

    def at(self, contigs: Ints | int, positions: Ints | int) -> Ints:
        return self.shifts[contigs] + positions

    def points(self, values: Floats) -> tuple[Floats, Floats]:
        regions, size = (
            self.regions.take(np.arange(len(values))[self.shown]),
            -(-len(values[self.shown]) // _MOST_POINTS),
        )
        firsts = regions.groups_of(size)
        parts = (self.at(regions.contigs, (regions.starts + regions.ends) // 2), values[self.shown])
        places, means = (
            np.add.reduceat(part * 1.0, firsts) / np.diff(firsts, append=len(regions))
            for part in parts
        )
        return places, means

    def label(self, axes: Axes) -> None:
        contigs, grid = np.unique(self.regions.contigs[self.shown]), self.regions.grid
        axes.set_xlim(*map(float, self.limits))
        if len(contigs) == 1:
            axes.xaxis.set_major_formatter(lambda at, _: f"{at / 1e6:,.6g}")
            axes.set_xlabel(f"Position on {grid.names[contigs[0]]} (Mb)")
            return
        large = contigs[grid.lengths[contigs] >= _LEAST_LABELLED * np.ptp(self.limits)]
        axes.set_xticks(
            self.at(large, grid.lengths[large] // 2),
            short_names([grid.names[at] for at in large]),
            fontsize=7,
        )
        axes.tick_params(axis="x", length=0)
        for end in self.at(large, grid.lengths[large]):
            axes.axvline(end, color=MASKED, linewidth=0.8, zorder=0)


def draw_tumour(
    axes: Axes, estimates: Estimates, result: Result, sites: Sites | None, text: str | None = None
) -> None:
    axis, grid = (
        _Axis(estimates.regions, *chosen_regions(estimates.regions, text)),
        estimates.regions.grid,
    )
    places, copies = axis.points(estimates.copies)
    top = float(np.clip(np.ceil(np.quantile(copies, 0.99)) + 1, 4, 12))
    axes.plot(
        places,
        np.clip(copies, -0.3, top),
        "o",
        color=POINTS,
        markersize=1.8,
        markeredgewidth=0,
        alpha=0.5,
        rasterized=True,
    )
    for call in result.calls:
        ends = axis.at(grid.names.index(call.contig), np.array([call.start, call.end]))
        style = {
            "color": COLOURS[call.kind],
            "alpha": 1 if call.passes else 0.5,
            "solid_capstyle": "projecting",
        }
        axes.plot(ends, [min(call.estimate, top)] * 2, linewidth=2.2, **style)  # type: ignore[arg-type]
    axes.hlines(range(int(top) + 1), *axis.limits, colors=MASKED, linewidth=0.8, zorder=0)
    has_tumour = result.summary.tumour and result.summary.tumour.purity
    axes.set(
        ylim=(-0.4, top + 0.2),
        yticks=range(int(top) + 1),
        ylabel="Copies in the tumour" if has_tumour else "Copies",
    )
    axis.label(axes)
    if sites:
        places = axis.at(sites.rows["contig"], sites.rows["position"]) * 1.0
        shown = (places >= axis.limits[0]) & (places <= axis.limits[1])
        draw_alleles(axes, places[shown], sites.fractions[shown])


def draw_fits(figure: Figure, estimates: Estimates, facts: TumourFacts) -> None:
    """The same depth in each panel, with the levels of whole copies that one fit expects."""
    fits = [TumourFit(facts.purity, facts.ploidy), *facts.alternatives]

    def ratio(copies: Floats, fit: TumourFit) -> Floats:
        return (fit.purity * copies + 2 * (1 - fit.purity)) / (
            fit.purity * fit.ploidy + 2 * (1 - fit.purity)
        )

    axis = _Axis(estimates.regions, 0, len(estimates.regions))
    places, ratios = axis.points(
        ratio(
            np.where(
                estimates.normal == np.sort(estimates.normal)[len(estimates.normal) // 2],
                estimates.copies,
                np.nan,
            ),
            fits[0],
        )
    )
    low, high = np.nanquantile(ratios, [0.003, 0.997])
    for axes, fit in zip(figure.subplots(len(fits), squeeze=False)[:, 0], fits, strict=True):
        axes.plot(places, ratios, "o", color=POINTS, markersize=1.5, markeredgewidth=0, alpha=0.5)
        axes.hlines(
            levels := ratio(np.arange(13.0), fit), *axis.limits, colors=RANK_SCAN, linewidth=0.6
        )
        axes.set_yticks(levels, map(str, range(13)), fontsize=7)
        axes.set(ylim=(1.1 * low - 0.1 * high, 1.1 * high - 0.1 * low), ylabel="Copies")
        odds = f"{np.exp(-fit.log_odds):,.1f} times less likely" if fit is not fits[0] else "chosen"
        axes.set_title(
            f"Purity {fit.purity:.2f}, ploidy {fit.ploidy:.2f}: {odds}", loc="left", fontsize=9
        )
        axis.label(axes)


def plot_tumours(out: Path, samples: Sequence[SampleFiles], text: str | None) -> None:
    with drawing(out, (12, 0.3 + 3.4 * len(samples)), 130) as figure:
        figure.set_layout_engine("constrained")
        for axes, files in zip(
            figure.subplots(len(samples), squeeze=False)[:, 0], samples, strict=True
        ):
            result = Result.load(files.calls)
            draw_tumour(
                axes, Estimates.load(files.profile), result, drawn_sites(files, result), text
            )
            axes.set_title(result.summary.sample, loc="left", fontsize=10)
