"""Figures 1 and 2: power against the strength of one anomalous interval in normal noise."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binomtest

from rankscan.stats._arrays import Floats
from rankscan.stats._calibration import permutation_rejects
from rankscan.stats._library import oracle_scan, rank_scan, rsi
from rankscan.stats._scan import dyadic
from rankscan.study._experiment import (
    ALPHA,
    BLACK,
    BLUE,
    GREEN,
    VERMILION,
    Trials,
    write_figure,
    write_table,
)


class Method(NamedTuple):
    name: str
    colour: str
    line: str  # a matplotlib format
    # The test's verdict, given the data and the anomaly's length.
    rejects: Callable[[Floats, int, np.random.Generator], bool]


class Design(NamedTuple):
    n: int  # values in a sequence
    lengths: Sequence[int]  # of the anomaly
    strengths: Sequence[float]  # the paper's t, which is 1 at the minimax boundary
    repeats: int


_QUICK_STRENGTHS = (0, 0.5, 1, 1.5, 2)
_FIGURE_1 = Design(
    n=2**15,
    lengths=(2**7, 2**10),
    strengths=(0, 0.25, 0.5, 0.625, 0.75, 0.875, 1, 1.125, 1.25, 1.5),
    repeats=1000,
)
_QUICK_FIGURE_1 = Design(n=2**11, lengths=(32, 128), strengths=_QUICK_STRENGTHS, repeats=40)
_FIGURE_2 = Design(
    n=50_000,
    lengths=(100, 1000),
    strengths=[eighths / 8 for eighths in range(17)],
    repeats=100,
)
_QUICK_FIGURE_2 = Design(n=5000, lengths=(100, 200), strengths=_QUICK_STRENGTHS, repeats=30)
_PERMUTATIONS = 200  # for each verdict of the permutation scan


def run_power(out: Path, trials: Trials) -> None:
    """Figure 1: the oracle, permutation and rank scans, over all intervals of dyadic length."""

    def oracle_rejects(x: Floats, _length: int, _rng: np.random.Generator) -> bool:
        return oracle_scan(x, seed=trials.seed).p_value <= ALPHA

    def permutations_reject(x: Floats, _length: int, rng: np.random.Generator) -> bool:
        lengths = dyadic(len(x) // 2).lengths
        return permutation_rejects(x - x.mean(), lengths, _PERMUTATIONS, ALPHA, rng)

    def ranks_reject(x: Floats, _length: int, _rng: np.random.Generator) -> bool:
        return rank_scan(x, seed=trials.seed).p_value <= ALPHA

    methods = [
        Method("oracle scan", BLACK, "s-", oracle_rejects),
        Method("permutation scan", BLUE, "^--", permutations_reject),
        Method("rank scan", VERMILION, "o-", ranks_reject),
    ]
    design = _QUICK_FIGURE_1 if trials.quick else _FIGURE_1
    _write_curves(out / "power", design, methods, trials)


def run_detection(out: Path, trials: Trials) -> None:
    """Figure 2: the rank scan against RSI, each scanning the anomaly's own length only."""

    def ranks_reject(x: Floats, length: int, _rng: np.random.Generator) -> bool:
        return rank_scan(x, intervals=length, seed=trials.seed).p_value <= ALPHA

    def rsi_rejects(x: Floats, length: int, _rng: np.random.Generator, bin_size: int) -> bool:
        return not rsi(x, bin_size=bin_size, intervals=length).segments.empty

    methods = [
        Method("rank scan", VERMILION, "o-", ranks_reject),
        Method("RSI m=10", GREEN, "s-", partial(rsi_rejects, bin_size=10)),
        Method("RSI m=20", BLUE, "^--", partial(rsi_rejects, bin_size=20)),
    ]
    design = _QUICK_FIGURE_2 if trials.quick else _FIGURE_2
    _write_curves(out / "detection", design, methods, trials)


def _write_curves(stem: Path, design: Design, methods: Sequence[Method], trials: Trials) -> None:
    table = power_table(design, methods, trials)
    write_table(stem.with_suffix(".tsv"), table)
    write_figure(stem.with_suffix(".png"), _figure(table, design, methods))


def power_table(design: Design, methods: Sequence[Method], trials: Trials) -> pd.DataFrame:
    """Each method's fraction of rejections on the same data, with its 95 % Wilson interval."""

    def trial(length: int, strength: float, rng: np.random.Generator) -> list[bool]:
        x = _with_anomaly(design.n, length, strength, rng)
        return [method.rejects(x, length, rng) for method in methods]

    rows = []
    for length, strength in product(design.lengths, design.strengths):
        case = f"{design.n} {length} {strength:g}"
        verdicts = trials.repeat(case, design.repeats, partial(trial, length, strength))
        rejections_by_method = np.sum(verdicts, axis=0)
        for method, rejections in zip(methods, rejections_by_method, strict=True):
            interval = binomtest(rejections, design.repeats).proportion_ci(method="wilson")
            row = {
                "n": design.n,
                "length": length,
                "t": strength,
                "method": method.name,
                "repeats": design.repeats,
                "power": rejections / design.repeats,
                "power_low": interval.low,
                "power_high": interval.high,
            }
            rows.append(row)
    return pd.DataFrame(rows)


def _with_anomaly(n: int, length: int, strength: float, rng: np.random.Generator) -> Floats:
    """Standard normal noise, raised by strength * sqrt(2 log n / length) on a random interval."""
    x = rng.standard_normal(n)
    start = rng.integers(n - length + 1)
    minimax_height = np.sqrt(2 * np.log(n) / length)
    x[start : start + length] += strength * minimax_height
    return x


def _figure(table: pd.DataFrame, design: Design, methods: Sequence[Method]) -> Figure:
    """A panel for each length of the anomaly."""
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    panels = figure.subplots(1, len(design.lengths), sharey=True, squeeze=False)[0]
    for axes, (length, rows) in zip(panels, table.groupby("length"), strict=True):
        for method in methods:
            _draw_curve(axes, rows[rows["method"] == method.name], method)
        axes.axhline(ALPHA, color="grey", linestyle=":", label=f"level {ALPHA}")
        axes.axvline(1, color="grey", linestyle="-.", linewidth=1, label="minimax boundary")
        axes.set(title=f"Anomaly of length {length}", xlabel="Signal strength t")
    panels[0].set_ylabel("Power, with 95 % interval")
    panels[0].legend(loc="upper left", frameon=False)
    figure.suptitle(f"Simulated normal data: N = {design.n:,}, {design.repeats:,} repeats")
    return figure


def _draw_curve(axes: Axes, curve: pd.DataFrame, method: Method) -> None:
    strengths = curve["t"]
    colour = method.colour
    axes.plot(strengths, curve["power"], method.line, color=colour, markersize=4, label=method.name)
    low = curve["power_low"]
    high = curve["power_high"]
    axes.fill_between(strengths, low, high, color=colour, alpha=0.13, linewidth=0)
