"""What the paper's experiments share: seeded repeats, colours, and the writing of results."""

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
from rankscan.formats._spreadsheets import as_text_cell

ALPHA = 0.05
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLACK = "#000000"
BLUE = "#0072B2"
GREEN = "#009E73"
VERMILION = "#D55E00"

_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class Trials:
    """How an experiment is run."""

    quick: bool = False  # small simulations, not the paper's sizes
    cores: int = 1
    seed: int = 0

    def repeat(
        self, case: str, repeats: int, trial: Callable[[np.random.Generator], _Outcome]
    ) -> list[_Outcome]:
        """The outcomes of many runs of a trial.

        Each run has a stream of its own, seeded by the case's name too. So the outcomes do not
        depend on the number of cores.
        """
        case_seed = zlib.crc32(case.encode())
        streams = np.random.default_rng([self.seed, case_seed]).spawn(repeats)
        first = trial(streams[0])  # alone, so that the threads find the calibrations ready
        with ThreadPoolExecutor(self.cores) as pool:
            return [first, *pool.map(trial, streams[1:])]


def write_table(path: Path, table: pd.DataFrame, digits: int = 6) -> None:
    texts = table.select_dtypes(exclude="number").map(_as_cell)
    table = table.assign(**{str(heading): texts[heading] for heading in texts})
    text = table.to_csv(sep="\t", index=False, float_format=f"%.{digits}g", na_rep="NA")
    write_text(path, text)


def _as_cell(value: object) -> object:
    return as_text_cell(value) if isinstance(value, str) else value


def write_figure(path: Path, figure: Figure) -> None:
    with atomic(path) as temporary:
        figure.savefig(temporary, dpi=110)
