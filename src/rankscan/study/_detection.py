"""Figure 2: the rank scan against RSI, each scanning the anomaly's own length only."""

from functools import partial
from pathlib import Path

import numpy as np

from rankscan.stats._arrays import Floats
from rankscan.stats._library import rank_scan, rsi
from rankscan.study._curves import Design, Method, power_figure, power_table
from rankscan.study._experiment import (
    ALPHA,
    BLUE,
    GREEN,
    VERMILION,
    Trials,
    write_figure,
    write_table,
)

_FULL = Design(50_000, (100, 1000), [step / 8 for step in range(17)], repeats=100)
_QUICK = Design(5000, (100, 200), (0, 0.5, 1, 1.5, 2), repeats=30)


def run(out: Path, settings: Trials) -> None:
    methods = [
        Method("rank scan", VERMILION, "o-", partial(_rank_scan_rejects, settings.seed)),
        Method("RSI m=10", GREEN, "s-", partial(_rsi_rejects, 10)),
        Method("RSI m=20", BLUE, "^--", partial(_rsi_rejects, 20)),
    ]
    table = power_table(_QUICK if settings.quick else _FULL, methods, settings)
    write_table(out / "detection.tsv", table)
    write_figure(out / "detection.png", power_figure(table, methods))


def _rank_scan_rejects(seed: int, x: Floats, length: int, _rng: np.random.Generator) -> bool:
    return rank_scan(x, intervals=length, seed=seed).p_value <= ALPHA


def _rsi_rejects(bin_size: int, x: Floats, length: int, _rng: np.random.Generator) -> bool:
    return not rsi(x, bin_size=bin_size, intervals=length).segments.empty
