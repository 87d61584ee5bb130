"""Evidence of junctions: split reads, long deletions in a CIGAR, discordant pairs and soft clips."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankscan.formats._bedgraph import pack_names
from rankscan.formats._genome import Grid
from rankscan.formats._sam import MATE_REVERSE, MATE_UNMAPPED, PAIRED, PROPER_PAIR, REVERSE
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

# Columns of a link. A pair only bounds the edges: a loss lies within its start and end, and a gain reaches past them.
CONTIG, IS_GAIN, START, END, IS_SPLIT = range(5)
SHORTEST_EVENT = 300  # bp; shorter events are for callers of small variants, and hold too few fragments to test
_LEAST_MAPQ = 20  # one read in a hundred is then misplaced
_SHORTEST_CLIP = 15  # bp; shorter clips are mostly adapters and poor ends
_SUSPECT_INSERT = 1000  # bp; some aligners call any pair that faces inwards proper
_MOST_LINKS = 10_000_000  # 200 MB; a 30x human genome has a few hundred thousand
_COMPACT_EVERY = 2_000_000  # clips
_MOST_OVERLAP = 100  # bp of a read in both of its pieces or in neither; with more they are not one junction
_SEMICOLON, _COMMA, _MINUS, _ZERO, _NINE = b";,-09"
_A, _B, _D, _H, _I, _N, _S, _Z = b"ABDHINSZ"
_ONE_BYTE_TYPES, _TWO_BYTE_TYPES, _FOUR_BYTE_TYPES = tuple(b"AcC"), tuple(b"sS"), tuple(b"iIf")
_NAME_FIELD, _POSITION_FIELD, _STRAND_FIELD, _CIGAR_FIELD, _MAPQ_FIELD, _LAST_FIELD = range(6)  # of an SA entry


@dataclass(frozen=True)
class JunctionEvidence:
    links: Ints  # in a fixed order
    clips: Ints  # the clip_key of each place where two reads or more are clipped
    clip_counts: Ints


NO_EVIDENCE = JunctionEvidence(np.empty((0, 5), np.int32), np.empty(0, np.int64), np.empty(0, np.uint32))


class JunctionCollector:
    def __init__(self, grid: Grid) -> None:
        self._names = pack_names(grid.names)
        self._links: list[Ints] = [NO_EVIDENCE.links]
        self._fresh_clips: list[Ints] = [NO_EVIDENCE.clips]
        self._link_count = self._fresh_count = 0
        self._clips, self._clip_counts = np.empty(0, np.int64), np.empty(0, np.uint32)

    @property
    def overflowed(self) -> bool:
        """So many links (a mate-pair or Hi-C library) say nothing about junctions, and none is kept."""
        return self._link_count > _MOST_LINKS

    def add(self, records: Records, data: Bytes) -> None:
        links, clips = _gather(records, data, *self._names)
        self._link_count += len(links)
        self._links = self._links[:1] if self.overflowed else self._links
        self._links.append(links[: 0 if self.overflowed else None])
        self._fresh_clips.append(clips)
        self._fresh_count += len(clips)
        if self._fresh_count > _COMPACT_EVERY:
            self._compact(clip_key(int(records["contig"][-1]), int(records["start"][-1]), False))

    def finish(self) -> JunctionEvidence:
        self._compact(2**62)
        links = np.concatenate(self._links)
        return JunctionEvidence(links[np.lexsort(links.T[::-1])], self._clips, self._clip_counts)

    def _compact(self, frontier: int) -> None:
        """Forget lone clips that sorted reads have left behind, so that memory does not grow with depth."""
        settled = np.searchsorted(self._clips, min(clips.min(initial=2**62) for clips in self._fresh_clips))
        keys, which = np.unique(np.concatenate([self._clips[settled:], *self._fresh_clips]), return_inverse=True)
        counts = np.bincount(which, np.append(self._clip_counts[settled:], np.ones(self._fresh_count)))
        kept = (counts > 1) | (keys >= frontier)
        self._clips = np.append(self._clips[:settled], keys[kept])
        self._clip_counts = np.append(self._clip_counts[:settled], counts[kept].astype(np.uint32))
        self._fresh_clips, self._fresh_count = [np.empty(0, np.int64)], 0


def clip_position(key: int) -> int:
    return key >> 1 & 2**32 - 1


def clip_key(contig: int, position: int, on_the_right: bool) -> int:
    """Keys sort by place. ``on_the_right`` is the side of the read that is clipped."""
    return contig << 33 | position << 1 | on_the_right


@kernel
def _gather(records: Records, data: Bytes, names: Bytes, name_ends: Ints) -> tuple[Ints, Ints]:
    links, clips = np.empty((3 * len(records), 5), np.int32), np.empty(2 * len(records), np.int64)
    linked = clipped = 0
    for i in range(len(records)):
        read = records[i]
        usual_pair = (read.flag & (PAIRED | PROPER_PAIR) != PAIRED) & (abs(read.tlen) <= _SUSPECT_INSERT)
        longest_clip = max(read.left_clip, read.right_clip)
        if (
            usual_pair & (longest_clip < _SHORTEST_CLIP) & (read.gap_length < SHORTEST_EVENT)
        ) or read.mapq < _LEAST_MAPQ:
            continue
        if read.gap_length:
            linked = _link(links, linked, read.contig, read.gap_start, read.gap_start + read.gap_length, True)
        # The forward read knows both inner ends of its pair, whichever way the pair faces.
        is_forward = read.flag & (PAIRED | MATE_UNMAPPED | REVERSE | MATE_REVERSE) == PAIRED | MATE_REVERSE
        if not usual_pair and is_forward and read.mate_contig == read.contig:
            linked = _link(links, linked, read.contig, np.int64(read.end), np.int64(read.mate_start), False)
        if read.left_clip >= _SHORTEST_CLIP:
            clips[clipped] = np.int64(read.contig) << 33 | np.int64(read.start) << 1
            clipped += 1
        if read.right_clip >= _SHORTEST_CLIP:
            clips[clipped] = np.int64(read.contig) << 33 | np.int64(read.end) << 1 | 1
            clipped += 1
        if longest_clip >= _SHORTEST_CLIP:
            name = names[name_ends[read.contig] : name_ends[read.contig + 1]]
            leaves, enters = _split_junction(read, _split_tag(data[read.tags_from : read.tags_to]), name)
            linked = _link(links, linked, read.contig, leaves, enters, True)
    return links[:linked].copy(), clips[:clipped].copy()


@kernel
def _link(links: Ints, linked: int, contig: int, leaves: Any, enters: Any, is_split: bool) -> int:
    """The molecule leaves the reference at one place and enters it again at another: backwards, for a gain."""
    start, end = min(leaves, enters), max(leaves, enters)
    if start < 0 or end >= 2**31 or end - start < SHORTEST_EVENT:
        return linked
    links[linked, CONTIG], links[linked, IS_GAIN], links[linked, IS_SPLIT] = contig, enters < leaves, is_split
    links[linked, START], links[linked, END] = start, end
    return linked + 1


@kernel
def _value_size(kind: int) -> int:
    """Bytes in a tag's value; zero if its type has no fixed size."""
    return 1 if kind in _ONE_BYTE_TYPES else 2 if kind in _TWO_BYTE_TYPES else 4 if kind in _FOUR_BYTE_TYPES else 0


