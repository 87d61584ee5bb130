"""Where depth jumps, under long reads. It then wanders too far for ranks to tell, but only a CNV makes it jump."""

from itertools import pairwise

import numpy as np

from rankscan.detect.genome._noise import LONG_READ_WAVES, spectrum_of
from rankscan.model._bins import Bins
from rankscan.stats._arrays import Floats, Records
from rankscan.stats._breakpoint_scan import BreakpointScan

JUMP = np.dtype(
    [("at", "i8"), ("p_value", "f8")]
)  # among the judged bins; that of the interval that it ends
_PART, _MARGIN = 3072, 512  # bins scanned at once, and to each side of them
_HIGHEST = 4.0  # times the expected depth; a collapsed repeat counts for no more
_OFFSET = 0.2  # of the expected depth; without it, one stray read in an empty stretch would be a large step
_FEWEST_BINS = 8  # in a run, to tell its steps from its noise


def fine_scan(profile: Bins, alpha: float) -> BreakpointScan:
    spectrum = spectrum_of(_roots(profile), profile.bounds, profile, 1)
    return BreakpointScan(
        spectrum,
        LONG_READ_WAVES**2,
        len(profile.counts),
        len(profile.bounds) - 1,
        alpha,
        profile.one_read,
    )


def find_jumps(profile: Bins, scan: BreakpointScan) -> Records:
    values, rows = _roots(profile), []
    for first, last in pairwise(profile.bounds.tolist()):
        for middle in range(first, last * (last - first >= _FEWEST_BINS), _PART):
            start = max(middle - _MARGIN, first)
            found = scan.search(values[start : min(middle + _PART + _MARGIN, last)].astype(float))
            ends = zip(
                start + np.append(found.starts, found.ends), np.tile(found.p_values, 2), strict=True
            )
            rows += [
                (at, p_value)
                for at, p_value in ends
                if max(middle, first + 1) <= at < min(middle + _PART, last)
            ]
    return np.sort(np.array(rows, JUMP))


def _roots(profile: Bins) -> Floats:
    """About zero, and as steep there as the ratios. Where fewer reads lie, fewer end."""
    ratios = np.minimum(profile.counts / profile.expected, _HIGHEST)
    return 2 * (np.sqrt((ratios + _OFFSET) * (1 + _OFFSET)) - 1 - _OFFSET)
