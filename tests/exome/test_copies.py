"""A call's copies and its extent are those that the counts show."""

import numpy as np
import pytest
from exome.batches import CANCER_GENES, WITH_Y, Batch, codes, genes_of

from rankscan.formats._tables import mosaic_table
from rankscan.model._summary import ContigNote


@pytest.mark.parametrize(
    ("copies", "result"),
    [(1, "loss"), (1.15, "loss"), (1.5, "mosaic loss"), (2.5, "mosaic gain"), (2.7, "gain")],
)
def test_a_gene_in_some_or_all_of_the_cells(copies, result):
    batch = Batch()
    batch.copies.loc[batch.rows("BRCA1"), "s01"] = copies
    finished = batch.called()["s01"]
    assert genes_of(finished)["BRCA1"] == result
    (call,) = finished.result.calls
    assert call.estimate == pytest.approx(copies, abs=0.1)
    assert call.targets >= 21
    is_mosaic = "mosaic" in result
    assert call.passes != is_mosaic
    assert len(list(mosaic_table(finished).rows)) == is_mosaic
    assert codes(finished) == ["mosaic"] * is_mosaic


@pytest.mark.parametrize(("exons", "result"), [(1, "loss (fractional)"), (6, "mosaic loss")])
def test_half_of_a_mans_reads_is_not_no_copies(exons, result):
    batch = Batch(WITH_Y, men=8)
    batch.copies.loc[batch.rows("DMD")[20 : 20 + exons], "s01"] = 0.5
    finished = batch.called()["s01"]
    assert not finished.result.passing
    assert genes_of(finished)["DMD"] == result


def test_a_mosaic_that_many_share_is_a_wrong_normal_depth():
    batch = Batch()
    batch.copies.loc[batch.rows("BRCA1"), batch.names[:4]] = 1.5
    results = batch.called()
    assert genes_of(results["s01"])["BRCA1"] == "loss (unsteady)"
    assert genes_of(results["s16"])["BRCA1"] == "not seen"


def test_an_outlier_does_not_cut_a_loss_in_three():
    batch = Batch(depth=3000, noise=0.02)
    batch.copies.loc[2:20, "s01"] = 1
    batch.copies.loc[10, "s01"] = 0.6
    assert batch.events(batch.called()["s01"]) == [(2, 20, 1)]


@pytest.mark.parametrize(("spacing", "note"), [(1, ContigNote.NONE), (40, ContigNote.LOSS)])
def test_only_genes_along_a_chromosome_make_a_monosomy(spacing, note):
    on_chr2 = {f"G{n}": ("chr2", (30 + spacing * n) * 1_000_000, 25) for n in range(5)}
    on_chr3 = {f"H{n}": ("chr3", 30_000_000 * (n + 1), 25) for n in range(6)}
    batch = Batch({**on_chr2, **on_chr3, **CANCER_GENES})
    batch.copies.loc[batch.targets.chrom == "chr2", "s01"] = 1
    finished = batch.called()["s01"]
    assert genes_of(finished)["G2"] == "loss"
    assert finished.result.contigs[0].note == note
    assert ("aneuploidy" in codes(finished)) == (note == ContigNote.LOSS)


def test_an_edge_with_no_target_near_is_capped_and_marked():
    batch = Batch()
    exons = batch.rows("BRCA1")
    batch.copies.loc[exons[:5], "s01"] = 1
    batch.copies.loc[exons[5:10], "s02"] = 1
    batch.copies.loc[exons[-5:], "s03"] = 1
    batch.copies.loc[exons, "s04"] = 1
    results = batch.called()
    calls = [results[name].result.passing[0] for name in batch.names[:4]]
    assert [call.open_edge for call in calls] == ["start", None, "end", "both"]
    assert calls[0].start_range[0] == calls[0].start - 50_000
    assert calls[0].end_range[1] == batch.targets.start[exons[5]]


def test_a_doubtful_target_does_not_carry_a_call_across_a_gap():
    batch = Batch(noise=0.1, depth=5000)
    exons = batch.rows("BRCA1")
    batch.log_noise.loc[exons[0] - 1, "s01"] = np.log(1.3 / 2)
    batch.copies.loc[exons[:8], "s01"] = 1
    assert batch.events(batch.called()["s01"]) == [(exons[0], exons[7], 1)]
