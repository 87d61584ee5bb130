"""What other programs expect of us, and we of them."""

import subprocess
from pathlib import Path

import pytest
from helpers import genome_of, rankscan, simulate_bam

from rankscan.formats._layout import RunFiles
from rankscan.formats._tracks import Stretch, write_segments
from rankscan.pipeline._snakemake import Execution, _command, _environment
from rankscan.reads._coverage import measure_coverage


def test_an_account_adds_to_the_resources_of_a_profile_and_of_the_user(tmp_path):
    (tmp_path / "config.yaml").write_text("executor: slurm\ndefault-resources:\n  slurm_partition: lab\n  qos: short\n")
    execution = Execution(1, {}, str(tmp_path), "mine", passed_on=["--default-resources", "qos=long", "-n"])
    command = _command(RunFiles(tmp_path), Path("config.json"), execution, True)
    assert command[-5:] == ["-n", "--default-resources", "slurm_partition=lab", "qos=long", "slurm_account='mine'"]
    assert "--cores" not in command


def test_a_local_run_stays_local(tmp_path):
    (tmp_path / "config.yaml").write_text("printshellcmds: true\n")
    execution = Execution(1, {"SNAKEMAKE_PROFILE": "cluster"}, str(tmp_path))
    assert "--cores" in _command(RunFiles(tmp_path), Path("config.json"), execution, True)
    assert "SNAKEMAKE_PROFILE" not in _environment(RunFiles(tmp_path), execution)


def test_two_assemblies_share_no_run(tmp_path):
    bams = [simulate_bam(tmp_path / f"{size}.bam", genome_of(c=size), depth=1) for size in (50_000, 60_000)]
    assert "60,000 bp, not 50,000" in rankscan("run", *bams, "--out", tmp_path, code=1).stderr


def test_a_tbi_index_serves(finished, program):
    vcf = finished / "s/s.cnv.vcf.gz"
    found = subprocess.run([program("bcftools"), "view", "-H", f"{vcf}##idx##{vcf}.tbi", "chr2"], capture_output=True)
    assert found.stdout.startswith(b"chr2\t")


def test_a_seg_file_has_a_negative_value(tmp_path):
    write_segments(tmp_path / "s.seg", "s", [Stretch("c", 0, 9, 9, 2.001, 2), Stretch("c", 9, 20, 9, 4, 2)])
    assert [line.split()[-1] for line in (tmp_path / "s.seg").read_text().splitlines()[2:]] == ["-0.001", "1.000"]


@pytest.mark.parametrize("hole", ["", "c\t200\t400\t0\n"])
def test_a_bedgraph_without_its_zeros_gets_a_notice(tmp_path, hole):
    (tmp_path / "s.bedgraph").write_text(f"c\t0\t200\t5\n{hole}c\t400\t600\t5\n")
    assert any("-bga" in notice for notice in measure_coverage(tmp_path / "s.bedgraph").notices) == (not hole)
