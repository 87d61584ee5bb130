"""Cluster split reads and discordant pairs into junctions.

The evidence is a table with a row for each supporting read or pair; reads/ names its columns.
"""

import numpy as np

from rankscan.model._calls import JUNCTION
from rankscan.model._summary import LibraryStats
from rankscan.reads._coverage import Coverage
from rankscan.reads._junctions import CONTIG, END, IS_GAIN, IS_SPLIT, MIN_EVENT_LENGTH, START
from rankscan.stats._arrays import Floats, Ints, Records

EXACT_SLACK = 5  # bp; microhomology leaves a junction this uncertain, or so
_LEAST_PAIR_SLACK = 20  # bp, however many pairs there are
_LONG_READ_TOLERANCE = 200  # bp; the alignments of noisy reads wander this far about one junction
# In bp. In a tandem repeat a gap slides by up to about its own length, but keeps that length.
_FARTHEST_SLIDE = 2000
_SIZE_TOLERANCE = 0.1  # of an event's size
_DISCORDANT = 1.2  # times the longest usual fragment; a shorter pair may just be long


def find_junctions(coverage: Coverage) -> Records:
    """JUNCTION records, in bp and sorted by place. A table of depth has none."""
    library = coverage.library
    if library is None:
        return np.empty(0, JUNCTION)
    evidence = _usable_evidence(coverage.evidence.links.astype(np.int64), library)
    if not len(evidence):
        return np.empty(0, JUNCTION)

    clusters = _cluster(evidence, library)
    # Within each cluster the split reads come first, in the order of their places.
    splits_first = -evidence[:, IS_SPLIT]
    order = np.lexsort((evidence[:, END], evidence[:, START], splits_first, clusters))
    evidence = evidence[order]
    junctions = _junction_per_cluster(evidence, np.bincount(clusters), library)
    junctions["end"] = np.minimum(junctions["end"], coverage.grid.lengths[junctions["contig"]])

    junctions = junctions[junctions["end"] - junctions["start"] >= MIN_EVENT_LENGTH]
    by_place = np.lexsort((junctions["end"], junctions["start"], junctions["contig"]))
    return junctions[by_place]


def cluster_tolerance(library: LibraryStats) -> float:
    """How far apart, in bp, two supporting reads of one junction may lie."""
    if library.longest_fragment > library.read_length:
        return library.longest_fragment - library.read_length
    return _LONG_READ_TOLERANCE


def _usable_evidence(evidence: Ints, library: LibraryStats) -> Ints:
    is_split = evidence[:, IS_SPLIT] == 1
    if library.mate_pair_span:  # every pair of such a library looks discordant
        return evidence[is_split]
    fragment_lengths = evidence[:, END] - evidence[:, START] + 2 * library.read_length
    is_too_long = fragment_lengths >= _DISCORDANT * library.longest_fragment
    return evidence[is_split | (evidence[:, IS_GAIN] != 0) | is_too_long]


def _cluster(evidence: Ints, library: LibraryStats) -> Ints:
    """A cluster number for each row: one contig, one direction, and like breakpoints."""
    starts, ends = evidence[:, START], evidence[:, END]
    clusters: Ints = 2 * evidence[:, CONTIG] + evidence[:, IS_GAIN]
    if not library.is_long:
        tolerance = cluster_tolerance(library)
        for positions in (starts, ends, starts):
            clusters = _split_clusters(clusters, positions, tolerance)
        return clusters

    sizes = ends - starts
    slide = np.clip(sizes, _LONG_READ_TOLERANCE, _FARTHEST_SLIDE)
    size_tolerance = np.minimum(_SIZE_TOLERANCE * sizes + EXACT_SLACK, 2 * _LONG_READ_TOLERANCE)
    clusters = _split_clusters(clusters, starts, slide)
    clusters = _split_clusters(clusters, sizes, size_tolerance)
    return _split_clusters(clusters, starts, slide)


