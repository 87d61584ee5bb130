"""Tables 1 to 3: how closely the rank scan and RSI locate three intervals, beside the published values."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rankscan.stats._arrays import Floats
from rankscan.stats._library import rank_scan, rsi
from rankscan.study._experiment import BLUE, GREEN, VERMILION, Trials, write_figure, write_table

_N = 10_000
_LONGEST = 64
_STARTS = np.array([1000, 2000, 3000]) - 1  # the paper counts positions from 1
_ENDS = _STARTS + np.array([16, 32, 64])
_THETAS = (1.0, 1.5, 2.0)
_PAPER_REPEATS, _QUICK_REPEATS = 200, 20
_NOISES: dict[str, Callable[[np.random.Generator], Floats]] = {
    "normal": lambda rng: rng.standard_normal(_N),
    "t(15)": lambda rng: rng.standard_t(15, _N),
    "t(1)": lambda rng: rng.standard_t(1, _N),
}
_METHODS = {"rank scan": VERMILION, "RSI m=8": GREEN, "RSI m=32": BLUE}
_MEASURES = {
    "D1": "D1 (length 16)",
    "D2": "D2 (length 32)",
    "D3": "D3 (length 64)",
    "O": "Over-selected intervals",
}
_CASE = ["noise", "theta", "method"]


def run(out: Path, settings: Trials) -> None:
    repeats = _QUICK_REPEATS if settings.quick else _PAPER_REPEATS
    rows = []
    for noise, theta in product(_NOISES, _THETAS):
        outcomes = np.array(
            settings.repeat(
                f"{noise} {theta}", repeats, partial(_trial, noise, theta, settings.seed)
            )
        )
        summaries = zip(
            outcomes.mean(axis=0).ravel(), outcomes.std(axis=0, ddof=1).ravel(), strict=True
        )
        for labels, summary in zip(product(_METHODS, _MEASURES), summaries, strict=True):
            rows.append((noise, theta, *labels, repeats, *summary))
    table = pd.DataFrame(rows, columns=[*_CASE, "measure", "repeats", "mean", "sd"]).merge(
        _published()
    )
    error = np.sqrt(table["sd"] ** 2 / repeats + table["paper_sd"] ** 2 / _PAPER_REPEATS)
    table["z"] = (table["mean"] - table["paper_mean"]) / error
    write_table(out / "identification.tsv", table)
    write_figure(out / "identification.png", _figure(table))


def measures(segments: pd.DataFrame) -> list[float]:
    """For each true interval, 1 less its best similarity to a segment; then the segments that meet no true interval."""
    starts, ends = segments["start"].to_numpy()[:, None], segments["end"].to_numpy()[:, None]
    shared = np.maximum(np.minimum(ends, _ENDS) - np.maximum(starts, _STARTS), 0)
    similarity = shared / np.sqrt((ends - starts) * (_ENDS - _STARTS))
    return [*(1 - similarity.max(axis=0, initial=0)), np.sum(~shared.any(axis=1))]


def _trial(noise: str, theta: float, seed: int, rng: np.random.Generator) -> list[list[float]]:
    x = _NOISES[noise](rng)
    for start, end in zip(_STARTS, _ENDS, strict=True):
        x[start:end] += theta
    # The paper merges touching intervals only for its real data.
    results = [rank_scan(x, max_length=_LONGEST, merge=False, seed=seed)]
    results += [rsi(x, bin_size=size, max_length=_LONGEST, merge=False) for size in (8, 32)]
    return [measures(result.segments) for result in results]


def _published() -> pd.DataFrame:
    wide = pd.read_csv(Path(__file__).with_name("published.tsv"), sep="\t", comment="#")
    return pd.concat(
        wide[_CASE].assign(
            measure=measure, paper_mean=wide[measure], paper_sd=wide[f"{measure}_sd"]
        )
        for measure in _MEASURES
    )


def _figure(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    panels = figure.subplots(len(_NOISES), len(_MEASURES), sharex=True)
    for axes, (noise, measure) in zip(panels.flat, product(_NOISES, _MEASURES), strict=True):
        for (method, colour), marker in zip(_METHODS.items(), "os^", strict=True):
            rows = table[
                (table["noise"] == noise)
                & (table["measure"] == measure)
                & (table["method"] == method)
            ]
            margin = 1.96 * rows["sd"] / np.sqrt(rows["repeats"])
            axes.errorbar(
                rows["theta"], rows["mean"], margin, color=colour, marker=marker, ms=4, label=method
            )
            published = {"marker": marker, "markerfacecolor": "none", "label": f"{method}, paper"}
            axes.errorbar(
                rows["theta"], rows["paper_mean"], color=colour, linestyle=":", **published
            )
        axes.set(title=f"{noise} noise", xticks=_THETAS, ylabel=_MEASURES[measure])
        if measure != "O":
            axes.set_ylim(-0.04, 1.04)
    figure.supxlabel("Signal mean θ")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside right center", frameon=False
    )
    figure.suptitle(
        f"Simulated data: means of {table['repeats'][0]} repeats with 95 % intervals; lower is better"
    )
    return figure
