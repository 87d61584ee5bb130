"""Evidence of junctions: split reads, discordant pairs and soft clips."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankscan.formats._bedgraph import pack_names
from rankscan.formats._sam import MATE_REVERSE, MATE_UNMAPPED, PAIRED, PROPER_PAIR, REVERSE
from rankscan.model._genome import Grid
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

# The columns of a row of evidence, which is one read's or one pair's. A pair only bounds the
# breakpoints: a loss lies within its start and end, and a gain reaches past them.
CONTIG, IS_GAIN, START, END, IS_SPLIT = range(5)
_EVIDENCE_COLUMNS = 5

# In bp. Shorter events are for callers of small variants, and hold too few fragments to test.
MIN_EVENT_LENGTH = 300
MIN_EVIDENCE_MAPQ = 20  # one read in a hundred is then misplaced

_MIN_CLIP = 15  # bp; shorter clips are mostly adapters and poor ends
_MAX_CONCORDANT_INSERT = 1000  # bp; some aligners call any pair that faces inwards proper
_MAX_EVIDENCE_ROWS = 10_000_000  # 200 MB; a 30x human genome has a few hundred thousand
_COMPACT_EVERY = 2_000_000  # clips
_PAST_ALL_CLIPS = 2**62
# In bp of a read, in both of two alignments or in neither. With more, they are not one junction.
_MAX_QUERY_GAP = 100
_LONG_CLIP = 300  # bp; only long reads have such clips
_MAX_LONG_READ_QUERY_GAP = 500  # bp; noise may keep as many bases of a long read unaligned
_ORIENTATION_FLAGS = PAIRED | MATE_UNMAPPED | REVERSE | MATE_REVERSE

# An entry of the SA tag reads "contig,position,strand,CIGAR,MAPQ,NM;".
_SA_CONTIG, _SA_POSITION, _SA_STRAND, _SA_CIGAR, _SA_MAPQ, _SA_NM = range(6)
_MIN_SA_ENTRY = 12  # letters
_SEMICOLON, _COMMA, _MINUS, _ZERO, _NINE = b";,-09"
_D, _H, _I, _N, _S = b"DHINS"


@dataclass(frozen=True)
class JunctionEvidence:
    links: Ints  # the rows of split-read and read-pair evidence, sorted
    clips: Ints  # the clip_key of each position where two reads or more are clipped
    clip_counts: Ints


NO_EVIDENCE = JunctionEvidence(
    links=np.empty((0, _EVIDENCE_COLUMNS), np.int32),
    clips=np.empty(0, np.int64),
    clip_counts=np.empty(0, np.uint32),
)


def clip_key(contig: int, position: int, on_the_right: bool) -> int:
    """Keys sort by coordinate. ``on_the_right`` is the side of the read that is clipped."""
    return contig << 33 | position << 1 | on_the_right


def clip_position(key: int) -> int:
    return (key >> 1) & (2**32 - 1)


_compiled_clip_key = kernel(clip_key)


class JunctionCollector:
    def __init__(self, grid: Grid) -> None:
        self._names, self._name_bounds = pack_names(grid.names)
        self._evidence: list[Ints] = []
        self._evidence_count = 0
        self._clips = NO_EVIDENCE.clips
        self._clip_counts = NO_EVIDENCE.clip_counts
        self._new_clips: list[Ints] = [NO_EVIDENCE.clips]  # one for each read, not yet counted
        self._new_clip_count = 0

    @property
    def overflowed(self) -> bool:
        """So much evidence (a mate-pair or Hi-C library) says nothing, and none of it is kept."""
        return self._evidence_count > _MAX_EVIDENCE_ROWS

    def add(self, records: Records, data: Bytes) -> None:
        evidence, clips = _collect_evidence(records, data, self._names, self._name_bounds)
        self._evidence_count += len(evidence)
        if self.overflowed:
            self._evidence.clear()
        else:
            self._evidence.append(evidence)

        self._new_clips.append(clips)
        self._new_clip_count += len(clips)
        if self._new_clip_count > _COMPACT_EVERY:
            last = records[-1]
            self._count_clips(clip_key(int(last["contig"]), int(last["start"]), False))

    def finish(self, more_evidence: Ints) -> JunctionEvidence:
        self._count_clips(_PAST_ALL_CLIPS)
        evidence = np.concatenate([*self._evidence, more_evidence])
        order = np.lexsort(evidence.T[::-1])
        return JunctionEvidence(evidence[order], self._clips, self._clip_counts)

    def _count_clips(self, frontier: int) -> None:
        """Add the new clips to the counts.

        Lone clips before ``frontier``, which sorted reads have left behind, are forgotten, so that
        memory does not grow with depth.
        """
        first_new = min(clips.min(initial=_PAST_ALL_CLIPS) for clips in self._new_clips)
        settled = np.searchsorted(self._clips, first_new)
        keys = np.concatenate([self._clips[settled:], *self._new_clips])
        keys, key_indices = np.unique(keys, return_inverse=True)
        weights = np.append(self._clip_counts[settled:], np.ones(self._new_clip_count))
        counts = np.bincount(key_indices, weights)
        is_kept = (counts > 1) | (keys >= frontier)
        kept_counts = counts[is_kept].astype(np.uint32)
        self._clips = np.append(self._clips[:settled], keys[is_kept])
        self._clip_counts = np.append(self._clip_counts[:settled], kept_counts)
        self._new_clips = [NO_EVIDENCE.clips]
        self._new_clip_count = 0


@kernel
def _collect_evidence(
    records: Records, data: Bytes, names: Bytes, name_bounds: Ints
) -> tuple[Ints, Ints]:
    """The rows of evidence, and the key of each clip."""
    sa_letters = (records.sa_end - records.sa_offset).sum()  # type: ignore[attr-defined]
    max_rows = 2 * len(records) + sa_letters // _MIN_SA_ENTRY
    evidence = np.empty((max_rows, _EVIDENCE_COLUMNS), np.int32)
    clips = np.empty(2 * len(records), np.int64)
    rows = clip_count = 0
    for i in range(len(records)):
        read = records[i]
        is_improper = read.flag & (PAIRED | PROPER_PAIR) == PAIRED
        is_discordant = is_improper | (abs(read.tlen) > _MAX_CONCORDANT_INSERT)
        is_clipped = max(read.left_clip, read.right_clip) >= _MIN_CLIP
        has_deletion = read.deletion_length >= MIN_EVENT_LENGTH
        if not (is_discordant | is_clipped | has_deletion) or read.mapq < MIN_EVIDENCE_MAPQ:
            continue

        contig: Any = np.int64(read.contig)
        start: Any = np.int64(read.start)
        end: Any = np.int64(read.end)
        if has_deletion and read.flag & PAIRED:  # an unpaired read's CIGAR gets a closer look
            deletion_end = read.deletion_start + read.deletion_length
            rows = _add_row(evidence, rows, contig, read.deletion_start, deletion_end, True)
        # The forward read knows both inner ends of its pair, whichever way the pair faces.
        is_forward = read.flag & _ORIENTATION_FLAGS == PAIRED | MATE_REVERSE
        if is_discordant and is_forward and read.mate_contig == contig:
            rows = _add_row(evidence, rows, contig, end, np.int64(read.mate_start), False)

        if read.left_clip >= _MIN_CLIP:
            clips[clip_count] = _compiled_clip_key(contig, start, False)
            clip_count += 1
        if read.right_clip >= _MIN_CLIP:
            clips[clip_count] = _compiled_clip_key(contig, end, True)
            clip_count += 1
        if is_clipped and read.sa_end:
            contig_name = names[name_bounds[contig] : name_bounds[contig + 1]]
            sa_tag = data[read.sa_offset : read.sa_end]
            rows = _add_split_read(evidence, rows, read, sa_tag, contig_name)
    return evidence[:rows].copy(), clips[:clip_count].copy()


@kernel
def _add_split_read(evidence: Ints, rows: int, read: Any, sa_tag: Bytes, contig_name: Bytes) -> int:
    """Add a row for each junction between a read's alignments. Returns the new number of rows."""
    is_long_read = max(read.left_clip, read.right_clip) >= _LONG_CLIP
    alignments = _alignments_of(read, sa_tag, contig_name)
    for i in range(len(alignments) - 1):
        _, query_end, _, leaves = alignments[i]
        next_query_start, _, enters, _ = alignments[i + 1]
        query_gap = next_query_start - query_end
        is_close = abs(query_gap) <= _MAX_QUERY_GAP
        if not is_close and not (is_long_read and query_gap <= _MAX_LONG_READ_QUERY_GAP):
            continue
        if query_gap < 0:  # with microhomology, the leftmost junction is given
            leaves += query_gap
        elif is_long_read:  # its unaligned bases are those of the flanks
            leaves += query_gap // 2
            enters -= query_gap // 2
        rows = _add_row(evidence, rows, read.contig, leaves, enters, True)
    return rows


