"""What a scan finds, before it is made into calls: windows, segments and tested junctions."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from rankscan.detect.genome._noise import LOWEST_RATIO
from rankscan.formats import _store
from rankscan.model._bins import Bins
from rankscan.model._calls import JUNCTION
from rankscan.stats._arrays import Flags, Floats, Records
from rankscan.stats._selection import Selection

_KIND = "findings"

# An event that was found by its steps. In an array, one that lies within another comes after it.
SEGMENT = np.dtype(
    [
        ("start", "i8"),  # rows of the callable bins
        ("end", "i8"),
        ("ratio", "f8"),
        ("error", "f8"),  # the standard error of the ratio
        ("p_value", "f8"),
        ("mosaic", "?"),  # long and strong enough to be believed at less than a whole copy
    ]
)


@dataclass(frozen=True)
class ScanHits:
    """Positions are rows of the callable bins, or bp in junctions. P-values are genome-wide."""

    windows: Selection  # the significant intervals of the rank scan
    p_values: Floats  # of the windows
    junctions: Records  # every JUNCTION, significant or not
    junction_p_values: Floats  # NaN if not tested: the junction is masked or lies in a window
    segments: Records = field(default_factory=lambda: np.empty(0, SEGMENT))  # the long events

    @classmethod
    def of_junctions(cls, junctions: Records) -> Self:
        """With no windows, and with junctions that depth has not tested."""
        nothing = np.empty(0, int)
        windows = Selection(nothing, nothing, np.empty(0))
        return cls(windows, np.empty(0), junctions, np.full(len(junctions), np.nan))

    def save(self, path: Path) -> None:
        columns = JUNCTION.itemsize // 8
        _store.save(
            path,
            _KIND,
            None,
            **self.windows._asdict(),
            p_values=self.p_values,
            junctions=self.junctions.view(np.int64).reshape(-1, columns),
            junction_p_values=self.junction_p_values,
            stretches=self.segments.view(np.uint8),  # under its released name
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        store = _store.Store(path, _KIND)
        segment_bytes = store.get("stretches")
        segments = np.empty(0, SEGMENT) if segment_bytes is None else segment_bytes.view(SEGMENT)
        return cls(
            windows=Selection(*(store[name] for name in Selection._fields)),
            p_values=store["p_values"],
            junctions=store["junctions"].ravel().view(JUNCTION),
            junction_p_values=store["junction_p_values"],
            segments=segments,
        )


def ratio_per_bin(segments: Records, size: int) -> Floats:
    """For each of ``size`` bins, the ratio of the innermost segment that holds it; else 1."""
    ratios = np.ones(size, np.float32)
    for start, end, ratio in segments[["start", "end", "ratio"]].tolist():
        ratios[start:end] = max(ratio, LOWEST_RATIO)
    return ratios


def expecting_segments(bins: Bins, segments: Records) -> Bins:
    """Bins that expect the segments' depth, and in which no event crosses a segment's ends."""
    scaled = bins.scaled(ratio_per_bin(segments, len(bins.counts)))
    return scaled.with_bounds(np.append(segments["start"], segments["end"]))


def with_measured_ratios(segments: Records, bins: Bins, left_out: Flags) -> Records:
    """The segments with the ratios of their own bins, less those of any segment within them."""
    segments = segments.copy()
    is_taken = left_out.copy()
    for segment in segments[::-1]:  # inner ones first
        rows = slice(segment["start"], segment["end"])
        is_free = ~is_taken[rows]
        if is_free.any():
            counts = bins.counts[rows][is_free]
            expected = bins.expected[rows][is_free]
            # An outlier counts for twice the segment's depth and three copies more, at most.
            highest_ratio = 2 * segment["ratio"] + 3 / bins.expected_copies[rows.start]
            capped = np.minimum(counts, highest_ratio * expected)
            segment["ratio"] = capped.sum(dtype=float) / expected.sum(dtype=float)
        is_taken[rows] = True
    return segments
