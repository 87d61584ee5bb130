"""Count the two alleles of each site in a sample's reads."""

from collections.abc import Callable

import numpy as np

from rankscan.formats._sam import (
    PROPER_PAIR,
    base_code,
    cigar_elements,
    consumes_query,
    consumes_reference,
    is_aligned,
    split_cigar_element,
)
from rankscan.model._sites import UNKNOWN, Sites
from rankscan.reads._htslib import Fields
from rankscan.reads._junctions import MIN_EVIDENCE_MAPQ
from rankscan.reads._reader import Alignments
from rankscan.stats._arrays import Bytes, Ints, Records
from rankscan.stats._jit import kernel

_MIN_BASE_QUALITY = 10
_LETTERS = np.frombuffer(b"=ACMGRSVTWYHKDBN", np.uint8)  # by BAM's code
_ANY_BIN_SIZE = 10**6  # bp; only the contigs of the grid matter


def count_alleles(
    alignments: Alignments, sites: Sites, threads: int, progress: Callable[[float], None]
) -> Sites:
    """The sites on the reads' contigs, with the number of reads of each allele and no genotype."""
    sites = sites.on(alignments.grid(_ANY_BIN_SIZE))
    counter = _AlleleCounter(sites)
    alignments.feed([counter], threads, progress, fields=Fields.BASES, of_pieces=[counter])
    return Sites(sites.names, counter.rows)


class _AlleleCounter:
    def __init__(self, sites: Sites) -> None:
        self._keys = sites.keys
        self.rows = sites.rows.copy()
        self.rows["firsts"] = 0
        self.rows["seconds"] = 0
        self.rows["genotype"] = UNKNOWN

    def add(self, records: Records, data: Bytes) -> None:
        _count_alleles(records, data, self._keys, self.rows)


@kernel
def _count_alleles(records: Records, data: Bytes, keys: Ints, sites: Records) -> None:
    """A key is a contig and a position in one number, and the sites' keys are sorted."""
    for i in range(len(records)):
        read = records[i]
        if read.mapq < MIN_EVIDENCE_MAPQ:
            continue
        end = read.end
        if read.flag & PROPER_PAIR and read.tlen > 0:
            end = min(end, read.mate_start)  # where two mates overlap, the later one counts
        contig_key = np.int64(read.contig) << 32
        key = contig_key | read.start
        end_key = contig_key + end
        site = np.searchsorted(keys, key)
        if site == len(keys) or keys[site] >= end_key:
            continue

        qualities_offset = read.sequence_offset + (read.sequence_length + 1) // 2
        query_position = 0
        cigar = cigar_elements(data, read.cigar_offset, read.cigar_length)
        for element in cigar.astype(np.int64):
            operation, length = split_cigar_element(element)
            next_key = key + length if consumes_reference(operation) else key
            while site < len(keys) and keys[site] < min(next_key, end_key):
                index = query_position + keys[site] - key
                has_base = is_aligned(operation) and index < read.sequence_length
                if has_base and data[qualities_offset + index] >= _MIN_BASE_QUALITY:
                    letter = _LETTERS[base_code(data, read.sequence_offset, index)]
                    if letter == sites[site].first:
                        sites[site].firsts += 1
                    if letter == sites[site].second:
                        sites[site].seconds += 1
                site += 1
            key = next_key
            if consumes_query(operation):
                query_position += length
