"""Counts that an earlier release stored are made again if they would now be read otherwise."""

from dataclasses import replace

import numpy as np
import pytest
from contract import inputs
from contract.results import Run

from rankscan.formats._layout import RunFiles
from rankscan.formats._targets import read_targets
from rankscan.model._regions import CountTable
from rankscan.model._sample import Sample
from rankscan.pipeline._outdated import outdated_counts
from rankscan.reads import _counted
from rankscan.reads._counted import Counted


def store_as_earlier(counted, path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_counted, "_PARSERS", 1)
        counted.save(path)


@pytest.mark.parametrize(
    ("change", "is_outdated"),
    [
        ({}, False),
        ({"genes": np.array(["BRCA1_1", "BRCA1_2"], object)}, True),
        ({"starts": np.array([101, 501])}, True),
    ],
)
def test_reads_are_counted_again_only_for_other_targets(tmp_path, monkeypatch, change, is_outdated):
    targets = tmp_path / "targets.bed"
    targets.write_text("c\t100\t200\tBRCA1_1\nc\t500\t600\tBRCA1_2\n")
    reads = tmp_path / "a.sam"
    reads.write_text("@SQ\tSN:c\tLN:900\n")
    run = RunFiles(tmp_path)
    table = CountTable(replace(read_targets(targets), **change), {"": np.ones(2)})
    store_as_earlier(Counted(reads, table), run.sample("a").counts, monkeypatch)
    assert bool(list(outdated_counts(run, [Sample("a", reads)], targets))) == is_outdated


def test_a_table_is_read_again_once(tmp_path, monkeypatch):
    inputs.write_tsv(tmp_path / "s.tsv", inputs.table("exome"))
    words = ("s.tsv", "--preset", "exome")
    run = Run.start(tmp_path, *words).ended_with(0)
    genes = run.path("genes.tsv").read_text()

    (path,) = run.out.glob(".rankscan/samples/*/counts.zip")
    counted = Counted.load(path)
    regions = replace(counted.table.regions, genes=counted.table.regions.genes + "_1")
    table = CountTable(regions, dict(counted.table.columns))
    store_as_earlier(replace(counted, table=table), path, monkeypatch)

    assert "read again" in Run.start(tmp_path, *words).ended_with(0).terminal
    assert run.path("genes.tsv").read_text() == genes
    assert "read again" not in Run.start(tmp_path, *words).ended_with(0).terminal
