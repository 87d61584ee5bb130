"""The rows of a sample's browser tracks."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from rankscan.formats._tracks import Stretch
from rankscan.model._calls import Call
from rankscan.report._result import SampleResult
from rankscan.stats._arrays import Ints
from rankscan.stats._runs import cover

_MOST_WINDOWS = 300_000  # IGV holds a whole bedGraph in memory


def windows(result: SampleResult) -> Iterator[tuple[str, int, int, float]]:
    """The copies of every judged bin, in windows that end at the edges of calls, so that none is averaged away."""
    bins = result.profile.indices
    step = -(-len(bins) // _MOST_WINDOWS)
    after_gaps = np.flatnonzero(np.diff(bins) > step) + 1
    cuts = np.concatenate([np.arange(0, len(bins), step), after_gaps, _called_bins(result).ravel()])
    contigs, starts, ends, _, copies, _ = _between(result, np.union1d(cuts, result.profile.bounds))
    return zip(contigs, starts, ends, copies, strict=True)


def segments(result: SampleResult) -> list[Stretch]:
    """The passing calls and mosaics, and the judged stretches between them."""
    called = _called_bins(result)
    cuts = np.union1d(called.ravel(), result.profile.bounds)
    inside = cover(len(result.profile.indices), called[:, 0], called[:, 1])[cuts[:-1]]
    stretches = map(Stretch, *_between(result, cuts))
    found = [
        stretch
        for stretch, is_called in zip(stretches, inside.tolist(), strict=True)
        if not is_called
    ]
    for call, start, end in _side_by_side(result.shown):
        bins = result.profile.callable_within(result.contig_numbers[call.contig], start, end)
        found.append(
            Stretch(
                call.contig, start, end, bins.stop - bins.start, call.estimate, call.normal_copies
            )
        )
    return sorted(found, key=lambda stretch: (result.contig_numbers[stretch.contig], stretch.start))


def _side_by_side(calls: list[Call]) -> Iterator[tuple[Call, int, int]]:
    """Each call, less the shorter ones that lie in it: SEG allows no overlap."""
    for _, group in groupby(calls, key=lambda call: call.contig):
        on_contig = sorted(group, key=lambda call: call.start - call.end)
        cuts = np.unique([(call.start, call.end) for call in on_contig])
        owners = np.full(len(cuts) - 1, -1)
        for number, call in enumerate(on_contig):
            owners[slice(*cuts.searchsorted([call.start, call.end]))] = number
        for first, last in pairwise(
            np.flatnonzero(np.diff(owners, prepend=-2, append=-2)).tolist()
        ):
            if owners[first] >= 0:
                yield on_contig[owners[first]], int(cuts[first]), int(cuts[last])


def _called_bins(result: SampleResult) -> Ints:
    """The first judged bin of each call that is shown, and the one after its last."""
    spans = (
        result.profile.callable_within(result.contig_numbers[c.contig], c.start, c.end)
        for c in result.shown
    )
    return np.array([(span.start, span.stop) for span in spans], np.int64).reshape(-1, 2)


def _between(result: SampleResult, cuts: Ints) -> list[list[Any]]:
    """The columns of stretches."""
    profile, firsts = result.profile, cuts[:-1]
    contigs, starts, ends = profile.layout.locate(
        profile.indices[firsts], profile.indices[cuts[1:] - 1]
    )
    counts, units = (
        np.add.reduceat(values, firsts) for values in (profile.counts, profile.flat_per_copy)
    )
    columns = (starts, ends, np.diff(cuts), counts / units, profile.expected_copies[firsts])
    return [
        column.tolist() for column in (np.array(profile.layout.names, object)[contigs], *columns)
    ]
