"""Evidence of junctions: split reads, discordant pairs and soft clips."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankscan.formats._bedgraph import pack_names
from rankscan.formats._sam import MATE_REVERSE, MATE_UNMAPPED, PAIRED, PROPER_PAIR, REVERSE
from rankscan.model._genome import Grid
from rankscan.reads._links import CONTIG, END, IS_GAIN, IS_SPLIT, LEAST_MAPQ, SHORTEST_EVENT, START
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

_SHORTEST_CLIP = 15  # bp; shorter clips are mostly adapters and poor ends
_SUSPECT_INSERT = 1000  # bp; some aligners call any pair that faces inwards proper
_MOST_LINKS = 10_000_000  # 200 MB; a 30x human genome has a few hundred thousand
_COMPACT_EVERY = 2_000_000  # clips
_MOST_OVERLAP = (
    100  # bp of a read in both of its pieces or in neither; with more they are not one junction
)
_LONG_CLIP, _MOST_UNALIGNED = (
    300,
    500,
)  # bp; only long reads have such clips, and noise may keep as many bases unaligned
_SHORTEST_ENTRY = 12  # letters of an SA tag
_SEMICOLON, _COMMA, _MINUS, _ZERO, _NINE = b";,-09"
_D, _H, _I, _N, _S = b"DHINS"
_NAME_FIELD, _POSITION_FIELD, _STRAND_FIELD, _CIGAR_FIELD, _MAPQ_FIELD, _LAST_FIELD = range(
    6
)  # of an SA entry


@dataclass(frozen=True)
class JunctionEvidence:
    links: Ints  # in a fixed order
    clips: Ints  # the clip_key of each place where two reads or more are clipped
    clip_counts: Ints


NO_EVIDENCE = JunctionEvidence(
    np.empty((0, 5), np.int32), np.empty(0, np.int64), np.empty(0, np.uint32)
)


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

    def finish(self, more: Ints) -> JunctionEvidence:
        self._compact(2**62)
        links = np.concatenate([*self._links, more])
        return JunctionEvidence(links[np.lexsort(links.T[::-1])], self._clips, self._clip_counts)

    def _compact(self, frontier: int) -> None:
        """Forget lone clips that sorted reads have left behind, so that memory does not grow with depth."""
        settled = np.searchsorted(
            self._clips, min(clips.min(initial=2**62) for clips in self._fresh_clips)
        )
        keys, which = np.unique(
            np.concatenate([self._clips[settled:], *self._fresh_clips]), return_inverse=True
        )
        counts = np.bincount(
            which, np.append(self._clip_counts[settled:], np.ones(self._fresh_count))
        )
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
    most = 2 * len(records) + (records.splits_to - records.splits_from).sum() // _SHORTEST_ENTRY  # type: ignore[attr-defined]
    links, clips = np.empty((most, 5), np.int32), np.empty(2 * len(records), np.int64)
    linked = clipped = 0
    for i in range(len(records)):
        read = records[i]
        usual_pair = (read.flag & (PAIRED | PROPER_PAIR) != PAIRED) & (
            abs(read.tlen) <= _SUSPECT_INSERT
        )
        longest_clip = max(read.left_clip, read.right_clip)
        if (
            usual_pair & (longest_clip < _SHORTEST_CLIP) & (read.gap_length < SHORTEST_EVENT)
        ) or read.mapq < LEAST_MAPQ:
            continue
        if read.gap_length and read.flag & PAIRED:  # an unpaired read's CIGAR gets a closer look
            linked = _link(
                links, linked, read.contig, read.gap_start, read.gap_start + read.gap_length, True
            )
        # The forward read knows both inner ends of its pair, whichever way the pair faces.
        is_forward = (
            read.flag & (PAIRED | MATE_UNMAPPED | REVERSE | MATE_REVERSE) == PAIRED | MATE_REVERSE
        )
        if not usual_pair and is_forward and read.mate_contig == read.contig:
            linked = _link(
                links, linked, read.contig, np.int64(read.end), np.int64(read.mate_start), False
            )
        if read.left_clip >= _SHORTEST_CLIP:
            clips[clipped] = np.int64(read.contig) << 33 | np.int64(read.start) << 1
            clipped += 1
        if read.right_clip >= _SHORTEST_CLIP:
            clips[clipped] = np.int64(read.contig) << 33 | np.int64(read.end) << 1 | 1
            clipped += 1
        if longest_clip >= _SHORTEST_CLIP and read.splits_to:
            name = names[name_ends[read.contig] : name_ends[read.contig + 1]]
            pieces = _pieces(read, data[read.splits_from : read.splits_to], name)
            for j in range(len(pieces) - 1):
                _, read_end, _, leaves = pieces[j]
                read_start, _, enters, _ = pieces[j + 1]
                between = read_start - read_end
                if abs(between) <= _MOST_OVERLAP or (
                    longest_clip >= _LONG_CLIP and between <= _MOST_UNALIGNED
                ):
                    # With microhomology the leftmost junction is given. A long read's unaligned bases are its flanks'.
                    spare = max(between, 0) // 2 * (longest_clip >= _LONG_CLIP)
                    linked = _link(
                        links,
                        linked,
                        read.contig,
                        leaves + min(between, 0) + spare,
                        enters - spare,
                        True,
                    )
    return links[:linked].copy(), clips[:clipped].copy()


@kernel
def _link(links: Ints, linked: int, contig: int, leaves: Any, enters: Any, is_split: bool) -> int:
    """The molecule leaves the reference at one place and enters it again at another: backwards, for a gain."""
    start, end = min(leaves, enters), max(leaves, enters)
    if start < 0 or end >= 2**31 or end - start < SHORTEST_EVENT:
        return linked
    links[linked, CONTIG], links[linked, IS_GAIN], links[linked, IS_SPLIT] = (
        contig,
        enters < leaves,
        is_split,
    )
    links[linked, START], links[linked, END] = start, end
    return linked + 1


@kernel
def _pieces(read: Any, text: Bytes, name: Bytes) -> list[tuple[int, int, int, int]]:
    """The read's alignments on its own contig and strand, in its order: start and end in it, and on the reference.

    An entry of the SA tag reads ``contig,position,strand,CIGAR,MAPQ,NM;``.
    """
    pieces = [(0, 0, 0, 0) for _ in range(0)]
    length = 0
    field = number = start = span = query = left_clip = right_clip = mapq = matched = 0
    usable = True
    for letter in text:
        if letter == _SEMICOLON:
            is_whole = (
                field == _LAST_FIELD
                and matched == len(name)
                and len(pieces) < len(text) // _SHORTEST_ENTRY
            )
            if usable and is_whole and mapq >= LEAST_MAPQ and span:
                pieces.append((left_clip, query - right_clip, start, start + span))
                length = query
            field = number = start = span = query = left_clip = right_clip = mapq = matched = 0
            usable = True
        elif letter == _COMMA:
            start, mapq = (
                number - 1 if field == _POSITION_FIELD else start,
                number if field == _MAPQ_FIELD else mapq,
            )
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
                left_clip, right_clip = (
                    (left_clip, right_clip + number) if span else (left_clip + number, right_clip)
                )
            elif letter != _I:  # all but I advance along the reference
                span += number
            if letter not in (_D, _N):  # all but D and N advance along the read
                query += number
            number = 0
    pieces.append((read.left_clip + 0, length - read.right_clip, read.start + 0, read.end + 0))
    return sorted(pieces)