@kernel
def _add_row(
    evidence: Ints, rows: int, contig: int, leaves: Any, enters: Any, is_split: bool
) -> int:
    """Returns the new number of rows.

    The molecule leaves the reference at one position and enters it again at another: backwards,
    for a gain.
    """
    start = min(leaves, enters)
    end = max(leaves, enters)
    if start < 0 or end >= 2**31 or end - start < MIN_EVENT_LENGTH:
        return rows
    evidence[rows, CONTIG] = contig
    evidence[rows, IS_GAIN] = enters < leaves
    evidence[rows, START] = start
    evidence[rows, END] = end
    evidence[rows, IS_SPLIT] = is_split
    return rows + 1


@kernel
def _alignments_of(read: Any, sa_tag: Bytes, contig_name: Bytes) -> list[tuple[int, int, int, int]]:
    """The read's alignments on its own contig and strand, in their order within the read.

    Each is its start and end in the read, and its start and end on the reference.
    """
    alignments = [(0, 0, 0, 0) for _ in range(0)]  # empty, but numba can tell its type
    max_entries = len(sa_tag) // _MIN_SA_ENTRY  # as the room for evidence assumes
    is_reverse = read.flag & REVERSE != 0
    read_length = 0
    entry_start = 0
    for entry_end in range(len(sa_tag)):
        if sa_tag[entry_end] != _SEMICOLON:
            continue
        entry = sa_tag[entry_start:entry_end]
        entry_start = entry_end + 1
        is_usable, query_length, alignment = _parse_sa_entry(entry, contig_name, is_reverse)
        if is_usable and len(alignments) < max_entries:
            alignments.append(alignment)
            read_length = query_length

    query_start: Any = np.int64(read.left_clip)
    start: Any = np.int64(read.start)
    end: Any = np.int64(read.end)
    alignments.append((query_start, read_length - read.right_clip, start, end))
    return sorted(alignments)


