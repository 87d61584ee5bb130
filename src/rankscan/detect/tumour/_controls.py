"""The panel of a tumour run: the counts of samples that have no tumour."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from rankscan._errors import InputError
from rankscan.formats import _store
from rankscan.formats._text import require_file
from rankscan.model._genome import Grid
from rankscan.model._regions import Regions
from rankscan.reads._counted import Counts
from rankscan.stats._arrays import Floats

_KIND = "tumour panel"


@dataclass(frozen=True)
class Controls:
    regions: Regions
    counts: Floats  # a row for each
    path: Path = Path("the panel")

    @classmethod
    def of(cls, samples: Sequence[Counts]) -> Self:
        first = samples[0]
        return cls(
            first.regions,
            np.array([on_rows_of(first, one.regions, one.values, one.source) for one in samples]),
        )

    def for_sample(self, sample: Counts) -> Floats:
        """Without the sample itself."""
        counts = on_rows_of(sample, self.regions, self.counts, self.path)
        return counts[[not np.array_equal(row, sample.values, equal_nan=True) for row in counts]]

    def save(self, path: Path) -> None:
        _store.save(path, _KIND, self.regions.grid, **self.regions.arrays(), counts=self.counts)

    @classmethod
    def load(cls, path: Path) -> Self:
        require_file(path)
        store = _store.Store(path, _KIND)
        return cls(Regions.stored(store, store.facts(Grid)), store["counts"], path)


def on_rows_of(sample: Counts, regions: Regions, counts: Floats, source: Path) -> Floats:
    """NaN for the sample's rows that the other table lacks."""
    places = regions.find(sample.regions)
    if 2 * (places >= 0).sum() < min(len(places), len(regions)):
        cause = f"its rows are not those of {sample.source}, which has {sample.regions.difference(regions)}"
        raise InputError(source, cause, "Count all samples in the same bins or targets.")
    return np.where(places >= 0, counts[..., places], np.float32("nan"))
