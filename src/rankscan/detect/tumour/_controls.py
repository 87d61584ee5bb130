"""The panel of a tumour run: the counts of samples that have no tumour."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from rankscan._errors import InputError, OptionError
from rankscan.formats import _store
from rankscan.formats._records import region_arrays, stored_regions
from rankscan.formats._text import require_file
from rankscan.model._genome import Grid
from rankscan.model._regions import Regions
from rankscan.reads._counted import Counts, commonest_regions
from rankscan.stats._arrays import Floats

_KIND = "tumour panel"


@dataclass(frozen=True)
class TumourPanel:
    regions: Regions
    counts: Floats  # a row for each control
    path: Path = Path("the panel")  # to name in messages

    @classmethod
    def of(cls, samples: Sequence[Counts]) -> Self:
        """A sample with no reads, or with other rows than most, is no control."""
        samples = [sample for sample in samples if np.median(np.nan_to_num(sample.values)) > 0]
        if not samples:
            raise OptionError("No control has reads in most rows. Give others, or --panel none.")
        typical = commonest_regions(samples)
        rows = []
        for sample in samples:
            with suppress(InputError):  # its own job says what is wrong
                rows.append(on_rows_of(typical, sample.regions, sample.values, sample.source))
        return cls(typical.regions, np.array(rows))

    def controls_for(self, sample: Counts) -> Floats:
        """On the sample's rows, and without the sample itself."""
        counts = on_rows_of(sample, self.regions, self.counts, self.path)
        is_other = [not np.array_equal(row, sample.values, equal_nan=True) for row in counts]
        return counts[is_other]

    def save(self, path: Path) -> None:
        arrays = region_arrays(self.regions)
        _store.save(path, _KIND, self.regions.genome, **arrays, counts=self.counts)

    @classmethod
    def load(cls, path: Path) -> Self:
        require_file(path)
        store = _store.Store(path, _KIND)
        return cls(stored_regions(store, store.facts(Grid)), store["counts"], path)


def on_rows_of(sample: Counts, regions: Regions, counts: Floats, source: Path) -> Floats:
    """The counts of another table on the sample's rows; NaN for the rows that it lacks."""
    matches = regions.find(sample.regions)
    if 2 * (matches >= 0).sum() < min(len(matches), len(regions)):
        difference = sample.regions.difference(regions)
        cause = f"its rows are not those of {sample.source}, which has {difference}"
        raise InputError(source, cause, "Count all samples in the same bins or targets.")
    return np.where(matches >= 0, counts[..., matches], np.float32("nan"))
