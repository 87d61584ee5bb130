"""What all matplotlib figures share: colours, saving, panels, and the strip of alleles."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankscan.formats._atomic import atomic
from rankscan.stats._arrays import Floats, Numbers
from rankscan.stats._robust import thinned

# Okabe and Ito's colours, which colour-blind readers can tell apart. page.css has the same.
COLOURS = {"DEL": "#0072B2", "DUP": "#D55E00"}
RSI = "#009E73"
RANK_SCAN = "#3C4650"
POINTS = "#66717D"
MASKED = "#E3E6EA"

_NO_DATE: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}
ENDINGS = tuple(_NO_DATE)
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name may hold $
    "text.usetex": False,
    "svg.hashsalt": "rankscan",
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_MOST_SITES = 25_000
_FEW_SITES = 2000  # more are drawn small and faint
_STRIP_HEIGHT = 0.6  # of the range of the depth above it


@contextmanager
def drawing(path: Path, inches: tuple[float, float], dpi: int) -> Iterator[Figure]:
    """A figure that is saved when the block ends. The same drawing gives the same bytes."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=inches)
        yield figure
        with atomic(path) as temporary:
            figure.savefig(temporary, dpi=dpi, metadata=_NO_DATE[path.suffix.lower()])


def stacked_panels(figure: Figure, count: int) -> list[Axes]:
    """From top to bottom."""
    figure.set_layout_engine("constrained")
    return list(figure.subplots(count, squeeze=False)[:, 0])


def draw_alleles(axes: Axes, positions: Numbers, frequencies: Floats) -> None:
    """B-allele frequencies, in the lowest third of a panel of depth and at its positions."""
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticks() if max(low, 0) <= tick <= high]
    axes.set(ylim=(low - (high - low) * _STRIP_HEIGHT, high), yticks=ticks)
    axes.yaxis.label.set_y(0.68)

    strip = axes.inset_axes((0, 0.01, 1, 0.33), sharex=axes)
    are_few = len(positions) < _FEW_SITES
    strip.plot(
        thinned(np.asarray(positions), _MOST_SITES),
        thinned(frequencies, _MOST_SITES),
        "o",
        color=POINTS,
        markersize=3 if are_few else 1.2,
        alpha=0.8 if are_few else 0.35,
        markeredgewidth=0,
        rasterized=not are_few,
    )
    strip.set(ylim=(-0.03, 1.03), yticks=[0, 0.5, 1], ylabel="BAF")
    strip.patch.set_alpha(0)
    strip.xaxis.set_visible(False)
    strip.spines["bottom"].set_visible(False)
