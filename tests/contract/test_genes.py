"""Genes, against a brute-force overlap."""

import pandas as pd
import pytest
from contract import inputs
from contract.inputs import EXCLUDED, LENGTHS, LOSS, PLACE, STRONG, Planted, touching, write_tsv
from contract.results import all_calls, call_table, place_of

SHALLOW = 0.05  # ten reads to a row, so that a tumour's rows are joined
WHOLE_CONTIGS = [Planted("chr2", 0, LENGTHS["chr2"], 1), Planted("chr4", 0, LENGTHS["chr4"], 4)]


def assert_genes_are_those_touched(calls, genes):
    assert (calls.genes != ".").any()
    for call in calls.itertuples():
        expected = set(genes.name[touching(genes, place_of(call))]) or {"."}
        assert sorted(call.genes.split(",")) == sorted(expected), place_of(call)


def places_of(genes, name):
    return sorted(genes[[name, *PLACE]].to_numpy().tolist())


def genes_of_targets():
    spans = inputs.targets().groupby(["name", "chrom"], as_index=False)
    return spans.agg(start=("start", "min"), end=("end", "max"))


def call_on_targets(folder, kind, scale, **settings):
    frame = inputs.table(kind, [STRONG, *WHOLE_CONTIGS], rows=inputs.targets(), scale=scale)
    return call_table(folder, kind, frame, **settings)


def test_every_record_names_the_genes_that_it_touches(run, kind):
    genes = inputs.targets() if kind == "exome" else inputs.genes()
    assert_genes_are_those_touched(run.records(), genes)


@pytest.mark.parametrize(
    ("kind", "scale"), [("exome", 1), ("exome", SHALLOW), ("tumour", SHALLOW), ("short", SHALLOW)]
)
def test_genes_of_a_file_at_any_depth(kind, scale, tmp_path):
    path = write_tsv(tmp_path / "genes.bed", inputs.genes())
    result = call_table(tmp_path, kind, inputs.table(kind, scale=scale), genes=path)
    assert_genes_are_those_touched(all_calls(result), inputs.genes())


@pytest.mark.parametrize("kind", ["short", "long", "paper", "tumour"])
def test_no_genes_are_named_if_none_are_known(kind, tmp_path):
    result = call_table(tmp_path, kind, inputs.table(kind))
    assert set(all_calls(result).genes) == {"."}


@pytest.mark.parametrize("scale", [1, SHALLOW])
@pytest.mark.parametrize("kind", ["exome", "tumour"])
def test_genes_of_the_targets_at_any_depth(kind, scale, tmp_path):
    result = call_on_targets(tmp_path, kind, scale)
    assert_genes_are_those_touched(all_calls(result), inputs.targets())
    assert places_of(result.tables["genes"], "gene") == places_of(genes_of_targets(), "name")


@pytest.mark.parametrize("kind", ["exome", "tumour"])
def test_an_excluded_gene_of_the_targets_keeps_its_row(kind, tmp_path):
    exclude = inputs.write_regions(tmp_path / "exclude.bed", EXCLUDED)
    genes = call_on_targets(tmp_path, kind, 1, exclude=exclude).tables["genes"]
    assert places_of(genes, "gene") == places_of(genes_of_targets(), "name")


def test_an_exomes_file_has_every_gene_of_the_targets(run_of):
    genes = run_of("exome").table("genes.tsv")
    assert places_of(genes, "gene") == places_of(genes_of_targets(), "name")
    assert set(genes.result[touching(genes, LOSS)]) == {"loss"}


def test_a_tumours_file_has_every_given_gene_on_its_contigs(run_of):
    genes = run_of("tumour").table("genes.tsv")
    given = inputs.genes()
    assert places_of(genes, "gene") == places_of(given[given.chrom.isin(LENGTHS)], "name")


def test_a_tumours_gene_has_copies_unless_none_of_it_is_callable(run_of):
    run = run_of("tumour")
    genes = run.table("genes.tsv")
    callable_bins = pd.read_table(run.path("cn.bedgraph.gz"), skiprows=1, names=[*PLACE, "copies"])
    is_unknown = [not touching(callable_bins, gene).any() for gene in genes[PLACE].to_numpy()]

    def inside(chrom, start, end):
        return (genes.chrom == chrom) & (genes.start >= start) & (genes.end <= end)

    assert inside(*EXCLUDED).any()
    assert genes.copy_number[inside(*EXCLUDED)].isna().all()
    assert genes.copy_number.isna().tolist() == is_unknown
    assert genes.estimate.isna().tolist() == is_unknown
    assert set(genes.copy_number[inside(*STRONG[:3])]) == {STRONG.copies}
