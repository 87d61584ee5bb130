"""Count the two alleles of each site in a sample's reads."""

from collections.abc import Callable

import numpy as np

from rankscan.formats._sam import (
    ALIGNED,
    IN_READ,
    ON_REFERENCE,
    OPERATION_BITS,
    OPERATION_MASK,
    PROPER_PAIR,
)
from rankscan.model._sites import UNKNOWN, Sites
from rankscan.reads._htslib import Fields
from rankscan.reads._links import LEAST_MAPQ
from rankscan.reads._reader import Alignments
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

_LEAST_QUALITY = 10  # of a base
_LETTERS = np.frombuffer(b"=ACMGRSVTWYHKDBN", np.uint8)


class _AlleleCounter:
    def __init__(self, sites: Sites) -> None:
        self.rows, self._keys = sites.rows.copy(), sites.keys
        self.rows["firsts"], self.rows["seconds"], self.rows["genotype"] = 0, 0, UNKNOWN

    def add(self, records: Records, data: Bytes) -> None:
        _count(records, data, self._keys, self.rows, LEAST_MAPQ)


def count_alleles(
    alignments: Alignments, sites: Sites, threads: int, progress: Callable[[float], None]
) -> Sites:
    counter = _AlleleCounter(sites := sites.on(alignments.grid(10**6)))
    alignments.feed([counter], threads, progress, fields=Fields.BASES, of_pieces=[counter])
    return Sites(sites.names, counter.rows)


@kernel
def _count(records: Records, data: Bytes, keys: Ints, sites: Records, least_mapq: int) -> None:
    for i in range(len(records)):
        read = records[i]
        origin = np.int64(read.contig) << 32
        # Where two mates overlap, the later one counts.
        stop = (
            min(read.end, read.mate_start)
            if read.flag & PROPER_PAIR and read.tlen > 0
            else read.end
        )
        site = np.searchsorted(keys, origin | read.start)
        if read.mapq < least_mapq or site == len(keys) or keys[site] >= origin + stop:
            continue
        place, offset = origin | read.start, 0
        for code in (
            data[read.cigar_from : read.cigar_from + 4 * read.operations]
            .view(np.uint32)
            .astype(np.int64)
        ):
            operation, length = code & OPERATION_MASK, code >> OPERATION_BITS
            following = place + length * (ON_REFERENCE >> operation & 1)
            while site < len(keys) and keys[site] < min(following, origin + stop):
                at = offset + keys[site] - place
                if ALIGNED >> operation & 1 and at < read.bases:
                    letter = _LETTERS[data[read.bases_from + at // 2] >> (4 - at % 2 * 4) & 15]
                    if data[read.bases_from + (read.bases + 1) // 2 + at] >= _LEAST_QUALITY:
                        sites[site].firsts += letter == sites[site].first
                        sites[site].seconds += letter == sites[site].second
                site += 1
            place, offset = following, offset + length * (IN_READ >> operation & 1)
