"""Fits that a pathologist would believe."""

import numpy as np
import pandas as pd
import pytest
from tumour.profiles import MB, call, called, counts, gene, genome, panel, segment_at, sites

from rankscan.detect.tumour._copies import TumourCopies
from rankscan.detect.tumour._purity_ploidy import Fit, Fits
from rankscan.detect.tumour._segments import SEGMENT

LAYOUTS = {"genome": genome, "panel": panel}
layouts = pytest.mark.parametrize("layout", LAYOUTS)
USUAL = {"1q": 3, "3p": 1, "7": 3, "8p": 1, "8q": 3, "10": 1, "13q": 1, "17p": 1}


@pytest.mark.parametrize(
    ("chrom", "purity"), [("8", 0.7), ("21", 0.1), ("21", 1), ("12", 0.3), ("18", 0.5)]
)
def test_a_lone_trisomy_has_three_copies(chrom, purity):
    result = call(counts(genome(), {chrom: 3}, purity))
    assert called(result) == [(chrom, 3)]
    assert result.summary["purity_low"] <= purity <= result.summary["purity_high"]


@layouts
@pytest.mark.parametrize("purity", [0.4, 0.8])
def test_a_subclone_makes_no_triploid_and_no_long_homozygous_deletion(layout, purity):
    changes = {"1": 1.5, "2": 1.5, "4": 2.5, "5": 2.5, "9q": 1}
    result = call(counts(LAYOUTS[layout](), changes, purity))
    assert result.summary["ploidy"] == pytest.approx(2, abs=0.15)
    assert result.summary["purity"] == pytest.approx(purity, abs=0.06)
    assert result.tables["segments"].copy_number.min() == 1


@layouts
def test_a_subclone_keeps_its_ratio_and_direction(layout):
    result = call(counts(LAYOUTS[layout](), USUAL | {"2": 2.4, "4": 1.6}, 0.8))
    for chrom, copies, state in (("2", 2.4, "gain"), ("4", 1.6, "loss")):
        segment = segment_at(result, chrom)
        assert (segment.state, segment.subclonal, segment.copies_known) == (state, "yes", "no")
        assert segment.estimate == pytest.approx(copies, abs=0.1)
        assert 2**segment.centred_log2_ratio == pytest.approx(0.4 * copies + 0.2, abs=0.02)
    assert segment_at(result, "10").copies_known == "yes"


def test_an_arm_with_few_targets_keeps_a_copy():
    """Most changes are one subclone's, so half the purity would fit all but this arm."""
    changes = dict.fromkeys(["1", "2", "3"], 1.5) | dict.fromkeys(["4", "5", "6"], 2.5)
    result = call(counts(panel(), changes | {("chr9", 100 * MB, 131 * MB): 1}, 0.4))
    assert result.summary["purity"] == pytest.approx(0.4, abs=0.05)


def test_a_short_homozygous_deletion_is_believed():
    result = call(counts(panel(), USUAL | {gene(9, 20): 0}, 0.5))
    segment = segment_at(result, gene(9, 20))
    assert (segment.copy_number, segment.state) == (0, "deep deletion")


