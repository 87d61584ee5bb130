"""The paper's simulations, against theory and the published tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankscan.study._experiment import Trials
from rankscan.study._identification import measures, run_identification
from rankscan.study._power_curves import Design, Method, power_table, run_detection, run_power


def table_of(experiment, folder, **settings):
    experiment(folder, Trials(**settings))
    (table,) = folder.glob("*.tsv")
    (figure,) = folder.glob("*.png")
    assert figure.read_bytes().startswith(b"\x89PNG")
    return pd.read_csv(table, sep="\t")


def test_power_of_a_z_test_equals_its_closed_form():
    critical = stats.norm.isf(0.05)
    z_test = Method("z", "black", "-", lambda x, _length, _rng: x.sum() / 8 > critical)
    design = Design(n=64, lengths=[16], strengths=[0, 0.5, 1], repeats=2000)
    table = power_table(design, [z_test], Trials())
    heights = table["t"] * np.sqrt(2 * np.log(64) / 16)
    expected = stats.norm.sf(critical - heights * 16 / 8)
    assert table["power"].to_numpy() == pytest.approx(expected, abs=0.03)
    assert (table["power_low"] < table["power"]).all()
    assert (table["power"] < table["power_high"]).all()


@pytest.mark.parametrize("experiment", [run_power, run_detection])
def test_curves_rise_from_the_level_on_any_number_of_cores(experiment, tmp_path):
    table = table_of(experiment, tmp_path / "one", quick=True)
    assert table.equals(table_of(experiment, tmp_path / "three", quick=True, cores=3))
    assert table["method"].nunique() == 3
    assert (table.query("t == 0")["power_low"] <= 0.06).all()
    assert (table.query("t == 2")["power"] >= 0.9).all()


def test_dissimilarity_and_over_selection():
    segments = pd.DataFrame(
        {"start": [10, 999, 1999, 2015, 3063], "end": [20, 1015, 2007, 2047, 3070]}
    )
    assert measures(segments) == pytest.approx([0, 1 - 16 / 32, 1, 2])
    assert measures(segments[:0]) == [1, 1, 1, 0]


def test_rank_scan_agrees_with_the_published_tables_at_full_size(tmp_path):
    table = table_of(run_identification, tmp_path)
    table = table.set_index(["method", "measure", "noise", "theta"]).sort_index()
    assert len(table) == 108
    published = table.loc[("RSI m=8", "O", "t(1)", 1), ["paper_mean", "paper_sd"]]
    assert published.tolist() == [4.305, 5.653]
    rows = table.loc["rank scan"].drop("O", level="measure")
    standard_errors = np.hypot(rows["sd"], rows["paper_sd"]) / np.sqrt(200)
    z_scores = (rows["mean"] - rows["paper_mean"]) / standard_errors
    assert rows["z"].to_numpy() == pytest.approx(z_scores, abs=1e-3)
    assert rows["z"].abs().max() < stats.norm.isf(0.025 / len(rows))
    assert table.loc[("rank scan", "O"), "mean"].mean() < 0.05
