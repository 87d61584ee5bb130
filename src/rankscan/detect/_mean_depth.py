"""The paper's mean read depth of a segment, which its histograms show."""

import numpy as np

from rankscan.reads._coverage import Coverage
from rankscan.reads._extension import EXTENSION, SUM_WIDTH
from rankscan.stats._arrays import Numbers


class DepthMeter:
    """Of the extended reads per base; for a table, in the table's own unit."""

    def __init__(self, coverage: Coverage) -> None:
        self._grid = coverage.grid
        self._values: Numbers = coverage.counts
        self._scale = 1.0
        if coverage.extended:
            self._grid = coverage.grid.with_width(SUM_WIDTH)
            self._values = coverage.extended.sums
            self._scale = 1 / SUM_WIDTH
        elif coverage.library:
            self._scale = EXTENSION / coverage.grid.width

    def __call__(self, contig: int, start: int, end: int) -> float:
        values = self._values[self._grid.bins_touching(contig, start, end)]
        return round(float(np.nanmean(values, dtype=np.float64)) * self._scale, 2)
