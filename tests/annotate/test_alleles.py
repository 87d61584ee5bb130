"""Reading and counting alleles, and what they say of a germline sample."""

import gzip

import numpy as np
import pysam
import pytest
from helpers import rankscan, read_bed, write_table

from rankscan import InputError, call_cnvs
from rankscan.annotate._loh import find_loh
from rankscan.formats._snvs import read_snvs
from rankscan.model._sites import HETEROZYGOUS, HOMOZYGOUS, SITE, Sites
from rankscan.simulate._genome import Event
from rankscan.simulate._tumours import write_snvs

MB = 10**6
HEAD = """##fileformat=VCFv4.2
##contig=<ID=1>
##FILTER=<ID=RefCall,Description="x">
##FORMAT=<ID=GT,Number=1,Type=String,Description="x">
##FORMAT=<ID=AD,Number=R,Type=Integer,Description="x">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts
"""
CALLERS = {
    "GATK gVCF": ["5 . A <NON_REF> . . . GT 0/0", "10 . A G,<NON_REF> . . . GT:AD 0/1:7,9,0"],
    "DeepVariant": [
        "5 . C T . RefCall . GT:AD 0/0:20,2",
        "10 . A G . PASS . GT:AD 1|0:7,9",
        "20 . AT A . PASS . GT:AD 0/1:5,5",
    ],
    "two other alleles": ["10 . C A,G . . . GT:AD 1/2:1,7,9"],
    "FreeBayes": ["10 . A G . . . GT:RO:AO 0/1:7:9"],
    "old bcftools": ["10 . A G . . DP=16;DP4=3,4,5,4 GT 0/1"],
    "VarScan": ["10 . A G . PASS . GT:RD:AD 0/1:7:9"],
}


def vcf_text(rows):
    return HEAD + "".join("1\t" + row.replace(" ", "\t") + "\n" for row in rows)


@pytest.mark.parametrize("caller", CALLERS)
def test_every_callers_file_gives_the_same_site(tmp_path, caller):
    (path := tmp_path / "s.vcf.gz").write_bytes(gzip.compress(vcf_text(CALLERS[caller]).encode()))
    assert read_snvs(path, 0).rows.tolist() == [(0, 9, ord("A"), ord("G"), 7, 9, HETEROZYGOUS)]


def test_bcf_and_bad_files(tmp_path):
    (vcf := tmp_path / "s.vcf").write_text(vcf_text(CALLERS["DeepVariant"]))
    with (
        pysam.VariantFile(vcf) as records,
        pysam.VariantFile(tmp_path / "s.bcf", "wb", header=records.header) as out,
    ):
        for record in records:
            out.write(record)
    assert read_snvs(tmp_path / "s.bcf", 0).rows.tolist() == read_snvs(vcf, 0).rows.tolist()
    vcf.write_text(vcf_text(["10 . A G . . . GT 0/1"]))
    with pytest.raises(InputError, match="no allele depths"):
        call_cnvs(write_table(tmp_path / "s.bed", {"1": 100_000}), snvs=vcf)
    vcf.write_text(vcf_text(["10 . A"]))
    with pytest.raises(InputError, match="line 7"):
        read_snvs(vcf, 0)


def sites_with(lengths, shifts, seed=0):
    """A shift is contig, start, end, and how far the heterozygous fractions lie from a half."""
    rng, parts = np.random.default_rng(seed), []
    for number, (name, length) in enumerate(lengths.items()):
        rows, shift = np.zeros(length // 1000, SITE), np.zeros(length // 1000)
        rows["contig"], rows["position"], rows["first"], rows["second"] = (
            number,
            np.arange(len(rows)) * 1000,
            *b"AC",
        )
        for contig, start, end, size in shifts:
            shift[start // 1000 : end // 1000] += size * (contig == name)
        fractions = np.where(
            rng.random(len(rows)) < 0.4, 1, 0.5 + shift * rng.choice([-1, 1], len(rows))
        )
        rows["firsts"], rows["seconds"] = (
            rng.poisson(40 * (1 - fractions)),
            rng.poisson(38 * fractions),
        )
        parts.append(rows)
    return Sites(tuple(lengths), np.concatenate(parts))


def test_loh_and_the_verdict_on_each_call(tmp_path):
    lengths = {"chr1": 12 * MB, "chr2": 10 * MB, "chr3": 10 * MB, "chrX": 6 * MB}
    events = [
        Event("chr1", MB, 1_200_000, 1),
        Event("chr1", 3 * MB, 3_200_000, 3),
        Event("chr1", 5 * MB, 5_200_000, 1),
    ]
    shifts = [
        (*events[0][:3], 0.5),
        (*events[1][:3], 1 / 6),
        ("chr2", 2 * MB, 7 * MB, 0.5),
        ("chr3", 0, 6 * MB, 0.15),
    ]
    write_snvs(
        tmp_path / "s.vcf", {"other name": sites_with(lengths, [*shifts, ("chrX", 0, 6 * MB, 0.5)])}
    )
    table = write_table(
        tmp_path / "s.bed", lengths, events, width=2000, mean=100, copies={"chrX": 1}
    )
    assert (
        "chr2 holds most"
        in rankscan("run", table, "--snvs", tmp_path / "s.vcf", "--out", tmp_path).stdout
    )
    run, mosaic = read_bed(tmp_path / "s/s.loh.bed")
    assert (run[0], run[4], mosaic[0]) == ("chr2", "1", "chr3") and float(
        mosaic[4]
    ) == pytest.approx(0.3, abs=0.04)
    assert [*run[1:3], *mosaic[1:3]] == pytest.approx([2 * MB, 7 * MB, 0, 6 * MB], abs=150_000)
    with pysam.VariantFile(tmp_path / "s/s.cnv.vcf.gz") as vcf:
        assert [record.info["ALLELES"] for record in vcf] == ["support", "support", "contradict"]
    assert 'class="alleles"' in (tmp_path / "report.html").read_text()
    rankscan("plot", tmp_path, "chr1", "--out", tmp_path / "plot.svg")
    assert ">BAF<" in (tmp_path / "plot.svg").read_text()


def test_no_loh_where_there_is_none():
    assert (
        sum(
            bool(find_loh(sites_with({"1": 20 * MB}, [], seed), 20 * MB, 0.05))
            for seed in range(30)
        )
        <= 3
    )


def test_real_snvs_with_and_without_a_run(data):
    sites = read_snvs(data / "hg002_ont/chr18.GRCh37.snvs.vcf.gz", 0)
    assert find_loh(sites, 78 * MB, 0.05) == []
    sites.rows["genotype"][sites.within(0, 30 * MB, 40 * MB)] = HOMOZYGOUS
    (run,) = find_loh(sites, 78 * MB, 0.05)
    assert run[1:3] == pytest.approx((30 * MB, 40 * MB), abs=300_000) and run.fraction == 1
