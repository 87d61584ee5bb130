"""Allele fractions, in a strip under a panel of depth."""

import numpy as np
from matplotlib.axes import Axes

from rankscan.formats._layout import SampleFiles
from rankscan.model._result import Result
from rankscan.model._sites import Sites
from rankscan.report._figure import POINTS
from rankscan.stats._arrays import Floats, Numbers
from rankscan.stats._robust import thinned

_MOST_SITES = 25_000


def drawn_sites(files: SampleFiles, result: Result) -> Sites | None:
    return Sites.load(files.drawn_sites) if result.summary.alleles else None


def draw_alleles(axes: Axes, places: Numbers, fractions: Floats) -> None:
    """The panel's lowest third becomes the strip, so that the two share their positions."""
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticks() if max(low, 0) <= tick <= high]
    axes.set(ylim=(low - (high - low) * 0.6, high), yticks=ticks)
    axes.yaxis.label.set_y(0.68)
    strip = axes.inset_axes((0, 0.01, 1, 0.33), sharex=axes)
    few = len(places) < 2000
    style = {
        "markersize": 3 if few else 1.2,
        "alpha": 0.8 if few else 0.35,
        "markeredgewidth": 0,
        "rasterized": not few,
    }
    strip.plot(
        thinned(np.asarray(places), _MOST_SITES),
        thinned(fractions, _MOST_SITES),
        "o",
        color=POINTS,
        **style,
    )  # type: ignore[arg-type]
    strip.set(ylim=(-0.03, 1.03), yticks=[0, 0.5, 1], ylabel="Allele")
    strip.patch.set_alpha(0)
    strip.xaxis.set_visible(False)
    strip.spines["bottom"].set_visible(False)
