"""Figure 1: the power of the oracle, permutation and rank scans over all intervals of dyadic length."""

from pathlib import Path

import numpy as np

from rankscan.stats._arrays import Floats
from rankscan.stats._calibration import permutation_rejects
from rankscan.stats._library import oracle_scan, rank_scan
from rankscan.stats._scan import dyadic
from rankscan.study._curves import Design, Method, power_figure, power_table
from rankscan.study._experiment import (
    ALPHA,
    BLACK,
    BLUE,
    VERMILION,
    Trials,
    write_figure,
    write_table,
)

_FULL = Design(
    2**15, (2**7, 2**10), (0, 0.25, 0.5, 0.625, 0.75, 0.875, 1, 1.125, 1.25, 1.5), repeats=1000
)
_QUICK = Design(2**11, (2**5, 2**7), (0, 0.5, 1, 1.5, 2), repeats=40)
_PERMUTATIONS = 200


def run(out: Path, settings: Trials) -> None:
    seed = settings.seed
    methods = [
        Method(
            "oracle scan",
            BLACK,
            "s-",
            lambda x, _length, _rng: oracle_scan(x, seed=seed).p_value <= ALPHA,
        ),
        Method("permutation scan", BLUE, "^--", _permutation_scan_rejects),
        Method(
            "rank scan",
            VERMILION,
            "o-",
            lambda x, _length, _rng: rank_scan(x, seed=seed).p_value <= ALPHA,
        ),
    ]
    table = power_table(_QUICK if settings.quick else _FULL, methods, settings)
    write_table(out / "power.tsv", table)
    write_figure(out / "power.png", power_figure(table, methods))


def _permutation_scan_rejects(x: Floats, _length: int, rng: np.random.Generator) -> bool:
    return permutation_rejects(x - x.mean(), dyadic(len(x) // 2).lengths, _PERMUTATIONS, ALPHA, rng)
