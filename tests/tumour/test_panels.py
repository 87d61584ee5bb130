"""Tumours on gene panels, with and without the reads off their targets."""

import json

import numpy as np
import pandas as pd
import pysam
import pytest
from helpers import genome_of, rankscan, simulate_bam, steps_run, write_sheet
from tumour.profiles import (
    MB,
    PLACE,
    call,
    called,
    counts,
    gene,
    panel,
    panel_with_off_target,
    segment_at,
    sites,
)

from rankscan import InputError, call_cnvs
from rankscan.formats._count_table import read_count_table
from rankscan.formats._layout import RunFiles
from rankscan.reads import _counted
from rankscan.reads._counted import Counted
from rankscan.reads._off_target import with_off_target_table
from rankscan.simulate._genome import Event

ARMS = {"1q": 3, "3p": 1, "7": 3, "10": 1}
BETWEEN_GENES = ("chr5", 62 * MB, 68 * MB)


@pytest.mark.parametrize("has_names", [True, False])
def test_noise_is_warned_of_and_joins_no_targets_across_a_gap(has_names):
    table = counts(panel(), ARMS | {gene(17, 40): 40}, 0.6, noise=0.42)
    result = call(table if has_names else table.drop(columns="name"))
    (amplified,) = result.calls.query("chrom == 'chr17'")[PLACE].to_numpy().tolist()
    assert tuple(amplified) == gene(17, 40)
    assert "noisy_targets" in result.warning_codes
    assert call(counts(panel(), ARMS, 0.6, noise=0.1)).warning_codes == []


@pytest.mark.parametrize("told", [{"is_normal": True}, {"role": "control"}])
def test_a_normal_with_nothing_to_be_compared_with_gets_no_fit(told):
    result = call(counts(panel(), {}, 0), "n", **told)
    assert (result.summary["purity"], result.summary["is_tested"]) == (0, False)
    assert result.calls.empty and result.filtered.empty
    assert result.tables["genes"].copy_number.isna().all()
    assert set(result.tables["arms"].state) == {"."}


def test_a_tumour_with_nothing_to_be_compared_with_is_warned_of():
    result = call(counts(panel(), {gene(17, 40): 2}, 0.6).drop(columns="n"))
    assert "no_comparison" in result.warning_codes
    assert result.calls.empty


def test_the_controls_take_out_a_batchs_bias():
    table = counts(panel(), ARMS, 0.5, controls=12)
    rng = np.random.default_rng(1)
    pattern = rng.normal(0, 0.15, len(table))
    for name in table.columns[4:]:
        strength = 2.5 if name == "t" else rng.normal()
        table[name] = (table[name] * np.exp(strength * pattern)).round()
    result = call(table)
    assert result.summary["noise"] < 0.06
    assert called(result) == [("1", 3), ("3", 1), ("7", 3), ("10", 1)]


def test_weak_changes_of_a_capture_have_a_state_and_no_copies_until_more_is_known():
    table = counts(panel(), ARMS, 0.12, controls=8)
    result = call(table)
    assert result.calls.empty
    assert "weak_changes" in result.warning_codes
    segment = segment_at(result, "7")
    assert (segment.state, segment.copy_number, segment.copies_known) == ("gain", 2, "no")
    fainter = call(counts(panel(), ARMS, 0.05, controls=8, depth=20_000))
    assert fainter.summary["purity"] > 0
    assert set(fainter.tables["genes"].state) == {"neutral"}
    expected = [("1", 3), ("3", 1), ("7", 3), ("10", 1)]
    assert called(call(table, purity=0.12)) == expected
    assert called(call(table, alleles=sites(ARMS, 0.12))) == expected


@pytest.mark.parametrize("controls", [0, 8])
def test_off_target_bins_show_what_lies_between_the_genes(controls):
    changes = ARMS | {BETWEEN_GENES: 1}
    without = call(counts(panel(), changes, 0.6, controls=controls))
    assert ("5", 1) not in called(without)
    result = call(counts(panel_with_off_target(), changes, 0.6, controls=controls))
    assert called(result) == [("1", 3), ("3", 1), ("5", 1), ("7", 3), ("10", 1)]
    segments = result.tables["segments"]
    follows = segments.chrom == segments.chrom.shift()
    assert (segments.start >= segments.end.shift())[follows].all()


def test_short_losses_beside_a_centromere_are_not_joined_across_it():
    changes = ARMS | {("chr9", 37 * MB, 41.5 * MB): 1, ("chr9", 61 * MB, 66 * MB): 1}
    calls = call(counts(panel_with_off_target(), changes, 0.6)).calls.query("chrom == 'chr9'")
    assert len(calls) == 2
    assert (calls.end - calls.start < 6 * MB).all()


def test_empty_off_target_bins_are_left_out():
    table = counts(panel_with_off_target(), ARMS, 0.6)
    table.loc[table.name == "Antitarget", ["t", "n"]] = 0
    result = call(table)
    assert len(result.calls) == len(ARMS)
    assert result.summary["callable_share"] > 0.9
    assert any("Off-target" in notice for notice in result.notices)


