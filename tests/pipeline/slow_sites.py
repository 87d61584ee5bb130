"""Too slow for every change, so pytest does not collect this file: run scripts/test-sites."""

import os
import subprocess

import pytest
from helpers import (
    DEMO_EVENTS,
    genome_of,
    local_slurm,
    rankscan,
    read_bed,
    results_of,
    simulate_bam,
    write_sheet,
    write_table,
)

IMPATIENT = ["--slurm-init-seconds-before-status-checks", 1]


@pytest.fixture(scope="module")
def slurm(program):
    with local_slurm(program, "--accounting") as (_, environment):
        yield environment


def jobs_of(out, environment):
    command = [
        "sacct",
        "--allocations",
        "--noheader",
        "--parsable2",
        "--format=WorkDir,Account,NodeList,State,ReqMem",
    ]
    rows = (
        line.split("|")
        for line in subprocess.check_output(
            command, env=os.environ | environment, text=True
        ).splitlines()
    )
    return [tuple(row[1:]) for row in rows if row[0] == str(out)]


def test_a_family_on_two_nodes_gives_the_results_of_a_local_run(slurm, small, tmp_path):
    genome, events = (
        genome_of(chr1=600_000, chr2=300_000),
        {"c": DEMO_EVENTS[:2], "f": DEMO_EVENTS[:1], "m": []},
    )
    rows = [
        {"sample": name, "path": simulate_bam(tmp_path / f"{name}.bam", genome, planted, seed=seed)}
        for seed, (name, planted) in enumerate(events.items())
    ]
    sheet = write_sheet(tmp_path / "sheet.tsv", rows[0] | {"father": "f", "mother": "m"}, *rows[1:])
    run = ["run", "--samples", sheet, "--reference", small / "genome.fa", "--out"]
    rankscan(
        *run,
        tmp_path / "cluster",
        "--profile",
        "slurm",
        "--account",
        "lab",
        "--",
        *IMPATIENT,
        env=slurm,
    )
    rankscan(*run, tmp_path / "local")
    assert results_of(tmp_path / "cluster") == results_of(tmp_path / "local")
    assert [row[-1] for row in read_bed(tmp_path / "cluster/c/c.cnv.bed")] == [
        "paternal",
        "de_novo",
    ]
    assert {job[:3] for job in jobs_of(tmp_path / "cluster", slurm)} == {
        ("lab", node, "COMPLETED") for node in ("one", "two")
    }


def test_real_exomes_give_the_results_of_a_local_run(slurm, data, tmp_path):
    run = ["run", data / "exome/cardio_panel/counts.tsv.gz", "--preset", "exome", "--out"]
    rankscan(
        *run,
        tmp_path / "cluster",
        "--profile",
        "slurm",
        "--account",
        "lab",
        "--",
        *IMPATIENT,
        env=slurm,
    )
    rankscan(*run, tmp_path / "local")
    assert results_of(tmp_path / "cluster") == results_of(tmp_path / "local")


def test_a_wrong_account_is_named(slurm, small, tmp_path):
    run = ["run", small / "s.bam", "--out", tmp_path, "--profile", "slurm", "--account", "typo"]
    said = rankscan(*run, env=slurm, code=1, timeout=120).stderr
    assert "typo" in said and "lab" in said and not jobs_of(tmp_path, slurm)


def test_a_job_killed_for_its_memory_is_tried_with_more(slurm, small, tmp_path):
    stingy = ["--set-resources", "report:mem_mb=30 * attempt ** 5"]
    run = ["run", small / "s.bam", "--out", tmp_path, "--profile", "slurm", "--account", "lab"]
    rankscan(*run, "--", *IMPATIENT, *stingy, env=slurm)
    *_, killed, retried = jobs_of(tmp_path, slurm)
    assert (killed[3], retried[2:]) == ("30M", ("COMPLETED", "960M")) and killed[2] != "COMPLETED"


def test_a_job_that_slurm_has_forgotten_is_judged_by_its_files(slurm, tmp_path):
    (tmp_path / "squeue").write_text(
        f"#!/bin/sh\nPATH='{slurm['PATH']}'\nsqueue \"$@\" | grep -v COMPLETED\nexit 0\n"
    )
    (tmp_path / "squeue").chmod(0o755)
    run = [
        "run",
        write_table(tmp_path / "s.bed", {"c": 100_000}),
        "--out",
        tmp_path / "out",
        "--profile",
        "slurm",
    ]
    rankscan(
        *run,
        "--account",
        "lab",
        "--",
        *IMPATIENT,
        env=slurm | {"PATH": f"{tmp_path}:{slurm['PATH']}"},
        timeout=600,
    )
    assert (tmp_path / "out/report.html").exists()


def test_the_generic_executor(slurm, small, finished, tmp_path):
    submit = "sbatch --parsable --account lab --mem {resources.mem_mb} --cpus-per-task {threads}"
    (tmp_path / "config.yaml").write_text(
        f"executor: cluster-generic\njobs: 4\ncluster-generic-submit-cmd: {submit}\n"
    )
    run = ["run", small / "s.bam", "--reference", small / "genome.fa", "--out", tmp_path / "out"]
    rankscan(*run, "--profile", tmp_path, env=slurm, timeout=600)
    assert (
        results_of(tmp_path / "out") == results_of(finished)
        and len(jobs_of(tmp_path / "out", slurm)) == 3
    )


def test_the_jobs_run_in_the_conda_environment(program, small, finished, tmp_path):
    program("conda")
    run = ["run", small / "s.bam", "--reference", small / "genome.fa", "--out", tmp_path, "--"]
    rankscan(
        *run,
        "--software-deployment-method",
        "conda",
        env={"RANKSCAN_CACHE": str(tmp_path / ".cache")},
    )
    assert (tmp_path / "s/s.cnv.bed").read_text() == (finished / "s/s.cnv.bed").read_text()
    (environment,) = tmp_path.glob(".snakemake/conda/*/bin")
    # Without numba there the same run must fail, or the jobs did not use it.
    next(environment.parent.glob("lib/python3*/site-packages/numba")).rename(tmp_path / "gone")
    assert (
        "numba"
        in rankscan(*run, "--software-deployment-method", "conda", "--forceall", code=1).stderr
    )
