"""A small version of the benchmark on real human genomes, none of which gets a blacklist."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes_of, result_of

from rankscan.model._genome import Grid
from rankscan.model._messages import Code
from rankscan.reads._coverage import Coverage
from rankscan.report._genome_page import _support
from rankscan.simulate._scoring import fraction_covered, score_sites
from rankscan.simulate._tables import Change, planted
from rankscan.study._in_memory import panel_of

MB = 10**6
SYNDROMES = [
    Change("chr22", 18_920_000, 21_110_000, 1),
    Change("chr16", 29_640_000, 30_190_000, 3),
    Change("chr15", 22_780_000, 23_040_000, 1),
    Change("chr7", 73_330_000, 74_730_000, 1),
    Change("chr17", 14_190_000, 15_520_000, 3),
    Change("chr1", 147_110_000, 147_920_000, 1),
]


@pytest.fixture(scope="module", params=["bare", "with gc and map"])
def cohort(request, data, tmp_path_factory):
    """Each sample's table, and their panel."""
    path = data / "1000g_30x/counts_50kb.tsv.gz"
    rows = pd.read_csv(path, sep="\t")
    lengths = rows.groupby("chrom", sort=False).end.max()
    grid = Grid(lengths.index.tolist(), lengths.to_numpy(), 50_000)
    columns = {}
    if request.param != "bare":
        columns = {
            "gc": rows.gc.to_numpy(np.float32),
            "mappability": rows["map"].to_numpy(np.float32),
        }
    tables = {
        name: Coverage(path, grid, rows[name].to_numpy(np.float32), **columns)
        for name in rows.columns[5:]
    }
    return tables, panel_of(list(tables.values()), tmp_path_factory.mktemp("panel"))


def is_called(site, calls):
    same_type = [call for call in calls if call.is_gain == (site.copies > 2)]
    return fraction_covered(*site[:3], same_type) >= 0.5


def test_a_healthy_cohort_is_quiet_and_its_known_cnvs_are_found(data, cohort):
    tables, panel = cohort
    results = {name: result_of(table, panel=panel) for name, table in tables.items()}
    assert sum(call.length >= MB for result in results.values() for call in result.passing) <= 2
    assert [name for name, result in results.items() if result.summary.warnings] == ["NA20509"]
    assert codes_of(results["NA20509"].summary.warnings) == [Code.MOSAIC] * 2

    sites = pd.read_csv(data / "1000g_30x/hapmap3_genotypes.tsv", sep="\t")
    is_cnv = sites.copy_number != 2
    rare = sites[is_cnv & (is_cnv.groupby(sites.site).transform("mean") < 0.2)]

    def count_called(rows, copies=None):
        return sum(
            is_called(Change(chrom, start, end, copies or stated), results[name].passing)
            for name, chrom, start, end, stated, _ in rows.to_numpy()
        )

    lengths = rare.end - rare.start
    assert count_called(rare[lengths > 200_000]) >= 12
    assert count_called(rare[lengths.between(100_000, 200_000)]) >= 15
    assert count_called(sites[~is_cnv], 1) + count_called(sites[~is_cnv], 3) <= 8


def test_syndromes_a_trisomy_and_a_mosaic_across_a_centromere(cohort):
    tables, panel = cohort
    trisomy = Change("chr9", 0, 138_394_717, 3)
    mosaic = Change("chr11", 40 * MB, 70 * MB, 1.7)
    result = result_of(planted(tables["NA12154"], [*SYNDROMES, trisomy, mosaic]), panel=panel)
    assert [site for site in SYNDROMES if not is_called(site, result.passing)] == []
    assert trisomy[:3] in [(call.contig, call.start, call.end) for call in result.passing]
    (found,) = [call for call in result.calls if call.is_mosaic]
    assert fraction_covered(*mosaic[:3], [found]) > 0.95


def test_syndromes_in_a_wavy_genome_alone(cohort):
    tables, _ = cohort
    result = result_of(planted(tables["NA20803"], SYNDROMES))
    assert [site for site in SYNDROMES if not is_called(site, result.passing)] == []
    assert not result.summary.warnings
    assert result.summary.smallest_event.loss <= 300_000


def test_the_loss_of_most_of_a_real_y(cohort):
    tables, panel = cohort
    loss = Change("chrY", 12_500_000, 57_227_415, 0.02)
    for compared_with in (panel, None):
        result = result_of(planted(tables["NA12154"], [loss]), panel=compared_with)
        assert result.summary.sex == "XY"
        assert is_called(loss._replace(end=26 * MB), result.passing)


def test_one_shallow_chromosome_alone(data):
    folder = data / "1000g_lowcov_chr1"
    result = result_of(folder / "HG01770.chr1.1kb.regions.bed.gz")
    found, covered, called = score_sites(folder / "HG01770.truth.tsv", result.passing)
    assert (found, covered) == (14, 0)
    assert called < 2 * MB  # its centromere alone would add 3
    assert not any(121.7 * MB < call.start < 143.2 * MB for call in result.passing)
    strong = [call for call in result.passing if _support(call) == "strong"]
    assert sum(call.length for call in strong) < called / 2
    assert any("segmental duplication" in notice for notice in result.summary.notices)


def test_nothing_passes_in_a_centromere_under_nanopore_reads(data):
    calls = result_of(data / "hg002_ont/chr18.GRCh38.1kb.regions.bed.gz").calls
    assert {call.filter for call in calls if 15.4 * MB < call.start < 21 * MB} == {"Satellite"}