def test_a_loss_too_deep_for_the_purity_is_no_deep_deletion():
    table = counts(genome(), USUAL, 0.2, controls=6)
    inherited = (table.chrom == "chr2") & table.start.between(50 * MB, 52 * MB)
    result = call(table.assign(t=np.where(inherited, table.t // 2, table.t)))
    assert result.summary["purity"] == pytest.approx(0.2, abs=0.03)
    segment = segment_at(result, ("chr2", 50 * MB, 53 * MB))
    assert (segment.copy_number, segment.state, segment.copies_known) == (1, "loss", "no")
    assert any("inherited" in notice for notice in result.notices)


@pytest.mark.parametrize("purity", [0.4, 0.9])
def test_alleles_show_a_near_haploid_genome(purity):
    changes = dict.fromkeys(["10", "14", "18", "21"], (1, 1))
    table = counts(genome(), changes, purity, baseline=(1, 0))
    result = call(table, alleles=sites(changes, purity, baseline=(1, 0)))
    assert result.summary["ploidy"] == pytest.approx(1.13, abs=0.1)
    assert result.summary["purity"] == pytest.approx(purity, abs=0.05)
    assert (segment_at(result, "2").state, segment_at(result, "10").state) == ("neutral", "gain")


def test_alleles_show_a_doubled_genome():
    changes = {"1q": (4, 2), "3p": (2, 0), "8p": (2, 0), "17p": (2, 0), "13q": (2, 0)}
    changes |= dict.fromkeys(["4", "6q", "10", "15q"], (2, 1)) | {"9": (1, 0), "7": (4, 1)}
    table = counts(genome(), changes, 0.6, baseline=(2, 2))
    facts = call(table, alleles=sites(changes, 0.6, baseline=(2, 2))).summary
    assert facts["baseline_copies"] == 4
    assert facts["purity"] == pytest.approx(0.6, abs=0.03)


def test_by_depth_alone_a_few_half_steps_are_a_subclone():
    changes = {name: 2 * copies for name, copies in USUAL.items()} | {"4": 3, "6q": 3}
    facts = call(counts(genome(), changes, 0.6, baseline=(2, 2))).summary
    assert facts["baseline_copies"] == 2


@pytest.mark.parametrize(("most", "purity"), [(5, 0.7), (3, 0.4)])
def test_a_shattered_genome_is_a_tumour(most, purity):
    rng = np.random.default_rng(most)
    rows = genome(100_000)
    cuts = np.sort(rng.choice(len(rows), 1200, replace=False))
    copies = rng.integers(1, most + 1, len(cuts) + 1)[cuts.searchsorted(np.arange(len(rows)))]
    result = call(rows.assign(t=rng.poisson(600 * (purity * copies + 2 - 2 * purity))))
    assert result.summary["purity"] == pytest.approx(purity, abs=0.05)
    fits = [result.summary, *result.summary["alternatives"]]
    assert any(abs(fit["ploidy"] - 2) < 0.1 for fit in fits)
    assert len({(round(fit["purity"], 1), round(fit["ploidy"])) for fit in fits}) == len(fits)


def test_short_changes_of_one_copy_show_a_tumour_only_if_they_are_more_than_people_inherit():
    rows = genome(200_000)
    for every, purity in ((20, 0.8), (200, 0)):
        is_gained = rows.start // (2 * MB) % every == 7
        depth = np.random.default_rng(0).poisson(np.where(is_gained, 1400, 1000))
        assert call(rows.assign(t=depth)).summary["purity"] == pytest.approx(purity, abs=0.1)


def test_a_fit_that_leaves_most_changes_between_whole_copies_is_warned_of():
    changes = {"1": 2.4, "2": 1.6, "3": 2.4, "4": 1.6, "13q": 1, "16": 1, "20": 3}
    assert "uncertain_purity" in call(counts(genome(), changes, 0.9)).warning_codes
    assert call(counts(genome(), USUAL, 0.9)).warning_codes == []


# Plasma.


@pytest.mark.parametrize("purity", [0.03, 0.05, 0.1])
def test_a_plasmas_fraction_and_arms(purity):
    result = call(counts(genome(), USUAL, purity, controls=10, depth=10_000))
    facts = result.summary
    assert facts["purity"] == pytest.approx(purity, rel=1 / 3)
    assert facts["purity_low"] <= purity <= facts["purity_high"]
    arms = result.tables["arms"].set_index("arm")
    assert arms.copy_number[["1p", "1q", "8p", "8q", "13q"]].tolist() == [2, 3, 1, 3, 1]


def test_an_arm_needs_less_evidence_for_its_likeliest_copies_than_a_short_segment():
    """Both lie at three copies, and 2.5 standard errors from two."""
    segments = np.zeros(3, SEGMENT)
    segments["length"] = [2000 * MB, 50 * MB, 2 * MB]
    segments["log2_ratio"] = [0, np.log2(1.05), np.log2(1.05)]
    segments["log2_variance"] = (np.log2(1.05) / 2.5) ** 2
    segments["imbalance_variance"] = np.inf
    segments["expected_copies"] = 2
    segments["is_autosomal"] = True
    fits = Fits(Fit(purity=0.1, baseline=2, level=0), [], (0.1, 0.1))
    copies = TumourCopies.under(segments, fits, has_tumour=True, waves=0)
    assert copies.totals.tolist() == [2, 3, 2]
    assert not copies.are_known[1:].any()


@pytest.mark.parametrize(("log_odds", "is_known"), [(-1, False), (-5, True)])
def test_copies_are_not_known_if_a_close_fit_has_others(log_odds, is_known):
    segments = np.zeros(1, SEGMENT)
    segments[["length", "log2_variance", "expected_copies", "is_autosomal"]] = MB, 1e-5, 2, True
    segments["imbalance_variance"] = np.inf
    fits = Fits(Fit(0.5, 2, 0), [Fit(0.33, 4, 0, log_odds)], (0.48, 0.52))
    assert TumourCopies.under(segments, fits, True, 0).are_known.tolist() == [is_known]


def test_no_tumour_states_a_limit_at_which_one_is_found():
    changes = dict.fromkeys(["1q", "7", "8q", "20"], 3) | dict.fromkeys(["4", "13q", "18"], 1)
    healthy = call(counts(genome(), {}, 0, controls=10)).summary
    assert (healthy["purity"], healthy["purity_low"]) == (0, None)

    def times_found(purity):
        tables = (counts(genome(), changes, purity, seed, controls=10) for seed in range(5))
        return sum(call(table).summary["p_value"] <= 0.05 for table in tables)

    assert times_found(healthy["detection_limit"]) >= 4
    assert times_found(healthy["detection_limit"] / 3) <= 2


@layouts
@pytest.mark.parametrize("controls", [0, 8])
def test_a_lone_amplification_is_a_tumour(layout, controls):
    focal = gene(17, 40) if layout == "panel" else ("chr17", 39 * MB, 42 * MB)
    result = call(counts(LAYOUTS[layout](), {focal: 60}, 0.2, controls=controls))
    assert result.summary["purity"] > 0
    assert segment_at(result, focal).state == "amplification"
    assert segment_at(result, focal).copies_known == "no"
    assert "uncertain_purity" in result.warning_codes


def test_with_no_comparison_a_short_high_segment_is_neither_a_tumour_nor_a_passing_call():
    rows = genome(100_000)
    is_high = (rows.chrom == "chr2") & rows.start.between(50 * MB, 50.4 * MB)
    result = call(rows.assign(t=np.random.default_rng(0).poisson(np.where(is_high, 9000, 1000))))
    assert result.summary["purity"] == 0
    assert result.calls.empty
    assert result.warning_codes == ["unconfirmed_amplification"]


def test_an_inherited_duplication_is_no_tumour():
    result = call(counts(panel(), {gene(17, 40): 4}, 1, controls=8))
    assert result.summary["purity"] == 0
    assert called(result) == [("17", 4)]


def test_a_control_that_holds_a_tumour_is_left_out():
    table = counts(genome(), USUAL, 0.05, controls=10, depth=10_000)
    other = counts(genome(), USUAL, 0.5, depth=10_000)
    result = call(pd.concat([table, other.t.rename("c10")], axis=1))
    assert result.summary["purity"] == pytest.approx(0.05, rel=1 / 3)
    assert any("Left out" in notice for notice in result.notices)
