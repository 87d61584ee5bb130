"""What a scan found, before it is made into calls."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from rankscan.calling._junctions import JUNCTION
from rankscan.formats import _store
from rankscan.stats._arrays import Floats, Records
from rankscan.stats._selection import Selection

_KIND = "findings"


@dataclass(frozen=True)
class Findings:
    """Significant windows, in judged bins, and every junction. All p-values are genome-wide."""

    windows: Selection
    p_values: Floats
    junctions: Records
    junction_p_values: Floats  # NaN where there was no test: the junction is masked or lies in a window

    def save(self, path: Path) -> None:
        junctions = self.junctions.view(np.int64).reshape(-1, JUNCTION.itemsize // 8)
        arrays = {"p_values": self.p_values, "junctions": junctions, "junction_p_values": self.junction_p_values}
        _store.save(path, _KIND, None, **self.windows._asdict(), **arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        store = _store.Store(path, _KIND)
        windows = Selection(*(store[name] for name in Selection._fields))
        return cls(windows, store["p_values"], store["junctions"].ravel().view(JUNCTION), store["junction_p_values"])
