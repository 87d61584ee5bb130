"""Genes and targets against brute force, where many lie within others or just abut."""

import numpy as np
from helpers import call_at
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rankscan.annotate._genes import as_regions, name_targets, with_genes
from rankscan.model._genome import Grid
from rankscan.model._regions import Gene, split_genes
from rankscan.model._result import Result

LENGTH = 30
GENOME = Grid(["chr3", "chr2", "chr1"], np.full(3, LENGTH), 1)
MANY = settings(max_examples=200)


@st.composite
def intervals(draw, contigs):
    start = draw(st.integers(0, LENGTH - 1))
    return draw(st.sampled_from(contigs)), start, draw(st.integers(start + 1, LENGTH))


# The genes' contigs are named in another style, and each side has one that the other lacks.
GENES = st.lists(
    st.builds(
        lambda interval, name: Gene(*interval, name),
        intervals(["1", "2", "10"]),
        st.sampled_from([*"ABCDEFGH", "ARG5,6"]),
    ),
    min_size=1,
    max_size=12,
)
INTERVALS = st.lists(intervals(GENOME.names), min_size=1, max_size=12)
NESTED = [Gene("1", 0, 30, "HOST"), Gene("1", 5, 10, "INTRONIC"), Gene("1", 20, 25, "LATER")]


def genes_touching(genes, contig, start, end):
    """From left to right, and each name once."""
    on_contig = [gene for gene in genes if f"chr{gene.contig}" == contig]
    touching = [gene for gene in on_contig if gene.start < end and gene.end > start]
    touching.sort(key=lambda gene: (gene.start, gene.name))
    return list(dict.fromkeys(gene.name for gene in touching))


@MANY
@given(GENES, intervals(["1", "2", "10"]))
@example(NESTED, ("1", 10, 22))
def test_overlapping_gives_the_regions_that_share_a_base(genes, interval):
    regions = as_regions(genes)
    _, start, end = interval
    for contig in range(len(regions.genome.names)):
        shares = (regions.contigs == contig) & (regions.starts < end) & (regions.ends > start)
        assert regions.overlapping(contig, start, end).tolist() == np.flatnonzero(shares).tolist()


@MANY
@given(GENES, INTERVALS)
@example(NESTED, [("chr1", 10, 22)])
def test_a_call_has_the_genes_that_share_a_base_with_it(genes, called):
    result = Result(None, tuple(call_at(*interval) for interval in called))
    calls = with_genes(result, GENOME, as_regions(genes)).calls
    expected = [genes_touching(genes, *interval) for interval in called]
    assert [list(call.genes) for call in calls] == expected


@MANY
@given(GENES, INTERVALS)
@example(NESTED, [("chr1", 0, 30), ("chr1", 2, 5), ("chr1", 12, 20), ("chr1", 21, 22)])
def test_a_target_has_the_genes_that_share_a_base_with_it(genes, captured):
    targets = as_regions([Gene(*interval, "probe") for interval in captured])
    named = name_targets(targets, as_regions(genes))
    in_order = zip(targets.contig_names(), targets.starts, targets.ends, strict=True)
    expected = [genes_touching(genes, *interval) for interval in in_order]
    assert [split_genes(cell) for cell in named.genes] == expected
