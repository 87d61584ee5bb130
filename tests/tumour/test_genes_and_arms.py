"""States against a tumour's own ploidy, the scars of HRD, and a cohort's files."""

import numpy as np
import pandas as pd
import pytest
from helpers import rankscan, write_sheet
from tumour.profiles import LENGTHS, MB, call, counts, gene, genome, panel, sites

from rankscan.detect.tumour._scars import count_scars
from rankscan.model._genome import Grid
from rankscan.model._result import TumourSegment
from rankscan.prepare._arms import arms_of
from rankscan.prepare._assemblies import assembly_named

ARMS = {"1q": 3, "3p": 1, "7": 3, "10": 1}


def test_a_genes_copies_come_from_all_its_targets():
    changes = ARMS | {
        gene(5, 40): 20,
        gene(5, 40, range(5, 8)): 2,
        gene(6, 40, range(5, 8)): 0,
        gene(8, 40): 0,
    }
    genes = call(counts(panel(), changes, 0.6)).tables["genes"].set_index("gene")
    shown = ["state", "partial", "lowest", "loh"]
    assert genes.loc["G5_4x", shown].tolist() == ["amplification", "yes", 2, "."]
    assert genes.loc["G6_4x", shown].tolist() == ["neutral", "yes", 0, "."]
    assert genes.loc["G8_4x", shown].tolist() == ["deep deletion", "no", 0, "."]
    assert genes.copy_number["G5_4x"] == pytest.approx(20, abs=2)
    expected = np.log2([0.6 * 10 + 0.4, 0.4, 1.3, 0.7, 1])
    names = ["G5_4x", "G8_4x", "G7_4x", "G10_4x", "G2_4x"]
    assert genes.log2_ratio[names].tolist() == pytest.approx(expected, abs=0.08)


def test_states_are_against_the_tumours_own_ploidy():
    changes = {"1q": 6, "3p": 2, "4": 3, gene(5, 40): 12, ("chr2", 200 * MB, 243 * MB): 5}
    result = call(counts(panel(), changes, 0.6, baseline=(2, 2)), purity=0.6, tumour_ploidy=4)
    arms = result.tables["arms"].set_index("arm")
    assert len(arms) == 39 and "13p" not in arms.index
    shown = ["copy_number", "state", "changed_share"]
    assert arms.loc["1p", shown].tolist() == [4, "neutral", 0]
    assert arms.loc["1q", shown].tolist() == [6, "gain", 1]
    assert arms.loc["3p", shown].tolist() == [2, "loss", 1]
    assert arms.loc["2q", shown].tolist() == [4, "neutral", pytest.approx(0.3, abs=0.05)]
    expected = np.log2([1, 4.4 / 3.2, 2 / 3.2])
    assert arms.log2_ratio[["1p", "1q", "3p"]].tolist() == pytest.approx(expected, abs=0.02)
    assert result.tables["genes"].set_index("gene").state["G5_4x"] == "amplification"


