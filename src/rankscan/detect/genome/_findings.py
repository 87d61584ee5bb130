"""What a scan found, before it is made into calls."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from rankscan.detect.genome._junctions import JUNCTION
from rankscan.detect.genome._stretches import STRETCH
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
    junction_p_values: (
        Floats  # NaN where there was no test: the junction is masked or lies in a window
    )
    stretches: Records = field(default_factory=lambda: np.empty(0, STRETCH))  # the long events

    def save(self, path: Path) -> None:
        junctions = self.junctions.view(np.int64).reshape(-1, JUNCTION.itemsize // 8)
        arrays = {
            "p_values": self.p_values,
            "junctions": junctions,
            "junction_p_values": self.junction_p_values,
        }
        _store.save(
            path,
            _KIND,
            None,
            **self.windows._asdict(),
            **arrays,
            stretches=self.stretches.view(np.uint8),
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        store = _store.Store(path, _KIND)
        windows = Selection(*(store[name] for name in Selection._fields))
        found = cls(
            windows,
            store["p_values"],
            store["junctions"].ravel().view(JUNCTION),
            store["junction_p_values"],
        )
        return (
            found
            if (stretches := store.get("stretches")) is None
            else replace(found, stretches=stretches.view(STRETCH))
        )
