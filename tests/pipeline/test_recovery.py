"""Whatever stops a run, nothing looks finished that is not, and the same command finishes it."""

import os
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
from helpers import (
    DEMO_EVENTS,
    assert_calls,
    rankscan,
    read_bed,
    results_of,
    steps_run,
    write_table,
)

from rankscan.detect._calibration import cached, load_null
from rankscan.formats._layout import RunFiles
from rankscan.pipeline import _status
from rankscan.stats._multiscale import permuted_null

LENGTHS = {"chr1": 600_000, "chr2": 300_000}


def run_of(small, out):
    return ["run", small / "s.bam", "--reference", small / "genome.fa", "--out", out]


def start(words):
    command = [sys.executable, "-m", "rankscan", *map(str, words)]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    )


def wait_for(step, process, out):
    while step not in [status.step for status in _status.current(RunFiles(out))]:
        assert process.poll() is None, f"the run ended before {step}"
        time.sleep(0.001)


def test_a_run_killed_again_and_again_resumes(small, finished, tmp_path):
    out, whole = tmp_path / "out", results_of(finished)
    for step in ("extend_reads", "rank_scan", "sample_report"):
        with start(run_of(small, out)) as process:
            wait_for(step, process, out)
            os.killpg(process.pid, signal.SIGKILL)
        assert results_of(out).items() <= whole.items() and not (out / "report.html").exists()
    rankscan(*run_of(small, out))
    beside_the_page = {"plot_histograms", "summarise_run"}  # they may have ended before it
    assert set(steps_run(out)) - beside_the_page == {"sample_report", "report"}
    assert results_of(out) == whole


def test_a_second_run_waits_even_for_the_orphans_of_the_first(small, finished, tmp_path):
    out = tmp_path / "out"
    with start(run_of(small, out)) as first:
        wait_for("extend_reads", first, out)
        first.kill()  # its Snakemake goes on
    assert "waiting" in rankscan(*run_of(small, out)).stderr
    assert not steps_run(out) and results_of(out) == results_of(finished)


def test_a_disk_that_takes_no_more_leaves_nothing_that_looks_finished(small, finished, tmp_path):
    out, whole = tmp_path / "out", results_of(finished)
    limit = len(whole["s/s.report.html"]) // 2
    failed = rankscan(
        *run_of(small, out),
        code=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert "too large" in failed.stderr
    assert results_of(out).items() < whole.items() and not (out / "report.html").exists()
    assert not list(out.rglob(".partial-*"))
    rankscan(*run_of(small, out))
    assert results_of(out) == whole


def test_bad_samples_are_named_and_do_not_stop_the_others(tmp_path):
    tables = [
        write_table(tmp_path / f"{name}.bed", LENGTHS, DEMO_EVENTS) for name in ("a", "late", "c")
    ]
    with tables[1].open("a") as stream:  # past what is checked before the work starts
        stream.write("chr2\t300000\t300200\tmany\n")
    failed = rankscan("run", *tables, tmp_path / "absent.bam", "--out", tmp_path / "out", code=1)
    assert ["absent.bam" in line for line in failed.stderr.splitlines()[-2:]] == [True, False]
    assert "late.bed" in failed.stderr.splitlines()[-1] and "4501" in failed.stderr
    for name in ("a", "c"):
        assert_calls(read_bed(tmp_path / f"out/{name}/{name}.cnv.bed"), DEMO_EVENTS, within=1000)
    assert (tmp_path / "out/cohort.vcf.gz").exists() and not list(tmp_path.glob("out/late/late.*"))


def test_a_killed_worker_costs_its_own_sample_only(tmp_path):
    tables = [
        write_table(tmp_path / f"{name}.bed", {"c": 40_000_000 if name == "a" else 600_000})
        for name in "ab"
    ]
    out = tmp_path / "out"
    with start(["run", *tables, "--out", out, "--cores", 1]) as process:
        while ("rank_scan", "a") not in [status[:2] for status in _status.current(RunFiles(out))]:
            assert process.poll() is None
            time.sleep(0.001)
        (worker,) = (
            one for one in psutil.Process(process.pid).children() if "_worker" in one.cmdline()[-1]
        )
        worker.kill()
        assert process.wait() == 1
    assert (out / "b/b.cnv.bed").exists() and not list(out.glob("a/a.*"))
    assert "was killed" in (out / "report.html").read_text()


def test_writers_that_race_for_the_cache_leave_one_whole_file(tmp_path, monkeypatch):
    monkeypatch.setenv("RANKSCAN_CACHE", str(tmp_path))
    null = permuted_null(256, 1, 100)
    with ThreadPoolExecutor(8) as pool:
        assert all(
            (one == null).all()
            for one in pool.map(lambda _: cached("key", lambda: null), range(32))
        )
    (path,) = (tmp_path / "calibrations").iterdir()
    path.write_bytes(path.read_bytes()[:50])
    assert (cached("key", lambda: null) == null).all() and (load_null(path) == null).all()
