"""A real Slurm on loopback. slow_sites.py has more."""

import os
import re
import signal
import subprocess
import sys
import time

import pytest
from helpers import local_slurm, rankscan, results_of

IMPATIENT = ["--", "--slurm-init-seconds-before-status-checks", 1]


@pytest.fixture
def slurm(program):
    with local_slurm(program) as started:
        yield started


def test_slurm_gives_the_results_of_a_local_run(slurm, small, finished, tmp_path):
    folder, environment = slurm
    (reads := tmp_path / "s $x.bam").symlink_to(small / "s.bam")
    no_home = {"HOME": os.devnull}  # not even root can write there
    options = [
        "--reference",
        small / "genome.fa",
        "--profile",
        "slurm",
        "--partition",
        "local",
        *IMPATIENT,
    ]
    rankscan(
        "run", reads, "--out", tmp_path / "out", *options, env=environment | no_home, timeout=900
    )
    ours, local = results_of(tmp_path / "out"), results_of(finished)
    assert (
        ours.pop("s/s.report.html").replace(b"s $x.bam", b"s.bam") == local.pop("s/s.report.html")
        and ours == local
    )
    jobs = re.findall(r"JobState=(\w+) Partition=(\w+)", (folder / "jobs.txt").read_text())
    assert jobs == [("COMPLETED", "local")] * 3  # two for the sample, and the report


def test_a_refused_job_ends_the_run_with_the_reason(slurm, small, tmp_path):
    run = ["run", small / "s.bam", "--out", tmp_path, "--profile", "slurm"]
    said = rankscan(*run, "--partition", "typo", env=slurm[1], code=1, timeout=120).stderr
    assert "invalid partition specified: typo" in said


# A script's & leaves SIGINT ignored.
@pytest.mark.parametrize(
    ("number", "on_interrupt"), [(signal.SIGTERM, signal.SIG_IGN), (signal.SIGHUP, signal.SIG_DFL)]
)
def test_a_signal_cancels_the_jobs(slurm, small, tmp_path, number, on_interrupt):
    environment = os.environ | slurm[1]
    subprocess.run(
        ["scontrol", "update", "PartitionName=local", "State=DOWN"], env=environment, check=True
    )
    command = [
        sys.executable,
        "-m",
        "rankscan",
        "run",
        small / "s.bam",
        "--out",
        tmp_path,
        "--profile",
        "slurm",
    ]
    heeding = {
        "preexec_fn": lambda: (
            signal.signal(number, signal.SIG_DFL),
            signal.signal(signal.SIGINT, on_interrupt),
        )
    }
    with subprocess.Popen(command, env=environment, **heeding) as run:
        while (
            not (log := tmp_path / "run.log").exists()
            or "has been submitted" not in log.read_text()
        ):
            assert run.poll() is None
            time.sleep(0.1)
        time.sleep(0.5)
        run.send_signal(number)
        assert run.wait(120) == 130
    states = subprocess.check_output(
        ["squeue", "--noheader", "--states=all", "--format=%T"], env=environment
    )
    assert states.split() == [b"CANCELLED"]