def test_another_species_has_no_arms():
    table = counts(genome(), ARMS, 0.6)
    result = call(table.assign(start=table.start // 4, end=table.end // 4), assembly=None)
    assert result.tables["arms"].empty
    assert result.summary["purity"] == pytest.approx(0.6, abs=0.03)


def test_alleles_give_loh_and_the_scars():
    changes = {
        "10": (1, 0),  # a whole chromosome is no scar
        ("chr2", 30 * MB, 60 * MB): (2, 0),  # LOH, and two transitions
        ("chr4", 150 * MB, 191 * MB): (1, 0),  # LOH, TAI and a transition
        ("chr5", 0, 25 * MB): (2, 1),  # TAI and a transition
    }
    result = call(counts(genome(), changes, 0.6), alleles=sites(changes, 0.6))
    assert result.summary["hrd"] == {"loh": 2, "tai": 2, "lst": 4, "sum": 8}
    assert call(counts(genome(), changes, 0.6)).summary["hrd"] is None

    genes = call(counts(panel(), changes, 0.6), alleles=sites(changes, 0.6)).tables["genes"]
    shown = genes.set_index("gene").loc[["G2_4x", "G10_4x", "G5_1x"], ["state", "loh"]]
    assert shown.to_numpy().tolist() == [["neutral", "yes"], ["loss", "yes"], ["gain", "no"]]


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [  # Of chr1, whose centromere lies at 122 to 125 Mb: each end in Mb, with both copies.
        ([(249, 1, 0)], (0, 0, 0)),
        ([(30, 1, 1), (46, 1, 0), (249, 1, 1)], (1, 0, 2)),
        ([(30, 1, 1), (44, 1, 0), (249, 1, 1)], (0, 0, 2)),
        ([(30, 1, 1), (39, 1, 0), (249, 1, 1)], (0, 0, 0)),
        ([(30, 1, 1), (38, 1, 0), (47, 2, 0), (249, 1, 1)], (1, 0, 0)),
        ([(30, 1, 1), (50, 0, 0), (249, 1, 1)], (0, 0, 2)),
        ([(12, 2, 1), (249, 1, 1)], (0, 1, 1)),
        ([(10.5, 2, 1), (249, 1, 1)], (0, 0, 1)),
        ([(12, 2, 2), (249, 1, 1)], (0, 0, 1)),
        ([(160, 2, 1), (249, 1, 1)], (0, 0, 1)),
        ([(160, 1, 1), (249, 2, 1)], (0, 1, 1)),
        ([(123, 2, 2), (249, 1, 1)], (0, 0, 0)),
        ([(30, 2, 2), (32, 3, 2), (249, 1, 1)], (0, 0, 1)),
        ([(30, 2, 2), (34, 3, 2), (249, 1, 1)], (0, 0, 0)),
        ([(30, 1, 1), (40, 1, 0), (40.5, 1, 1), (50, 1, 0), (249, 1, 1)], (1, 0, 2)),
    ],
)
def test_the_scars_follow_their_published_definitions(pieces, expected):
    grid = Grid(["chr1"], np.array([LENGTHS["chr1"]]), 1)
    ends = [int(end * MB) for end, _, _ in pieces]
    segments = [
        TumourSegment("chr1", start, end, 0, major + minor, major + minor, minor, False, 1)
        for start, end, (_, major, minor) in zip([0, *ends[:-1]], ends, pieces, strict=True)
    ]
    scars = count_scars(segments, arms_of(grid, assembly_named("GRCh38")), grid)
    assert (scars.loh, scars.tai, scars.lst) == expected


@pytest.mark.parametrize("has_controls", [False, True])
def test_a_cohorts_files(tmp_path, has_controls):
    table = counts(panel(), ARMS | {gene(5, 40): 20, gene(8, 40): 0}, 0.6, controls=5)
    table["doubled"] = counts(panel(), {"4": 3}, 0.6, baseline=(2, 2)).t
    table.to_csv(tmp_path / "all.tsv", sep="\t", index=False)
    rows = [("t", "case", "", ""), ("doubled", "case", 0.6, 3.93)]
    if has_controls:
        rows = [(*row, "") for row in rows] + [(f"c{n}", "control", "", "", "") for n in range(5)]
    else:
        rows = [(*row, "n") for row in rows] + [("n", "", "", "", "")]
    headings = ("path", "sample", "role", "purity", "tumour_ploidy", "normal")
    rows = [dict(zip(headings, ("all.tsv", *row), strict=True)) for row in rows]
    write_sheet(tmp_path / "sheet.tsv", *rows)
    rankscan("run", "--samples", "sheet.tsv", "--preset", "tumour", "--out", ".", cwd=tmp_path)

    genes = pd.read_csv(tmp_path / "cohort.genes.tsv", sep="\t", index_col="Hugo_Symbol")
    assert list(genes.columns) == ["doubled", "t"]
    assert list(genes.index) == panel().name.unique().tolist()
    names = ["G8_4x", "G10_4x", "G4_4x", "G7_4x", "G5_4x"]
    assert genes.loc[names].T.to_numpy().tolist() == [[0, 0, -1, 0, 0], [-2, -1, 0, 1, 2]]

    seg = pd.read_csv(tmp_path / "cohort.seg", sep="\t")
    assert list(seg.columns) == ["ID", "chrom", "loc.start", "loc.end", "num.mark", "seg.mean"]
    assert seg.groupby("ID")["num.mark"].sum().to_dict() == dict.fromkeys(genes, len(table))
    doubled = seg.query("ID == 'doubled'").set_index("chrom")
    assert doubled["seg.mean"][4] == pytest.approx(np.log2(2.6 / 3.2), abs=0.02)
    assert doubled["seg.mean"].drop(4).abs().max() < 0.03
    own = pd.read_csv(tmp_path / "doubled/doubled.cnv.seg", sep="\t", comment="#")
    assert own.log2_ratio.tolist() == pytest.approx(doubled["seg.mean"].tolist(), abs=0.002)
    assert (own.start + 1).tolist() == doubled["loc.start"].tolist()

    samples = pd.read_csv(tmp_path / "cohort.samples.tsv", sep="\t", index_col="sample")
    shown = ["purity", "ploidy", "altered_share", "fraction_genome_altered"]
    assert samples.loc["doubled", shown].tolist() == pytest.approx(
        [0.6, 3.93, 0.07, 0.07], abs=0.02
    )
    assert (samples.purity.drop(genes.columns) == 0).all()
