"""No event hides another, or itself: on small panels, and in batches full of carriers."""

import numpy as np
import pandas as pd
import pytest
from exome.batches import CANCER_GENES, WITH_DMD, WITH_Y, Batch, called, codes, genes_of

from rankscan.detect.exome._tables import target_table
from rankscan.stats._regression import RidgeRegression


def assert_events(batch, results, expected):
    """Each sample has the sure calls that ``expected`` gives it, and any other has none."""
    found = {name: batch.events(finished) for name, finished in results.items()}
    assert {name: events for name, events in found.items() if events} == expected


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("carriers", [2, 8, 12])
def test_carriers_of_one_cnv(carriers, copies):
    batch = Batch()
    batch.copies.loc[5:19, batch.names[:carriers]] = copies
    assert_events(batch, batch.called(), {key: [(5, 19, copies)] for key in batch.names[:carriers]})


@pytest.mark.parametrize("carriers", [4, 8, 12])
def test_one_exon_that_many_have_lost_passes_on_a_gene_panel(carriers):
    batch = Batch()
    batch.copies.loc[5, batch.names[:carriers]] = 1
    assert_events(batch, batch.called(), {key: [(5, 5, 1)] for key in batch.names[:carriers]})


def test_where_most_carry_a_cnv_the_run_says_so_and_no_gene_is_normal():
    """Four copies in a few look just like a loss in all the others."""
    batch = Batch(depth=3000, noise=0.03)
    batch.copies.loc[5:9, batch.names[:4]] = 4
    finished = batch.called()["s01"]
    assert codes(finished) == ["changed_in_most"]
    assert genes_of(finished)["BRCA2"] == "partly seen"
    assert genes_of(finished)["BRCA1"] == "normal"


def test_a_target_that_goes_both_ways_in_many_is_filtered():
    batch = Batch(noise=0.03)
    batch.copies.loc[5, batch.names[:4]] = 1
    batch.copies.loc[5, batch.names[4:7]] = 3
    assert genes_of(batch.called()["s01"])["BRCA2"] == "loss (common)"


@pytest.mark.parametrize("men", [0, 8])
def test_most_samples_are_positive_at_overlapping_places(men):
    batch = Batch(WITH_Y, men=men, noise=0.03)
    exons = batch.rows("DMD")
    expected = {}
    for number, name in enumerate(batch.rng.permutation(batch.names)[:12].tolist()):
        first = exons[batch.rng.integers(30, 45)]
        last = exons[batch.rng.integers(47, 60)]
        batch.copies.loc[first:last, name] += -1 if number % 4 else 1
        expected[name] = [(first, last, batch.copies[name][first])]
    assert_events(batch, batch.called(), expected)


@pytest.mark.parametrize("genes", [list(CANCER_GENES), ["BRCA2", "PALB2", "TP53"]])
def test_all_of_the_largest_gene(genes):
    batch = Batch({gene: CANCER_GENES[gene] for gene in genes})
    changes = {"s01": 1, "s02": 3, "s03": 0}
    for name, copies in changes.items():
        batch.copies.loc[batch.rows("BRCA2"), name] = copies
    results = batch.called()
    assert_events(batch, results, {name: [(0, 26, copies)] for name, copies in changes.items()})
    assert ("few_genes" in codes(results["s04"])) == (len(genes) == 3)


def test_a_panel_of_one_gene_says_what_it_cannot_see():
    batch = Batch({"DMD": ("chr1", 31_100_000, 79)})
    batch.copies["s01"] = 3
    batch.copies.loc[10:60, "s02"] = 1
    results = batch.called()
    assert_events(batch, results, {"s02": [(10, 60, 1)]})
    assert "few_genes" in codes(results["s01"])
    assert genes_of(results["s01"]) == {"DMD": "partly seen"}


@pytest.mark.parametrize(("men", "lost"), [(1, 60), (8, 79), (16, 60)])
def test_a_boy_who_lacks_most_of_x_changes_nobodys_sex(men, lost):
    batch = Batch(WITH_DMD, men=men)
    exons = batch.rows("DMD")[:lost]
    batch.copies.loc[exons, "s01"] = 0
    results = batch.called()
    assert [one.result.summary.sex for one in results.values()] == ["X"] * men + ["XX"] * (16 - men)
    assert_events(batch, results, {"s01": [(exons[0], exons[-1], 0)]})


def test_a_change_of_the_only_gene_on_x_is_no_sex():
    batch = Batch(WITH_Y, men=8)
    exons = batch.rows("DMD")
    changes = {"s01": 2, "s15": 1, "s16": 3}
    for name, copies in changes.items():
        batch.copies.loc[exons, name] = copies
    results = batch.called()
    assert [one.result.summary.sex for one in results.values()] == ["XY"] * 8 + ["XX"] * 8
    expected = {name: [(exons[0], exons[-1], copies)] for name, copies in changes.items()}
    assert_events(batch, results, expected)


