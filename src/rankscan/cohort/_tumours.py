"""A cohort's tumours in the files that GISTIC and cBioPortal read."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from rankscan.formats._layout import SampleFiles
from rankscan.formats._records import load_result
from rankscan.formats._tables import read_column_pairs
from rankscan.model._genome import plain_name
from rankscan.model._result import CopyState, Table

_CHROMOSOME = re.compile(r"\d+|X|Y")  # as both programs name them
_SCORES = {state.value: state.score for state in CopyState}
_NO_SCORE = 9  # stands for NA


def cohort_segments(tumours: Sequence[SampleFiles]) -> Table:
    """cohort.seg. Both programs count from 1, and take a shared position for an overlap."""

    def rows() -> Iterator[tuple[object, ...]]:
        for files in tumours:
            result = load_result(files.calls)
            for segment in result.segments:
                name = plain_name(segment.contig).upper()
                if not _CHROMOSOME.fullmatch(name):
                    if result.summary.assembly:
                        continue  # a scaffold, for which cBioPortal would refuse the file
                    name = segment.contig
                mean = f"{segment.centred_log2_ratio:z.4f}"
                yield files.name, name, segment.start + 1, segment.end, segment.bins, mean

    return Table(("ID", "chrom", "loc.start", "loc.end", "num.mark", "seg.mean"), rows())


def cohort_genes(tumours: Sequence[SampleFiles]) -> Table:
    """cohort.genes.tsv. A name that is in several places, such as X and Y, gets its first."""
    numbers: dict[str, int] = {}
    columns = []
    for files in tumours:
        scores: dict[int, int] = {}
        for gene, state in read_column_pairs(files.result("genes.tsv"), "gene", "state"):
            number = numbers.setdefault(gene, len(numbers))
            if state in _SCORES:
                scores.setdefault(number, _SCORES[state])
        column = np.full(len(numbers), _NO_SCORE, np.int8)
        column[list(scores)] = list(scores.values())
        columns.append(column)

    matrix = np.full((len(numbers), len(tumours)), _NO_SCORE, np.int8)
    for sample, column in enumerate(columns):
        matrix[: len(column), sample] = column
    rows = (
        [gene, *("NA" if score == _NO_SCORE else score for score in row.tolist())]
        for gene, row in zip(numbers, matrix, strict=True)
    )
    return Table(("Hugo_Symbol", *(files.name for files in tumours)), rows)