def _split_clusters(clusters: Ints, values: Ints, tolerance: float | Floats) -> Ints:
    """New cluster numbers, split wherever sorted values lie further apart than the tolerance."""
    order = np.lexsort((values, clusters))
    tolerances = np.broadcast_to(tolerance, len(order))[order]
    is_far = np.diff(values[order]) > tolerances[1:]
    starts_cluster = is_far | (np.diff(clusters[order]) != 0)
    finer = np.empty(len(clusters), np.int64)
    finer[order] = np.append(0, np.cumsum(starts_cluster))
    return finer


def _junction_per_cluster(evidence: Ints, sizes: Ints, library: LibraryStats) -> Records:
    """The evidence is sorted by cluster, and ``sizes`` has the number of rows in each."""
    firsts = np.cumsum(sizes) - sizes
    junctions = np.empty(len(sizes), JUNCTION)
    junctions["contig"] = evidence[firsts, CONTIG]
    junctions["is_gain"] = evidence[firsts, IS_GAIN]
    junctions["splits"] = np.add.reduceat(evidence[:, IS_SPLIT], firsts)
    junctions["pairs"] = sizes - junctions["splits"]
    if library.is_long:
        _place_by_consensus(junctions, evidence, firsts, sizes)
    else:
        _place_by_pairs(junctions, evidence, firsts, library)
        _place_by_split_reads(junctions, evidence, firsts)
        junctions["start"] = np.maximum(junctions["start"], 0)
    return junctions


def _place_by_pairs(
    junctions: Records, evidence: Ints, firsts: Ints, library: LibraryStats
) -> None:
    """A breakpoint lies a little beyond the nearest read, and the more pairs, the less."""
    room = max(library.fragment_length - library.read_length, library.read_length)
    reads = junctions["splits"] + junctions["pairs"]
    beyond = (room / (reads + 1)).astype(np.int64)

    # A gain reaches past all of its pairs, and a loss lies within them all.
    starts, ends = evidence[:, START], evidence[:, END]
    gain_starts = np.minimum.reduceat(starts, firsts) - beyond
    gain_ends = np.maximum.reduceat(ends, firsts) + beyond
    loss_starts = np.maximum.reduceat(starts, firsts) + beyond
    loss_ends = np.minimum.reduceat(ends, firsts) - beyond

    is_gain = junctions["is_gain"] == 1
    junctions["start"] = np.where(is_gain, gain_starts, loss_starts)
    junctions["end"] = np.where(is_gain, gain_ends, loss_ends)
    junctions["slack"] = 2 * beyond + _LEAST_PAIR_SLACK


def _place_by_split_reads(junctions: Records, evidence: Ints, firsts: Ints) -> None:
    """A junction that has split reads takes the breakpoints of the middle one."""
    has_splits = junctions["splits"] > 0
    middles = (firsts + junctions["splits"] // 2)[has_splits]
    junctions["start"][has_splits] = evidence[middles, START]
    junctions["end"][has_splits] = evidence[middles, END]
    junctions["slack"][has_splits] = EXACT_SLACK


def _place_by_consensus(junctions: Records, evidence: Ints, firsts: Ints, sizes: Ints) -> None:
    """Start and size are the medians of the reads', and the slack reaches three in four of them."""
    clusters = np.repeat(np.arange(len(sizes)), sizes)

    def quantiles(values: Ints, fraction: float) -> Ints:
        in_order = values[np.lexsort((values, clusters))]
        return in_order[firsts + (fraction * sizes).astype(int)]

    read_starts, read_ends = evidence[:, START], evidence[:, END]
    starts = quantiles(read_starts, 0.5)
    ends = starts + quantiles(read_ends - read_starts, 0.5)
    start_errors = np.abs(read_starts - starts[clusters])
    end_errors = np.abs(read_ends - ends[clusters])
    junctions["start"] = starts
    junctions["end"] = ends
    junctions["slack"] = EXACT_SLACK + quantiles(np.maximum(start_errors, end_errors), 0.75)
