"""The paper's last figure: the depth of the segments that each method selects."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rankscan.formats._atomic import atomic

_LOWEST_DEPTH = 0.1  # a segment with no reads has no logarithm


def plot_histograms(path: Path, rank_scan: Sequence[float], rsi: Sequence[float], title: str) -> None:
    """Each sequence holds the mean read depth of one method's segments."""
    logs = [np.log10(np.maximum(np.array(depths, dtype=float), _LOWEST_DEPTH)) for depths in (rank_scan, rsi)]
    edges = np.histogram_bin_edges(np.concatenate(logs), bins=24)
    figure = Figure(figsize=(8, 3.2))
    figure.subplots_adjust(left=0.08, right=0.98, bottom=0.16, top=0.8, wspace=0.08)
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, values, method, colour in zip(panels, logs, ("Rank scan", "RSI"), ("#0072B2", "#009E73"), strict=True):
        axes.stairs(np.histogram(values, edges)[0], edges, fill=True, color=colour)
        axes.set(title=f"{method}: {len(values):,} segments", xlabel="log10 of mean read depth (0 shown at -1)")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set(ylabel="Segments", ylim=(0, max(panels[0].get_ylim()[1], 1)))
    panels[0].yaxis.set_major_locator(MaxNLocator(5, integer=True))
    figure.suptitle(title, parse_math=False)
    with atomic(path) as temporary:
        figure.savefig(temporary, dpi=110)
