"""Tumours and plasma."""

import json

import numpy as np
import pandas as pd
import pysam
import pytest
from helpers import codes_of, rankscan, read_bed, steps_run

from rankscan import call_cnvs
from rankscan._settings import Settings
from rankscan.detect.tumour._tables import segment_table
from rankscan.formats._depth_frame import FRAME
from rankscan.formats._snvs import read_snvs
from rankscan.model._messages import Code
from rankscan.model._sample import Sample
from rankscan.reads._allele_counts import count_alleles
from rankscan.reads._counted import Counted
from rankscan.reads._reader import Alignments
from rankscan.simulate._tumours import simulated_pair
from rankscan.stats._segmentation import Track, partition
from rankscan.study._in_memory import call_batch


def call_pair(pair):
    tumour, normal = pair.sites
    samples = [Sample(tumour, FRAME, normal=normal)]
    counted = Counted(FRAME, pair.table)
    return call_batch(counted, samples, Settings(preset="tumour"), sites=pair.sites)[tumour]


def test_a_partition_finds_the_cuts_of_either_track():
    rng, ones = np.random.default_rng(0), np.ones(3000)
    one, other = (
        np.repeat([0, 3, 1, 1, 9, 1], [500, 700, 800, 400, 3, 597]),
        np.repeat([0, 3], [2000, 1000]),
    )
    tracks = [Track.measured(levels + rng.normal(0, 0.5, 3000), ones, 0) for levels in (one, other)]
    assert partition(tracks, np.array([0, 3000]), 28).tolist() == [
        0,
        500,
        1200,
        2000,
        2400,
        2403,
        3000,
    ]


@pytest.mark.parametrize(
    ("purity", "is_doubled"), [(0.25, False), (0.8, False), (0.3, True), (0.7, True)]
)
def test_purity_ploidy_and_both_copies(purity, is_doubled):
    called = call_pair(pair := simulated_pair(purity, is_doubled, np.random.default_rng(3)))
    facts = called.result.summary.tumour
    rows = segment_table(called).rows
    assert (
        abs(facts.purity - purity) <= 0.05
        and abs(facts.ploidy - pair.copies.sum(axis=1).mean()) <= 0.2
    )
    found = np.repeat([row[5:7] for row in rows], [row[8] for row in rows], axis=0)
    assert (found == np.c_[pair.copies.sum(axis=1), pair.copies[:, 1]]).all(axis=1).mean() >= 0.9
    assert len(rows) <= 1.5 * pair.segments
    assert Code.WRONG_NORMAL not in codes_of(called.result.summary.warnings)


def test_no_tumour_and_a_normal_from_someone_else():
    pair = simulated_pair(0, False, rng := np.random.default_rng(0))
    assert call_pair(pair).result.summary.tumour.purity == 0 and not call_pair(pair).result.passing
    for sites in pair.sites.values():
        sites.rows["seconds"][rng.random(len(sites)) < 0.5] = 0
    fresh = pair._replace(
        sites={name: sites.take(slice(None)) for name, sites in pair.sites.items()}
    )
    assert call_pair(fresh).result.summary.warnings[0].code == Code.WRONG_NORMAL


def test_the_demo_from_reads_and_a_refit(tmp_path):
    assert (
        "Found 3 of 3 planted CNVs, and 0" in rankscan("demo", "tumour", "--out", tmp_path).stdout
    )
    fit, folder = (
        json.loads((tmp_path / "tumour/tumour.tumour.json").read_text()),
        tmp_path / "simulated/tumour",
    )
    assert fit["purity"] == pytest.approx(0.5, abs=0.05) and fit["p_value"] < 1e-6
    assert [row[0] for row in read_bed(tmp_path / "tumour/tumour.loh.bed")] == ["chr1", "chr5"]
    assert json.loads((tmp_path / "normal/normal.tumour.json").read_text())["purity"] == 0

    words = [
        "--normal",
        folder / "normal.bam",
        "--snvs",
        folder / "sites.vcf",
        "--reference",
        folder / "genome.fa",
    ]
    rankscan(
        "run",
        folder / "tumour.bam",
        "--preset",
        "tumor",
        *words,
        "--purity",
        0.25,
        "--out",
        tmp_path,
    )
    assert json.loads((tmp_path / "tumour/tumour.tumour.json").read_text())["purity"] == 0.25
    assert not {"count_regions", "count_alleles"} & set(steps_run(tmp_path))
    rankscan("plot", tmp_path, "chr1", "--out", tmp_path / "plot.png")

    sites = read_snvs(folder / "sites.vcf", None).take(slice(0, 60))
    counted = count_alleles(Alignments(folder / "normal.bam"), sites, 1, lambda share: None)
    pysam.index(str(folder / "normal.bam"))
    with pysam.AlignmentFile(folder / "normal.bam") as reads:
        for site in counted.rows:
            at = int(site["position"])

            def counts(read, at=at):
                return not (
                    read.is_proper_pair
                    and read.template_length > 0
                    and at >= read.next_reference_start
                )

            letters = dict(
                zip(
                    b"ACGT",
                    reads.count_coverage(
                        "chr1", at, at + 1, quality_threshold=10, read_callback=counts
                    ),
                    strict=True,
                )
            )
            assert (site["firsts"], site["seconds"]) == (
                letters[site["first"]][0],
                letters[site["second"]][0],
            )


