"""The paper's last figure: the depth of the segments that each method selects."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from rankscan.formats._layout import SampleFiles
from rankscan.formats._records import load_result
from rankscan.formats._tables import read_rsi_bed
from rankscan.model._words import counted
from rankscan.report._figure import RANK_SCAN, RSI, drawing
from rankscan.report._genome_view import depth_histograms, mean_depths

_METHODS = (("Rank scan", RANK_SCAN), ("RSI", RSI))


def write_histogram(files: SampleFiles) -> None:
    """Of the sample's passing calls, and of RSI's segments."""
    result = load_result(files.calls)
    rsi = read_rsi_bed(files.result("rsi.bed"))
    path = files.result("histogram.png")
    plot_histograms(path, mean_depths(result.passing), mean_depths(rsi), result.summary.sample)


def plot_histograms(
    path: Path, rank_scan: Sequence[float], rsi: Sequence[float], title: str
) -> None:
    """Each sequence holds the mean read depth of one method's segments."""
    edges, counts = depth_histograms(rank_scan, rsi)
    with drawing(path, (8, 3.2), dpi=110) as figure:
        figure.subplots_adjust(left=0.08, right=0.98, bottom=0.16, top=0.8, wspace=0.08)
        panels = figure.subplots(1, 2, sharex=True, sharey=True)
        for axes, heights, (method, colour) in zip(panels, counts, _METHODS, strict=True):
            axes.stairs(heights, edges, fill=True, color=colour)
            heading = f"{method}: {counted(int(heights.sum()), 'segment')}"
            axes.set(title=heading, xlabel="log10 of mean read depth (0 shown at -1)")
        highest = np.max(counts, initial=1)
        panels[0].set(ylabel="Segments", ylim=(0, 1.05 * highest))
        panels[0].yaxis.set_major_locator(MaxNLocator(5, integer=True))
        figure.suptitle(title)
