"""What other programs expect of us, and we of them."""

import gzip
import subprocess
from itertools import islice
from pathlib import Path

import pytest
from helpers import genome_of, rankscan, rewrite_bam, simulate_bam, write_sheet

from rankscan.formats._genes import read_genes
from rankscan.formats._layout import RunFiles
from rankscan.formats._tracks import SegRow, write_segments
from rankscan.model._regions import join_genes, split_genes
from rankscan.pipeline._snakemake import Execution, _command, _environment
from rankscan.reads._coverage import measure_coverage


def test_an_account_adds_to_the_resources_of_a_profile_and_of_the_user(tmp_path):
    (tmp_path / "config.yaml").write_text(
        "executor: slurm\ndefault-resources:\n  slurm_partition: lab\n  qos: short\n"
    )
    execution = Execution(
        1, {}, str(tmp_path), "mine", passed_on=["--default-resources", "qos=long", "-n"]
    )
    command = _command(RunFiles(tmp_path), Path("config.json"), execution, True)
    assert command[-5:] == [
        "-n",
        "--default-resources",
        "slurm_partition=lab",
        "qos=long",
        "slurm_account='mine'",
    ]
    assert "--cores" not in command


def test_a_local_run_stays_local(tmp_path):
    (tmp_path / "config.yaml").write_text("printshellcmds: true\n")
    execution = Execution(1, {"SNAKEMAKE_PROFILE": "cluster"}, str(tmp_path))
    assert "--cores" in _command(RunFiles(tmp_path), Path("config.json"), execution, True)
    assert "SNAKEMAKE_PROFILE" not in _environment(RunFiles(tmp_path), execution)


def test_two_assemblies_share_no_run(tmp_path):
    bams = [
        simulate_bam(tmp_path / f"{size}.bam", genome_of(c=size), depth=1)
        for size in (50_000, 60_000)
    ]
    assert "60,000 bp, not 50,000" in rankscan("run", *bams, "--out", tmp_path, code=1).stderr


def test_a_tbi_index_serves(finished, program):
    vcf = finished / "s/s.cnv.vcf.gz"
    found = subprocess.run(
        [program("bcftools"), "view", "-H", f"{vcf}##idx##{vcf}.tbi", "chr2"], capture_output=True
    )
    assert found.stdout.startswith(b"chr2\t")


def test_a_seg_file_has_a_negative_value(tmp_path):
    write_segments(
        tmp_path / "s.seg", "s", [SegRow("c", 0, 9, 9, 2.001, 2), SegRow("c", 9, 20, 9, 4, 2)]
    )
    assert [line.split()[-1] for line in (tmp_path / "s.seg").read_text().splitlines()[2:]] == [
        "-0.001",
        "1.000",
    ]


@pytest.mark.parametrize("hole", ["", "c\t200\t400\t0\n"])
def test_a_bedgraph_without_its_zeros_gets_a_notice(tmp_path, hole):
    (tmp_path / "s.bedgraph").write_text(f"c\t0\t200\t5\n{hole}c\t400\t600\t5\n")
    assert any(
        "-bga" in notice for notice in measure_coverage(tmp_path / "s.bedgraph").notices
    ) == (not hole)


def test_a_sheet_adds_up_lanes_and_a_fasta_may_be_in_plain_gzip(small, finished, tmp_path):
    (fasta := tmp_path / "genome.fa.gz").write_bytes(
        gzip.compress((small / "genome.fa").read_bytes(), 1)
    )
    lanes = [
        rewrite_bam(
            small / "s.bam",
            tmp_path / f"{odd}.bam",
            lambda reads, odd=odd: islice(reads, odd, None, 2),
        )
        for odd in (0, 1)
    ]
    sheet = write_sheet(tmp_path / "sheet.tsv", *({"sample": "s", "path": lane} for lane in lanes))
    assert (
        "2 files were added up"
        in rankscan("run", "--samples", sheet, "--reference", fasta, "--out", tmp_path).stdout
    )
    for name in ("s/s.cnv.vcf.gz", "s/s.rsi.bed"):
        assert (tmp_path / name).read_bytes() == (finished / name).read_bytes()
    assert (
        "sample sheet" in rankscan("run", *lanes, "--out", tmp_path, code=1).stderr
    )  # one SM alone joins nothing
    write_sheet(sheet, *[{"sample": "s", "path": lanes[0]}] * 2)
    assert "twice" in rankscan("run", "--samples", sheet, "--out", tmp_path, code=1).stderr


def test_a_comma_within_a_gene_of_gff3_stays_in_its_name(tmp_path):
    (tmp_path / "g.gff3").write_text(
        "##gff-version 3\nV\tx\tgene\t1\t9\t.\t+\t.\tName=ARG5%2C6,B%3Bc\n"
    )
    names = [gene.name for gene in read_genes(tmp_path / "g.gff3")]
    assert names == ["ARG5,6", "B;c"] == split_genes(join_genes(names))
