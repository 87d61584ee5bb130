"""The rank scan beside RSI."""

from collections.abc import Sequence

import numpy as np

from rankscan.model._calls import Call, RsiSegment
from rankscan.report._result import SampleResult
from rankscan.stats._arrays import Floats, Ints

_LOWEST_DEPTH = 0.1  # a segment with no reads has no logarithm
Segments = Sequence[Call] | Sequence[RsiSegment]


def depth_histograms(*mean_depths: Sequence[float]) -> tuple[Floats, list[Ints]]:
    """Edges on log10 of the mean read depth, and the counts of each method's segments."""
    logs = [np.log10(np.fmax(np.array(depths, float), _LOWEST_DEPTH)) for depths in mean_depths]
    edges = np.histogram_bin_edges(np.concatenate(logs), bins=24)
    return edges, [np.histogram(values, edges)[0] for values in logs]


def shares_covered(result: SampleResult, segments: Segments, others: Segments) -> Floats:
    """How much of each segment lies in other segments of its own direction."""

    def places(group: Segments) -> Ints:
        """On one line, with a lane of its own for each contig and direction."""
        lanes = np.array(
            [2 * result.contig_numbers[item.contig] + (item.kind == "DUP") for item in group],
            np.int64,
        )
        return (
            np.array([(item.start, item.end) for item in group], np.int64).reshape(-1, 2)
            + (lanes << 31)[:, None]
        )

    ours, theirs = places(segments), np.sort(places(others), axis=0)
    if not len(theirs):
        return np.zeros(len(ours))
    starts, ends = np.maximum(theirs[:, 0], np.append(0, theirs[:-1, 1])), theirs[:, 1]
    covered = np.cumsum(np.column_stack([0 * starts, ends - starts]))
    before = np.interp(ours, np.column_stack([starts, ends]).ravel(), covered)
    return (before[:, 1] - before[:, 0]) / (ours[:, 1] - ours[:, 0])
