"""A sample's copies in each region, as stored for plots and for the cohort's genotypes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from rankscan.formats import _store
from rankscan.model._genome import Grid
from rankscan.model._regions import Regions
from rankscan.stats._arrays import Floats, Ints

KIND = "estimates"


@dataclass(frozen=True)
class Estimates:
    regions: Regions
    copies: Floats  # NaN where the region was not judged
    normal: Ints
    noise: Floats  # how far the references stray there, as a share of the depth

    def save(self, path: Path) -> None:
        own = {
            "copies": self.copies.astype("f4"),
            "normal": self.normal.astype("u1"),
            "noise": self.noise.astype("f2"),
        }
        _store.save(path, KIND, self.regions.grid, **self.regions.arrays(), **own)

    @classmethod
    def load(cls, path: Path) -> Self:
        store = _store.Store(path, KIND)
        regions = Regions.stored(store, store.facts(Grid))
        return cls(
            regions, store["copies"], store["normal"].astype(int), store["noise"].astype(np.float32)
        )