@kernel
def _parse_sa_entry(
    entry: Bytes, contig_name: Bytes, is_reverse: bool
) -> tuple[bool, int, tuple[int, int, int, int]]:
    """Whether it is a confident alignment on this contig and strand; the read's length; and it."""
    field = number = name_length = 0
    start = mapq = reference_length = query_length = left_clip = right_clip = 0
    is_alongside = True
    for letter in entry:
        if letter == _COMMA:
            if field == _SA_POSITION:
                start = number - 1
            elif field == _SA_MAPQ:
                mapq = number
            field += 1
            number = 0
        elif field == _SA_CONTIG:
            if name_length >= len(contig_name) or contig_name[name_length] != letter:
                is_alongside = False
            name_length += 1
        elif field == _SA_STRAND:
            if (letter == _MINUS) != is_reverse:
                is_alongside = False
        elif _ZERO <= letter <= _NINE:
            number = min(10 * number + letter - _ZERO, 2**31)
        else:  # an operation of the CIGAR
            is_clip = letter in (_S, _H)
            if is_clip and reference_length:
                right_clip += number
            elif is_clip:
                left_clip += number
            elif letter != _I:
                reference_length += number
            if letter not in (_D, _N):
                query_length += number
            number = 0

    is_whole = field == _SA_NM and name_length == len(contig_name) and reference_length > 0
    is_usable = is_whole and is_alongside and mapq >= MIN_EVIDENCE_MAPQ
    alignment = (left_clip, query_length - right_clip, start, start + reference_length)
    return is_usable, query_length, alignment
