"""Tables 1 to 3: how closely the rank scan and RSI locate three intervals, beside the paper's."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankscan.stats._arrays import Floats
from rankscan.stats._library import rank_scan, rsi
from rankscan.study._experiment import BLUE, GREEN, VERMILION, Trials, write_figure, write_table

_N = 10_000  # values in a sequence
_LONGEST_SCANNED = 64  # values
_TRUE_STARTS = np.array([1000, 2000, 3000]) - 1  # the paper counts positions from 1
_TRUE_LENGTHS = np.array([16, 32, 64])
_TRUE_ENDS = _TRUE_STARTS + _TRUE_LENGTHS
_THETAS = (1.0, 1.5, 2.0)  # the height of the true intervals
_RSI_BIN_SIZES = (8, 32)
_PAPER_REPEATS = 200
_QUICK_REPEATS = 20
_NOISES: dict[str, Callable[[np.random.Generator], Floats]] = {
    "normal": lambda rng: rng.standard_normal(_N),
    "t(15)": lambda rng: rng.standard_t(15, _N),
    "t(1)": lambda rng: rng.standard_t(1, _N),
}
# The colour and the marker of each method, in the order in which a trial runs them.
_METHODS = {
    "rank scan": (VERMILION, "o"),
    "RSI m=8": (GREEN, "s"),
    "RSI m=32": (BLUE, "^"),
}
# The label of each measure, in the order in which ``measures`` gives them.
_MEASURES = {
    "D1": "D1 (length 16)",
    "D2": "D2 (length 32)",
    "D3": "D3 (length 64)",
    "O": "Over-selected intervals",
}
_CASE_COLUMNS = ["noise", "theta", "method"]


def run_identification(out: Path, trials: Trials) -> None:
    """Write our means beside the published ones, with the z score of each difference."""
    repeats = _QUICK_REPEATS if trials.quick else _PAPER_REPEATS
    table = _simulated(repeats, trials).merge(_published())
    our_variance = table["sd"] ** 2 / repeats
    paper_variance = table["paper_sd"] ** 2 / _PAPER_REPEATS
    difference = table["mean"] - table["paper_mean"]
    table["z"] = difference / np.sqrt(our_variance + paper_variance)
    write_table(out / "identification.tsv", table)
    write_figure(out / "identification.png", _figure(table, repeats))


def measures(segments: pd.DataFrame) -> list[float]:
    """The paper's D1, D2, D3 and O.

    Each D is 1 less a true interval's best similarity to a segment. O is the number of segments
    that meet no true interval.
    """
    starts = segments["start"].to_numpy()[:, None]
    ends = segments["end"].to_numpy()[:, None]
    overlaps = np.minimum(ends, _TRUE_ENDS) - np.maximum(starts, _TRUE_STARTS)
    overlaps = np.maximum(overlaps, 0)  # segments by true intervals
    similarities = overlaps / np.sqrt((ends - starts) * _TRUE_LENGTHS)
    dissimilarities = 1 - similarities.max(axis=0, initial=0)
    over_selected = np.sum(~overlaps.any(axis=1))
    return [*dissimilarities, over_selected]


def _simulated(repeats: int, trials: Trials) -> pd.DataFrame:
    """The mean and SD of each measure, for each noise, theta and method."""
    rows = []
    for noise, theta in product(_NOISES, _THETAS):
        trial = partial(_trial, noise, theta, trials.seed)
        outcomes = np.array(trials.repeat(f"{noise} {theta}", repeats, trial))
        means = outcomes.mean(axis=0)
        sds = outcomes.std(axis=0, ddof=1)
        for i, method in enumerate(_METHODS):
            for j, measure in enumerate(_MEASURES):
                case = (noise, theta, method)
                rows.append((*case, measure, repeats, means[i, j], sds[i, j]))
    return pd.DataFrame(rows, columns=[*_CASE_COLUMNS, "measure", "repeats", "mean", "sd"])


def _trial(noise: str, theta: float, seed: int, rng: np.random.Generator) -> list[list[float]]:
    """The measures of each method on one sequence."""
    x = _NOISES[noise](rng)
    for start, end in zip(_TRUE_STARTS, _TRUE_ENDS, strict=True):
        x[start:end] += theta
    # The paper merges touching intervals only for its real data.
    results = [rank_scan(x, max_length=_LONGEST_SCANNED, merge=False, seed=seed)]
    for bin_size in _RSI_BIN_SIZES:
        results.append(rsi(x, bin_size=bin_size, max_length=_LONGEST_SCANNED, merge=False))
    return [measures(result.segments) for result in results]


def _published() -> pd.DataFrame:
    """The paper's tables, with a row for each case and measure."""
    path = Path(__file__).with_name("published.tsv")
    wide = pd.read_csv(path, sep="\t", comment="#")
    cases = wide[_CASE_COLUMNS]
    return pd.concat(
        cases.assign(measure=measure, paper_mean=wide[measure], paper_sd=wide[f"{measure}_sd"])
        for measure in _MEASURES
    )


def _figure(table: pd.DataFrame, repeats: int) -> Figure:
    """A row of panels for each noise, and a column for each measure."""
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    panels = figure.subplots(len(_NOISES), len(_MEASURES), sharex=True)
    for axes, (noise, measure) in zip(panels.flat, product(_NOISES, _MEASURES), strict=True):
        rows = table[(table["noise"] == noise) & (table["measure"] == measure)]
        for method in _METHODS:
            _draw_method(axes, rows[rows["method"] == method], method)
        axes.set(title=f"{noise} noise", xticks=_THETAS, ylabel=_MEASURES[measure])
        if measure != "O":
            axes.set_ylim(-0.04, 1.04)
    figure.supxlabel("Signal mean θ")
    handles, labels = panels[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right center", frameon=False)
    figure.suptitle(
        f"Simulated data: means of {repeats} repeats with 95 % intervals; lower is better"
    )
    return figure


def _draw_method(axes: Axes, rows: pd.DataFrame, method: str) -> None:
    """Our means with their 95 % intervals, and the paper's as a dotted line."""
    colour, marker = _METHODS[method]
    thetas = rows["theta"]
    margins = 1.96 * rows["sd"] / np.sqrt(rows["repeats"])
    axes.errorbar(thetas, rows["mean"], margins, color=colour, marker=marker, ms=4, label=method)
    axes.errorbar(
        thetas,
        rows["paper_mean"],
        color=colour,
        linestyle=":",
        marker=marker,
        markerfacecolor="none",
        label=f"{method}, paper",
    )
