"""Three samples through a real Slurm on loopback."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

import pytest
from helpers import DEMO_EVENTS, assert_calls, genome_of, rankscan, read_bed, results_of, simulate_bam

SCRIPT = Path(__file__).parents[2] / "scripts/local-slurm"


@pytest.fixture
def slurm(program):
    for name in ("sbatch", "slurmctld", "slurmd", "munged"):
        program(name)
    if os.geteuid():
        pytest.skip("needs root to start Slurm")
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        subprocess.run([SCRIPT, "start", folder], check=True, stdout=subprocess.DEVNULL)
        yield Path(folder)
        subprocess.run([SCRIPT, "stop", folder], check=True)


def test_slurm_gives_the_results_of_a_local_run(slurm, small, tmp_path):
    genome, events = genome_of(chr1=600_000, chr2=300_000), {"a": DEMO_EVENTS, "b": DEMO_EVENTS[:2], "c": []}
    for seed, (name, planted) in enumerate(events.items()):
        simulate_bam(tmp_path / f"{name} $x.bam", genome, planted, seed=seed)
    (tmp_path / "sheet.tsv").write_text("sample\tpath\n" + "".join(f"{name}\t{name} $x.bam\n" for name in events))
    run = ["run", "--samples", tmp_path / "sheet.tsv", "--reference", small / "genome.fa", "--alpha", 0.002, "--out"]
    cluster = {"SLURM_CONF": str(slurm / "slurm.conf"), "PATH": f"{slurm / 'bin'}:{os.environ['PATH']}"}
    no_home = {"HOME": os.devnull}  # not even root can write there
    options = ["--profile", "slurm", "--partition", "local", "--jobs", 6]
    impatient = ["--", "--slurm-init-seconds-before-status-checks", 1]
    rankscan(*run, tmp_path / "cluster", *options, *impatient, env=cluster | no_home, timeout=900)
    rankscan(*run, tmp_path / "local")

    assert results_of(tmp_path / "cluster") == results_of(tmp_path / "local")
    for name, planted in events.items():
        assert_calls(read_bed(tmp_path / f"cluster/{name}/{name}.cnv.bed"), planted, within=1000)
    jobs = re.findall(r"JobState=(\w+) Partition=(\w+)", (slurm / "jobs.txt").read_text())
    assert jobs == [("COMPLETED", "local")] * (2 * len(events) + 2)  # two per sample, the cohort and the report
