"""``rankscan plot`` for exomes: a gene or a region, its targets side by side."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rankscan._errors import OptionError
from rankscan.formats._estimates import Estimates
from rankscan.formats._genes import split_genes
from rankscan.formats._layout import SampleFiles
from rankscan.model._regions import Regions
from rankscan.model._result import Result
from rankscan.report._allele_plot import draw_alleles, drawn_sites
from rankscan.report._figure import COLOURS, MASKED, POINTS, drawing
from rankscan.report._region import parse_region
from rankscan.report._target_view import TargetView, view_of

_BESIDE_A_GENE = 3  # targets
_MOST_POINTS = 600
_LEAST_LABELLED = 0.03  # of the axis; a narrower gene's name would run into the next


def plot_targets(out: Path, samples: Sequence[SampleFiles], text: str | None) -> None:
    with drawing(out, (10, 0.6 + 2.1 * len(samples)), 130) as figure:
        figure.set_layout_engine("constrained")
        for axes, files in zip(
            figure.subplots(len(samples), squeeze=False)[:, 0], samples, strict=True
        ):
            estimates, result = Estimates.load(files.profile), Result.load(files.calls)
            first, last = chosen_regions(estimates.regions, text)
            _draw(
                axes,
                view := view_of(
                    estimates, result.passing, first, last, drawn_sites(files, result), _MOST_POINTS
                ),
            )
            axes.set_title(
                f"{result.summary.sample}: {text or 'all targets'}", loc="left", fontsize=10
            )
        each = "a target" if view.per_point == 1 else f"the median of {view.per_point} targets"
        axes.set_xlabel(f"Each point is {each}; the band holds 95 % of the references")


def chosen_regions(regions: Regions, text: str | None) -> tuple[int, int]:
    if text is None:
        return 0, len(regions)
    named = [] if regions.names is None else regions.names.tolist()
    if found := [
        at
        for at, names in enumerate(named)
        if text.strip().casefold() in map(str.casefold, split_genes(names))
    ]:
        found = [at for at in found if regions.contigs[at] == regions.contigs[found[0]]]
        first, last = regions.bounds[regions.contigs[found[0]] :][:2]
        return max(found[0] - _BESIDE_A_GENE, first), min(found[-1] + 1 + _BESIDE_A_GENE, last)
    try:
        first, last = regions.touching(*parse_region(text, regions.grid))
    except OptionError as error:
        raise OptionError(f"No target has the gene {text!r}, and {error}") from None
    if first == last:
        raise OptionError(f"No target lies in {text!r}. Give a wider region, or a gene.")
    return first, last


def _draw(axes: Axes, view: TargetView) -> None:
    places, colours = np.arange(len(view.copies)), np.full(len(view.copies), POINTS)
    axes.bar(places, view.high - view.low, 1, view.low, color=MASKED, linewidth=0)
    for first, last, kind in view.calls:
        colours[first : last + 1] = COLOURS[kind]
        axes.axvspan(first - 0.5, last + 0.5, color=COLOURS[kind], alpha=0.1, linewidth=0)
    axes.scatter(
        places, np.minimum(view.copies, view.top), 18 if len(places) < 150 else 5, colours, zorder=3
    )
    axes.plot(
        unjudged := places[np.isnan(view.copies)], 0 * unjudged, "x", color=POINTS, markersize=3
    )
    labelled = [
        gene for gene in view.genes if gene.last + 1 - gene.first >= _LEAST_LABELLED * len(places)
    ]
    axes.set_xticks(
        [(gene.first + gene.last) / 2 for gene in labelled],
        [gene.text for gene in labelled],
        fontsize=8,
    )
    for gene in view.genes[1:]:
        axes.axvline(gene.first - 0.5, color=MASKED, linewidth=0.8, zorder=0)
    axes.tick_params(axis="x", length=0)
    axes.set(
        xlim=(-0.5, len(places) - 0.5),
        ylim=(-0.15, view.top + 0.15),
        yticks=range(view.top + 1),
        ylabel="Copies",
    )
    if view.alleles is not None:
        draw_alleles(axes, *np.reshape(view.alleles, (-1, 2)).T)
