"""The rows of a sample's browser tracks."""

from collections.abc import Iterator

import numpy as np

from rankscan.formats._tracks import Stretch
from rankscan.report._result import SampleResult
from rankscan.stats._arrays import Ints

_MOST_WINDOWS = 300_000  # IGV holds a whole bedGraph in memory


def windows(result: SampleResult) -> Iterator[Stretch]:
    """Every judged bin, in windows that end at the edges of calls, so that a short call is not averaged away."""
    bins = result.profile.bins
    step = -(-len(bins) // _MOST_WINDOWS)
    after_gaps = np.flatnonzero(np.diff(bins) > step) + 1
    cuts = np.concatenate([np.arange(0, len(bins), step), after_gaps, _called_bins(result).ravel()])
    return _between(result, np.union1d(cuts, result.profile.stops))


def segments(result: SampleResult) -> list[Stretch]:
    """The passing calls, and the judged stretches between them."""
    called = _called_bins(result)
    cuts = np.union1d(called.ravel(), result.profile.stops)
    depth = np.sort(called[:, 0]).searchsorted(cuts[:-1], "right") - np.sort(called[:, 1]).searchsorted(
        cuts[:-1], "right"
    )
    found = [stretch for stretch, calls in zip(_between(result, cuts), depth.tolist(), strict=True) if not calls]
    found += [
        Stretch(call.contig, call.start, call.end, last - first, call.estimate, call.normal_copies)
        for call, (first, last) in zip(result.passing, called.tolist(), strict=True)
    ]
    return sorted(found, key=lambda stretch: (result.contig_numbers[stretch.contig], stretch.start))


def _called_bins(result: SampleResult) -> Ints:
    """The first judged bin of each passing call, and the one after its last."""
    spans = (result.profile.judged_within(result.contig_numbers[c.contig], c.start, c.end) for c in result.passing)
    return np.array([(span.start, span.stop) for span in spans], np.int64).reshape(-1, 2)


def _between(result: SampleResult, cuts: Ints) -> Iterator[Stretch]:
    profile, firsts = result.profile, cuts[:-1]
    contigs, starts, ends = profile.grid.locate(profile.bins[firsts], profile.bins[cuts[1:] - 1])
    counts, units = (np.add.reduceat(values, firsts) for values in (profile.counts, profile.unit))
    columns = (starts, ends, np.diff(cuts), counts / units, profile.copies[firsts])
    return map(Stretch, map(profile.grid.names.__getitem__, contigs.tolist()), *(column.tolist() for column in columns))