@pytest.fixture(scope="module")
def cnvkit(tmp_path_factory):
    """A folder with both of CNVkit's coverage files for t and for n."""
    folder = tmp_path_factory.mktemp("cnvkit")
    table = counts(panel_with_off_target(), ARMS | {BETWEEN_GENES: 1}, 0.6)
    table = table.rename(columns={"chrom": "chromosome", "name": "gene"})
    for is_off_target, rows in table.groupby(table.gene == "Antitarget"):
        for name in ("t", "n"):
            depth = rows[name] / (5000 if is_off_target else 5)
            cells = rows.iloc[:, :4].assign(depth=depth, log2=np.log2(depth))
            kind = "antitarget" if is_off_target else "target"
            cells.to_csv(folder / f"{name}.{kind}coverage.cnn", sep="\t", index=False)
    return folder


def test_every_way_to_give_cnvkits_files_has_the_same_result(cnvkit, tmp_path):
    normal = cnvkit / "n.targetcoverage.cnn"
    result = call_cnvs(cnvkit / "t.targetcoverage.cnn", preset="tumour", normal=str(normal))
    assert ("5", 1) in called(result)

    for path in cnvkit.iterdir():
        (tmp_path / f"{path.name[0]}.{'off' if 'anti' in path.name else 'on'}.tsv").symlink_to(path)
    sheet = tmp_path / "sheet.tsv"
    write_sheet(sheet, *({"path": f"{n}.on.tsv", "off_target": f"{n}.off.tsv"} for n in "tn"))
    for inputs in (sorted(tmp_path.glob("?.o*.tsv")), ["--samples", sheet]):
        out = tmp_path / "out"
        rankscan("run", *inputs, "--preset", "tumour", "--normal", "n", "--out", out)
        segments = pd.read_csv(out / "t/t.segments.tsv", sep="\t")
        assert segments.log2_ratio.tolist() == result.tables["segments"].log2_ratio.tolist()
    assert not steps_run(out)


def test_cnvkits_empty_file_of_an_amplicon_panel_is_passed_over(cnvkit, tmp_path):
    (tmp_path / "t.targetcoverage.cnn").symlink_to(cnvkit / "t.targetcoverage.cnn")
    (tmp_path / "t.antitargetcoverage.cnn").write_text(
        "chromosome\tstart\tend\tgene\tdepth\tlog2\n"
    )
    normal = str(cnvkit / "n.targetcoverage.cnn")
    result = call_cnvs(tmp_path / "t.targetcoverage.cnn", preset="tumour", normal=normal)
    assert len(result.calls) == len(ARMS)
    assert any("Off-target" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("first", "cause"), [("target", "is one of the targets"), ("antitarget", "has no targets")]
)
def test_the_targets_given_as_off_target_are_refused(cnvkit, first, cause):
    table = read_count_table(cnvkit / f"t.{first}coverage.cnn")
    path = cnvkit / "t.targetcoverage.cnn"
    with pytest.raises(InputError, match=cause):
        with_off_target_table(table, read_count_table(path), path)


def test_off_target_reads_are_counted_in_the_same_pass(tmp_path, monkeypatch):
    """The simulated reads cover the whole genome. The loss is on a contig with no target."""
    genome = genome_of(dict.fromkeys(["c1", "c2", "c3", "c4"], 400_000))
    simulate_bam(tmp_path / "t.bam", genome, [Event("c4", 0, 400_000, 1)], depth=8)
    simulate_bam(tmp_path / "n.bam", genome, [], depth=8, seed=1)
    rows = [(c, at, at + 1500) for c in ("c1", "c2", "c3") for at in range(5000, 400_000, 30_000)]
    pd.DataFrame(rows).to_csv(tmp_path / "targets.bed", sep="\t", header=False, index=False)
    words = ["run", "t.bam", "--normal", "n.bam", "--preset", "tumour", "--targets", "targets.bed"]
    rankscan(*words, "--out", "out", cwd=tmp_path)

    out = tmp_path / "out"
    assert steps_run(out)["count_regions"] == 2
    folder = next(name for name in RunFiles(out).known_samples() if name.startswith("t"))
    assert json.loads((out / folder / f"{folder}.tumour.json").read_text())["purity"] > 0.8
    path = RunFiles(out).sample(folder).counts
    counted = Counted.load(path)
    regions, values = counted.table.regions, counted.table.columns[""]
    assert (regions.starts[1:] >= regions.ends[:-1])[np.diff(regions.contigs) == 0].all()
    assert regions.genome.contigs == dict.fromkeys(["c1", "c2", "c3", "c4"], 400_000)
    with pysam.AlignmentFile(tmp_path / "t.bam") as reads:
        fragments = sum(read.reference_name == "c4" and read.is_read1 for read in reads)
    assert values[regions.contig_names() == "c4"].sum() == pytest.approx(fragments, rel=0.02)

    # An earlier release counted the targets alone.
    with monkeypatch.context() as patch:
        patch.setattr(_counted, "_PARSERS", 2)
        counted.save(path)
    assert "off-target reads" in rankscan(*words, "--out", "out", cwd=tmp_path).stderr
    assert steps_run(out)["count_regions"] == 1