def test_real_plasmas(data):
    path = data / "tumour/cfdna_ichor/tumour_counts_1Mb.tsv.gz"
    assert call_cnvs(path, column="MBC_315", preset="tumour").summary["purity"] == pytest.approx(
        0.26, abs=0.05
    )
    as_germline = call_cnvs(path, column="MBC_315")
    advice = as_germline.warnings[as_germline.warning_codes.index(Code.LIKE_A_TUMOUR)]
    assert "--preset tumour" in advice
    calls = call_cnvs(data / "tumour/nipt_t21/counts_50kb.tsv.gz", preset="tumour").calls
    long = calls[(calls.end - calls.start > 1e6) & calls.chrom.str.isdigit()]
    assert long[["chrom", "type"]].to_numpy().tolist() == [["21", "DUP"]]


def test_the_waves_of_a_healthy_genome_are_no_sound_tumour(data):
    result = call_cnvs(data / "1000g_30x/counts_50kb.tsv.gz", column="NA18526", preset="tumour")
    assert result.summary["purity"] == 0 or "no_comparison" in result.warning_codes


def test_the_melanoma_that_an_array_shows_flat_and_one_with_amplified_genes(data):
    table = pd.read_csv(data / "tumour/melanoma_panel/targets.tsv.gz", sep="\t")
    normals = [*table.columns[:5], *table.filter(regex="_N$")]

    def genes_of(name):
        result = call_cnvs(table[[*normals, name]], column=name, preset="tumour", panel="cohort")
        return result.tables["genes"].query("chrom not in ('chrX', 'chrY')").set_index("gene")

    assert (genes_of("TR_28_T").copy_number.dropna() != 2).mean() < 0.2
    genes = genes_of("TR_11_T")
    assert genes.state[["CCND1", "CDKN2A", "EGFR"]].tolist() == ["amplification", "loss", "neutral"]
    assert genes.copy_number.min() == 1


def test_controls_calibrate_the_test_for_a_weak_tumour(data):
    table = pd.read_csv(
        data / "tumour/cfdna_ichor/dilution_log2_1Mb.tsv.gz", sep="\t", dtype={"chrom": str}
    )
    donors = [name.removesuffix("_w0") for name in table.columns if name.endswith("_w0")]

    def is_found(donor, share):
        columns = {
            other: 2 ** table[f"{other}_w{share if other == donor else 0}"] for other in donors
        }
        frame = table[["chrom", "start", "end", "gc"]].assign(**columns)
        return (
            call_cnvs(frame, column=donor, preset="tumour", panel="cohort").summary["p_value"]
            <= 0.05
        )

    assert (
        sum(is_found(donor, 0) for donor in donors[:6]) <= 1
        and sum(is_found(donor, 20) for donor in donors[:6]) >= 5
    )


@pytest.mark.parametrize(
    ("names", "on_x", "on_y"),
    [(["chrX", "chrY"], 2, 0), (["lg7", "lg8"], 2, 0), (["X", "Y"], 1, 1)],
)
@pytest.mark.parametrize("is_lost", [False, True])
def test_a_male_has_two_copies_of_a_pseudoautosomal_region(tmp_path, names, on_x, on_y, is_lost):
    """Their reads all lie on X if the reference masks Y's, and else half on each."""
    purity, rng = 0.7, np.random.default_rng(0)
    copies = {f"chr{at}": np.full(600, 2.0) for at in range(1, 7)} | {
        name: np.ones(400) for name in names
    }
    copies["chr1"][:], copies["chr2"][:300] = 2 + purity, 2 - purity
    copies[names[0]][:60], copies[names[1]][:60] = on_x - purity * is_lost, on_y
    frame = pd.concat(
        pd.DataFrame({"chrom": name, "start": np.arange(len(own)) * 50_000})
        .assign(end=lambda rows: rows.start + 50_000)
        .assign(depth=rng.poisson(1000 * own))
        for name, own in copies.items()
    )
    (par := tmp_path / "par.bed").write_text("".join(f"{name}\t0\t3000000\n" for name in names))
    calls = call_cnvs(frame, preset="tumour", par=par).calls
    found = (
        calls.loc[calls.chrom.isin(names), ["chrom", "start", "end", "type"]].to_numpy().tolist()
    )
    assert found == [[names[0], 0, 3_000_000, "DEL"]] * is_lost
