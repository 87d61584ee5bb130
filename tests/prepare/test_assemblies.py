"""Known assemblies: how they are recognised or named, and what is then masked."""

from dataclasses import replace

import bioframe
import numpy as np
import pytest
from helpers import as_rows, assert_calls, result_of

from rankscan import OptionError, call_cnvs
from rankscan.formats._bioframe import chromosomes, cytobands
from rankscan.model._calls import Filter
from rankscan.simulate._genome import Event
from rankscan.simulate._scoring import fraction_covered
from rankscan.simulate._tables import Change, simulated_table

MB = 10**6
CHR18 = {"GRCh38": 80_373_285, "GRCh37": 78_077_248, "T2T-CHM13": 80_542_538}
IN_CENTROMERE = Change("chr18", 16_500_000, 18_000_000, 3)  # of all three


def table_of(lengths, changes=(), width=20_000):
    return simulated_table(lengths, changes, width=width, reads=width // 10)


@pytest.mark.parametrize("build", ["hg38", "hg19", "hs1"])
def test_the_tables_are_read_as_bioframe_reads_them(build):
    info = bioframe.assembly_info(build)
    assert list(map(tuple, cytobands(build))) == list(info.cytobands.itertuples(index=False))
    lengths = {chromosome.name: chromosome.length for chromosome in chromosomes(build)}
    assert lengths == info.chromsizes.drop("chrM").to_dict()


@pytest.mark.parametrize("assembly", CHR18)
def test_a_change_in_a_centromere_is_a_filtered_record(assembly):
    event = Event("chr18", 40 * MB, 41 * MB, 3)
    result = result_of(table_of({"chr18": CHR18[assembly]}, [IN_CENTROMERE, event]))
    assert result.summary.assembly == assembly
    assert_calls(as_rows(result.passing), [event], within=0)
    (record,) = [call for call in result.calls if not call.passes]
    assert (record.filter, record.kind) == (Filter.SATELLITE, "DUP")
    assert fraction_covered(*IN_CENTROMERE[:3], [record]) > 0.8


@pytest.mark.parametrize("name", ["18", "NC_000018.10", "eighteenth"])
def test_a_chromosome_is_known_under_any_name(name):
    table = table_of({name: CHR18["GRCh38"]}, [IN_CENTROMERE._replace(contig=name)])
    assert [call.filter for call in result_of(table).calls] == [Filter.SATELLITE]


def test_a_table_that_was_cut_short_needs_its_assembly_named():
    table = table_of({"chr18": 80 * MB}, [IN_CENTROMERE])
    unnamed = result_of(table)
    assert len(unnamed.passing) == 1
    assert any("Give --assembly" in notice for notice in unnamed.summary.notices)
    named = result_of(table, assembly="HG38")
    assert named.summary.assembly == "GRCh38"
    assert [call.filter for call in named.calls] == [Filter.SATELLITE]


@pytest.mark.parametrize(
    ("lengths", "cause"),
    [
        ({"chr18": CHR18["GRCh38"]}, "the contigs are GRCh38's"),
        ({"chr18": 80 * MB}, "chr18 reaches 80,000,000 bp"),
        ({"scaffold": 80 * MB}, "no contig"),
    ],
)
def test_the_wrong_assembly_is_refused(lengths, cause):
    with pytest.raises(OptionError, match=cause):
        result_of(table_of(lengths), assembly="GRCh37")


def test_an_unknown_assembly_is_refused_with_the_known_ones():
    with pytest.raises(OptionError, match="not one of GRCh38, GRCh37"):
        call_cnvs("unread.bam", assembly="hg39")


def test_bands_that_only_stain_like_heterochromatin_are_called():
    ccne1 = Event("chr19", 29_600_000, 30_000_000, 4)
    result = result_of(table_of({"chr19": 58_617_616}, [ccne1]))
    assert_calls(as_rows(result.passing), [ccne1], within=0)


def test_bands_get_a_margin_unless_the_input_shows_its_own_repeats():
    beside = Event("chr18", 15_100_000, 15_400_000, 3)
    table = table_of({"chr18": CHR18["GRCh38"]}, [beside])
    assert not result_of(table).passing
    mapped = replace(table, mappability=np.ones(table.grid.size, np.float32))
    assert_calls(as_rows(result_of(mapped).passing), [beside], within=0)


@pytest.mark.parametrize(("name", "length"), [("chr18", CHR18["GRCh38"]), ("chr22", 50_818_468)])
def test_a_trisomy_is_one_call_across_its_centromere_and_its_short_arm(name, length):
    trisomy = Event(name, 0, length, 3)
    result = result_of(table_of({"chr2": 242_193_529, name: length}, [trisomy], width=50_000))
    assert_calls(as_rows(result.calls), [trisomy], within=0)


def test_a_placeholder_gap_is_no_loss_but_other_empty_intervals_are():
    gap = Change("chr21", 20_000_300, 20_050_300, 0)
    losses = [Event("chr21", 25 * MB, 25_030_000, 0), Event("chr21", 30 * MB, 30_080_000, 0)]
    result = result_of(table_of({"chr21": 46_709_983}, [gap, *losses], width=1000))
    assert_calls(as_rows(result.passing), losses, within=0)
    assert result.calls[0].filter == Filter.NO_READS
    other_species = result_of(table_of({"chr21": 35 * MB}, [gap], width=1000))
    assert len(other_species.passing) == 1
