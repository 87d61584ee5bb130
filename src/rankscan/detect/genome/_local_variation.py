"""How far depth really varies at a call's place, of which its p-value knows nothing.

A CNV is level, and so are its flanks. A repeat is ragged, and so are its surroundings. Both are
cut into parts, whose scatter is compared with that of such parts elsewhere in the sample.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rankscan.finish._genotypes import Estimate, Genotyper
from rankscan.model._bins import Bins
from rankscan.stats._arrays import Floats
from rankscan.stats._robust import level_of, robust_sd

_PARTS = 8  # of a call, and of each flank
_FEWEST_PARTS = 4  # to measure a scatter on
_PART_NOISE = 0.15  # copies; a part is made so long that its noise is no more
_BY_CHANCE = 2  # times the usual scatter, which that of eight parts exceeds about once in 100
_UNEVEN = 0.4  # of a call's change; with no GC correction, a real 22q11.2 scatters by 0.36 of it
_UNEVEN_MOSAIC = 0.2  # it has no whole number of copies to vouch for it, so it must be more level


class LocalVariation(NamedTuple):
    """Standard deviations in copies, beyond what the sample has anywhere."""

    inside: float
    in_calmer_flank: float
    # The largest inside, in both flanks or in the panel. Unlike those above it ignores no part.
    overall: float

    def prominence(self, estimate: Estimate) -> float:
        """A call's change over all that its copies may be off by."""
        error = estimate.error_at(max(estimate.copies, estimate.normal))
        from_whole_copies = max(abs(estimate.copies - estimate.nearest) - error, 0)
        variation = max(self.overall, from_whole_copies)
        # A collapsed repeat is no surer for being deep.
        change = min(_change(estimate), estimate.normal)
        return round(change / math.hypot(variation, error), 1)

    def is_uneven(self, estimate: Estimate, is_long: bool) -> bool:
        """One flank may hold another CNV, or the repeat that caused this one.

        A long call is level over so much that its flanks do not matter.
        """
        scatter = self.inside if is_long else max(self.inside, self.in_calmer_flank)
        return scatter > _UNEVEN * _change(estimate)

    def is_uneven_for_a_mosaic(self, estimate: Estimate) -> bool:
        return self.inside > _UNEVEN_MOSAIC * _change(estimate)


def _change(estimate: Estimate) -> float:
    return abs(estimate.copies - estimate.normal)


class VariationMeter:
    def __init__(self, bins: Bins, genotyper: Genotyper, in_panel: Floats | None) -> None:
        """``in_panel`` has the panel's variation in each bin, masked ones too."""
        self._bins = bins
        self._in_panel = in_panel
        self._per_copy = level_of(bins.per_copy)
        self._measured_dispersion = cache(genotyper.measured_dispersion)

    def __call__(self, rows: slice) -> LocalVariation:
        bins = self._bins
        variance = bins.expected_copies[rows.start] * bins.dispersion / self._per_copy
        # The bins at a breakpoint may have the depth of neither side.
        start, end = rows.start + 1, rows.stop - 1
        size = max((end - start) // _PARTS, math.ceil(variance / _PART_NOISE**2), 1)
        first, last = bins.block_of(rows.start)
        reach = _PARTS * size
        left = self._parts(max(start - 2 - reach, first), start - 2, size)
        right = self._parts(end + 2, min(end + 2 + reach, last), size)
        flanks = [flank for flank in (left, right) if len(flank) >= _FEWEST_PARTS]
        inside = self._parts(start, end, size)
        both_flanks = np.append(left, right)
        overall = [self._plain_excess(inside, size), self._plain_excess(both_flanks, size)]
        if self._in_panel is not None:
            touched = slice(max(bins.indices[rows.start] - 1, 0), bins.indices[rows.stop - 1] + 2)
            overall.append(float(np.sqrt(np.mean(self._in_panel[touched] ** 2))))
        return LocalVariation(
            inside=self._sure_excess(inside, size),
            in_calmer_flank=min((self._raggedness(flank, size) for flank in flanks), default=0.0),
            overall=max(overall),
        )

    def _parts(self, start: int, end: int, size: int) -> Floats:
        """The copies in each whole part of these rows."""
        count = max(end - start, 0) // size
        rows = slice(start, start + count * size)
        counts = self._bins.counts[rows].reshape(count, size).sum(axis=1, dtype=float)
        per_copy = self._bins.per_copy[rows].reshape(count, size).sum(axis=1, dtype=float)
        return counts / per_copy

    def _sure_excess(self, copies: Floats, size: int) -> float:
        """The scatter of most parts, which a nested CNV does not move; 0 if it may be chance."""
        if len(copies) < _FEWEST_PARTS:
            return 0.0
        usual = self._usual_scatter(copies, size)
        scatter = robust_sd(copies)
        return math.sqrt(scatter**2 - usual**2) if scatter > _BY_CHANCE * usual else 0.0

    def _raggedness(self, flank: Floats, size: int) -> float:
        """The end of a neighbouring CNV is one step, which most differences do not show."""
        by_differences = robust_sd(np.diff(flank)) / math.sqrt(2)
        return min(self._sure_excess(flank, size), by_differences)

    def _plain_excess(self, copies: Floats, size: int) -> float:
        if len(copies) < 2:
            return 0.0
        scatter = np.abs(copies - np.median(copies)).mean() * math.sqrt(math.pi / 2)
        return math.sqrt(max(scatter**2 - self._usual_scatter(copies, size) ** 2, 0))

    def _usual_scatter(self, copies: Floats, size: int) -> float:
        """Of parts of ``size`` bins anywhere in the sample, at the depth of these."""
        dispersion = max(self._bins.dispersion_over(size), self._measured_dispersion(size))
        # Waves grow with the depth itself, and so faster than the noise of counting does.
        ratio = float(np.median(copies)) / self._bins.facts.ploidy
        at_normal = dispersion * self._bins.facts.ploidy / self._per_copy / size
        return math.sqrt(at_normal * max(ratio, ratio**2))