def test_probes_of_y_that_fail_do_not_make_men_women():
    batch = Batch(WITH_Y, men=8)
    batch.copies.loc[batch.rows("SRY")] = 0
    assert_events(batch, batch.called(), {})


def test_a_gain_in_the_only_men_is_no_pseudoautosomal_region():
    batch = Batch(WITH_DMD, men=2)
    exons = batch.rows("DMD")[60:]
    batch.copies.loc[exons, ["s01", "s02"]] = 2
    expected = {key: [(exons[0], exons[-1], 2)] for key in ["s01", "s02"]}
    assert_events(batch, batch.called(), expected)


def test_without_y_a_sex_that_a_cnv_could_mimic_is_not_relied_on():
    batch = Batch(WITH_DMD, men=4, depth=2000, noise=0.03)
    exons = batch.rows("DMD")
    batch.copies.loc[exons, "s15"] = 1
    batch.copies.loc[exons[:40], "s16"] = 1
    results = batch.called()
    assert genes_of(results["s15"])["DMD"] == "partly seen"
    assert codes(results["s16"]) == ["uncertain_sex"]

    stated = batch.called(sex={"s01": "XY", "s15": "XX", "s16": "XX"})
    expected = {"s15": [(exons[0], exons[-1], 1)], "s16": [(exons[0], exons[39], 1)]}
    assert_events(batch, stated, expected)
    assert genes_of(stated["s01"])["DMD"] == "normal"
    assert not codes(stated["s16"])


def test_no_planted_event_is_normal():
    """On panels of any size, depth and noise, with events of any length, copies and carriers."""
    planted = []
    untouched = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        genes = {
            f"G{number}": (f"chr{number + 1}", 50_000_000, int(rng.integers(5, 40)))
            for number in range(rng.integers(3, 9))
        }
        depth = rng.choice([150, 400, 1500])
        batch = Batch(genes, 12, seed=seed, depth=depth, noise=rng.uniform(0.02, 0.08))
        for _ in range(12):
            rows = batch.rows(rng.choice(list(genes)))
            size = min(rng.choice([1, 1, 2, 5, 40]), len(rows))
            first = rows[rng.integers(len(rows) - size + 1)]
            copies = rng.choice([0, 1, 1.5, 1.5, 3] if size == len(rows) else [0, 1, 3, 3, 4])
            carriers = rng.choice(batch.names, rng.choice([1, 1, 1, 3]), replace=False)
            batch.copies.loc[first : first + size - 1, carriers] = copies
        for name, finished in batch.called().items():
            changed = set(batch.targets.name[batch.copies[name] != 2])
            for gene, result in genes_of(finished).items():
                (planted if gene in changed else untouched).append(result)
    assert "normal" not in planted
    assert "partly seen" in planted, "some events must be too weak to be called"
    assert untouched.count("normal") > len(untouched) / 4


def test_in_a_noisy_target_a_count_that_is_only_nearer_to_normal_rules_out_no_gain():
    batch = Batch(depth=5000, noise=0.1)
    batch.log_noise.loc[[3, 40], "s01"] = np.log([2.35 / 2, 1])
    rows = list(target_table(batch.called()["s01"]).rows)
    assert (rows[3][-1], rows[40][-1]) == ("no", "yes")


def test_no_target_has_a_say_in_its_own_prediction():
    rng = np.random.default_rng(0)
    controls = rng.normal(0, 0.2, (12, 100)).astype(np.float32)
    regression = RidgeRegression(controls, np.ones((1, 100), np.float32), np.full(100, 400.0))
    sample = 0.3 + 0.7 * controls[0] + 0.3 * controls[1]
    everywhere = np.ones(100, bool)
    nobody = np.zeros(12, bool)
    assert regression.predict(sample, everywhere, nobody) == pytest.approx(sample, abs=0.005)

    with_gain = sample + 0.4 * (np.arange(100) < 10)
    predicted = regression.predict(with_gain, everywhere, nobody)
    assert np.mean(predicted[:10] - sample[:10]) == pytest.approx(0, abs=0.02)
    by_steps = regression.predict_from_steps(with_gain, everywhere, nobody)
    assert np.ptp(by_steps - sample) < 0.04


@pytest.mark.parametrize("groups", [["coriell"], ["coriell", "train", "testF", "testM"]])
def test_the_dmd_cell_lines(data, groups):
    folder = data / "exome/dmd_coriell"
    sheet = pd.read_csv(folder / "samples.tsv", sep="\t")
    table = pd.read_csv(folder / "counts.tsv.gz", sep="\t", dtype={"chrom": str})
    table = table.drop(columns=sheet["sample"][~sheet.group.isin(groups)])
    calls = {
        (name, call.start, call.end, call.copy_number)
        for name, finished in called(table).items()
        for call in finished.result.passing
    }
    truth = pd.read_csv(folder / "truth.tsv", sep="\t")[["sample", "start", "end", "copy_number"]]
    assert calls >= set(truth.itertuples(index=False, name=None))
    assert len(calls) <= len(truth) + 2
