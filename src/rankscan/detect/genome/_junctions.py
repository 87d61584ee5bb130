"""Group split reads and discordant pairs into junctions."""

import numpy as np

from rankscan.model._summary import LibraryStats
from rankscan.reads._coverage import Coverage
from rankscan.reads._junctions import CONTIG, END, IS_GAIN, IS_SPLIT, MIN_EVENT_LENGTH, START
from rankscan.stats._arrays import Floats, Ints, Records

JUNCTION = np.dtype(
    [(name, np.int64) for name in ("contig", "is_gain", "start", "end", "slack", "splits", "pairs")]
)
EXACT_SLACK = 5  # bp; microhomology leaves a junction this uncertain, or so
_LONG_READ_TOLERANCE = 200  # bp; the alignments of noisy reads wander this far about one junction
_FARTHEST_SLIDE = (
    2000  # bp; in a tandem repeat a gap slides by up to about its own length, but keeps that length
)
_LIKE_SIZE = 0.1  # of an event's size
_DISCORDANT = 1.2  # times the longest usual fragment; a shorter pair may just be long


def find_junctions(coverage: Coverage) -> Records:
    """Sorted by place. The true edges lie within ``slack`` of ``start`` and ``end``."""
    if coverage.library is None:
        return np.empty(0, JUNCTION)
    library, links = coverage.library, coverage.evidence.links.astype(np.int64)
    longest, read = library.longest_fragment, library.read_length
    merely_long = (links[:, IS_SPLIT] == 0) & (links[:, IS_GAIN] == 0)
    merely_long &= links[:, END] - links[:, START] + 2 * read < _DISCORDANT * longest
    links = links[~merely_long]
    if library.mate_pair_span:  # every pair of such a library looks discordant
        links = links[links[:, IS_SPLIT] == 1]
    if not len(links):
        return np.empty(0, JUNCTION)
    groups, spans = 2 * links[:, CONTIG] + links[:, IS_GAIN], links[:, END] - links[:, START]
    tolerance: float | Floats = tolerance_of(library)
    if library.is_long:
        tolerance = np.clip(spans, _LONG_READ_TOLERANCE, _FARTHEST_SLIDE)
        groups = _split_groups(groups, links[:, START], tolerance)
        groups = _split_groups(
            groups, spans, np.minimum(_LIKE_SIZE * spans + EXACT_SLACK, 2 * _LONG_READ_TOLERANCE)
        )
    else:
        groups = _split_groups(
            _split_groups(groups, links[:, START], tolerance), links[:, END], tolerance
        )
    groups = _split_groups(groups, links[:, START], tolerance)

    links = links[np.lexsort((links[:, END], links[:, START], -links[:, IS_SPLIT], groups))]
    sizes = np.bincount(groups)
    firsts = np.cumsum(sizes) - sizes
    junctions = np.empty(len(sizes), JUNCTION)
    junctions["contig"], junctions["is_gain"] = links[firsts, CONTIG], links[firsts, IS_GAIN]
    splits = junctions["splits"] = np.add.reduceat(links[:, IS_SPLIT], firsts)
    junctions["pairs"] = sizes - splits
    # With pairs alone the edge lies a little beyond the nearest read, and the more pairs, the less.
    step = (max(library.fragment_length - read, read) / (sizes + 1)).astype(np.int64)
    starts, ends, gain = links[:, START], links[:, END], junctions["is_gain"] == 1
    start = np.where(
        gain, np.minimum.reduceat(starts, firsts) - step, np.maximum.reduceat(starts, firsts) + step
    )
    end = np.where(
        gain, np.maximum.reduceat(ends, firsts) + step, np.minimum.reduceat(ends, firsts) - step
    )
    middle_split = links[firsts + splits // 2]
    junctions["start"] = np.maximum(np.where(splits > 0, middle_split[:, START], start), 0)
    lengths = coverage.grid.lengths[junctions["contig"]]
    junctions["end"] = np.minimum(np.where(splits > 0, middle_split[:, END], end), lengths)
    junctions["slack"] = np.where(splits > 0, EXACT_SLACK, 2 * step + 20)
    if library.is_long:
        _take_consensus(junctions, links, sizes, lengths)
    junctions = junctions[junctions["end"] - junctions["start"] >= MIN_EVENT_LENGTH]
    return junctions[np.lexsort((junctions["end"], junctions["start"], junctions["contig"]))]


def tolerance_of(library: LibraryStats) -> float:
    """How far apart, in bp, two links of one junction may lie."""
    longest, read = library.longest_fragment, library.read_length
    return longest - read if longest > read else _LONG_READ_TOLERANCE


def _take_consensus(junctions: Records, links: Ints, sizes: Ints, lengths: Ints) -> None:
    """Start and size are the medians of the reads', and the slack reaches to three in four of them."""
    groups, firsts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes

    def quantile(values: Ints, share: float) -> Ints:
        return values[np.lexsort((values, groups))][firsts + (share * sizes).astype(int)]

    starts = quantile(links[:, START], 0.5)
    ends = starts + quantile(links[:, END] - links[:, START], 0.5)
    apart = np.maximum(
        np.abs(links[:, START] - starts[groups]), np.abs(links[:, END] - ends[groups])
    )
    junctions["start"], junctions["end"] = starts, np.minimum(ends, lengths)
    junctions["slack"] = EXACT_SLACK + quantile(apart, 0.75)


def _split_groups(groups: Ints, positions: Ints, tolerance: float | Floats) -> Ints:
    """New group numbers, cut wherever sorted positions lie further apart than the tolerance."""
    order = np.lexsort((positions, groups))
    cuts = (np.diff(groups[order]) != 0) | (
        np.diff(positions[order]) > np.broadcast_to(tolerance, len(order))[order][1:]
    )
    finer = np.empty(len(groups), np.int64)
    finer[order] = np.append(0, np.cumsum(cuts))
    return finer