@kernel
def _split_tag(tags: Bytes) -> Bytes:
    """The text of the SA tag; empty if there is none, or if the tags before it are malformed."""
    at = 0
    while at + 3 < len(tags):
        kind, value = tags[at + 2], at + 3
        if kind in (_Z, _H):  # these end with a zero byte
            end = value
            while end < len(tags) and tags[end]:
                end += 1
            if tags[at] == _S and tags[at + 1] == _A:
                return tags[value:end]
            at = end + 1
        elif kind == _B and value + 5 <= len(tags):  # an array
            count = 0
            for byte in range(4):
                count |= int(tags[value + 1 + byte]) << 8 * byte
            at = value + 5 + count * _value_size(tags[value])
        elif _value_size(kind):
            at = value + _value_size(kind)
        else:
            break
    return tags[:0]


@kernel
def _split_junction(read: Any, text: Bytes, name: Bytes) -> tuple[int, int]:
    """Where the read leaves and enters the reference, from the first SA entry that continues it on its strand.

    An entry reads ``contig,position,strand,CIGAR,MAPQ,NM;``. With microhomology the leftmost junction is given.
    """
    field = number = start = span = query = left_clip = right_clip = mapq = matched = 0
    usable = True
    for letter in text:
        if letter == _SEMICOLON:
            if usable and field == _LAST_FIELD and matched == len(name) and mapq >= _LEAST_MAPQ and span:
                ours_first = read.left_clip < left_clip
                overlap = query - (read.right_clip + left_clip if ours_first else right_clip + read.left_clip)
                if abs(overlap) <= _MOST_OVERLAP:
                    leaves, enters = (read.end, start) if ours_first else (start + span, read.start)
                    return leaves - max(overlap, 0), enters
            field = number = start = span = query = left_clip = right_clip = mapq = matched = 0
            usable = True
        elif letter == _COMMA:
            start, mapq = number - 1 if field == _POSITION_FIELD else start, number if field == _MAPQ_FIELD else mapq
            field, number = field + 1, 0
        elif field == _NAME_FIELD:
            usable = usable and matched < len(name) and name[matched] == letter
            matched += 1
        elif field == _STRAND_FIELD:
            usable = usable and (letter == _MINUS) == (read.flag & REVERSE != 0)
        elif _ZERO <= letter <= _NINE:
            number = min(10 * number + letter - _ZERO, 2**31)
        else:
            if letter in (_S, _H):
                left_clip, right_clip = (left_clip, right_clip + number) if span else (left_clip + number, right_clip)
            elif letter != _I:  # all but I advance along the reference
                span += number
            if letter not in (_D, _N):  # all but D and N advance along the read
                query += number
            number = 0
    return 0, 0
