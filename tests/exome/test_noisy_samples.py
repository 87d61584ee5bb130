"""A noisy sample loses sensitivity and says so; one that cannot be judged fails."""

import numpy as np
import pandas as pd
import pytest
from exome.batches import Batch, called, codes, genes_of
from helpers import rankscan, read_bed
from scipy.signal import lfilter

# Each gives the extra noise of one sample's log depth.
NOISES = {
    "waves": lambda rng, size: lfilter([1], [1, -0.9], rng.normal(0, 0.07, size)),
    "genes": lambda rng, size: np.repeat(rng.normal(0, 0.15, size // 10), 10),
    "outliers": lambda rng, size: 0.08 * rng.standard_t(3, size),
}


def genes_of_ten(count):
    return {f"G{n}": (f"chr{n % 20 + 1}", 10**6 * (n + 20), 10) for n in range(count)}


@pytest.mark.parametrize(
    ("kind", "genes", "most"),
    # The furthest outliers look just like CNVs of one target, so some of them stay.
    [("waves", 20, 1.5), ("waves", 300, 1.5), ("genes", 300, 2), ("outliers", 300, 4)],
)
def test_the_stated_false_calls_hold_in_a_noisy_sample(kind, genes, most):
    batch = Batch(genes_of_ten(genes), samples=24, depth=400)
    noisy = batch.names[:5]
    for name in noisy:
        batch.log_noise[name] += NOISES[kind](batch.rng, 10 * genes)
    results = batch.called()
    assert np.mean([len(results[name].result.calls) for name in noisy]) < most
    assert all({"poor_fit", "too_noisy"} & set(codes(results[name])) for name in noisy)
    assert sum(bool(codes(results[name])) for name in batch.names[5:]) <= 1


def test_a_noisy_sample_still_shows_a_large_event_and_costs_the_others_little():
    batch = Batch(genes_of_ten(100), depth=400)
    batch.log_noise["s01"] += batch.rng.normal(0, 0.15, 1000)
    batch.log_noise["s02"] += batch.rng.normal(0, 0.8, 1000)
    batch.copies.loc[batch.rows("G7"), "s01"] = 1
    results = batch.called()
    assert genes_of(results["s01"])["G7"] == "loss"
    assert codes(results["s01"]) == ["poor_fit"]
    detectable = {name: one.result.summary.targets.detectable for name, one in results.items()}
    assert detectable["s01"] < 100
    assert detectable["s03"] > 850


def test_a_sample_that_cannot_be_judged_fails(tmp_path):
    batch = Batch()
    batch.log_noise["s01"] += batch.rng.normal(0, 0.7, len(batch.targets))
    batch.copies.loc[batch.rows("TP53"), "s01"] = 0
    batch.table().to_csv(tmp_path / "counts.tsv", sep="\t", index=False)
    out = tmp_path / "out"
    done = rankscan("run", tmp_path / "counts.tsv", "--preset", "exome", "--out", out)
    assert "s01: failed" in done.stdout + done.stderr
    samples = pd.read_csv(out / "cohort.samples.tsv", sep="\t", index_col="sample")
    assert samples.verdict[["s01", "s02"]].tolist() == ["failed", "sound"]
    assert samples.warnings["s01"] == "too_noisy"
    assert not read_bed(out / "s01/s01.cnv.bed")
    genes = pd.read_csv(out / "s01/s01.genes.tsv", sep="\t", index_col="gene").result
    assert genes.pop("TP53") == "loss (noisy)"
    assert set(genes) == {"not seen"}


def test_real_normal_tissues(data):
    """Some are degraded. Each has a few real CNVs, in the HLA, IGH and CYP2D6."""
    table = pd.read_csv(data / "tumour/melanoma_panel/targets.tsv.gz", sep="\t")
    table = table.drop(columns=[name for name in table if name.endswith("_T")])
    for name in table.columns[5:]:
        table[name] = (table[name] * (table.end - table.start) / 100).round()
    results = called(table)
    assert max(len(one.result.passing) for one in results.values()) <= 8
    warned = {name for name, one in results.items() if codes(one)}
    assert warned >= {"TR_31_N", "TR_36_N", "TR_96_N", "TR_99_N"}
    assert len(warned) < len(results) / 2
