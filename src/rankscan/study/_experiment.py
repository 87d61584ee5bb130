"""What the paper's experiments share: settings, seeded repeats, and the writing of a table and a figure."""

import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rankscan.formats._atomic import atomic, write_text

ALPHA = 0.05
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLACK, BLUE, GREEN, VERMILION = "#000000", "#0072B2", "#009E73", "#D55E00"
_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class Trials:
    quick: bool = False
    cores: int = 1
    seed: int = 0

    def repeat(
        self, case: str, repeats: int, trial: Callable[[np.random.Generator], _Outcome]
    ) -> list[_Outcome]:
        """Run a trial many times. Each has its own stream, so the outcomes do not depend on the number of cores."""
        streams = np.random.default_rng([self.seed, zlib.crc32(case.encode())]).spawn(repeats)
        first = trial(streams[0])  # alone, so that the threads find the calibrations ready
        with ThreadPoolExecutor(self.cores) as pool:
            return [first, *pool.map(trial, streams[1:])]


def write_table(path: Path, table: pd.DataFrame, digits: int = 6) -> None:
    write_text(path, table.to_csv(sep="\t", index=False, float_format=f"%.{digits}g", na_rep="NA"))


def write_figure(path: Path, figure: Figure) -> None:
    with atomic(path) as temporary:
        figure.savefig(temporary, dpi=110)
