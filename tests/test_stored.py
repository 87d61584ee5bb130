"""Files that a release stored open in every later one. Each folder of ``stored`` is from a run on simulated reads."""

import shutil
from pathlib import Path

import pytest
from helpers import as_rows, assert_calls, rankscan

from rankscan.cnv._calibration import load_null
from rankscan.cnv._calling import make_calls
from rankscan.cnv._junctions import find_junctions
from rankscan.cnv._panel import Panel
from rankscan.cnv._profile import Profile
from rankscan.cnv._scanning import Findings, scan_profile
from rankscan.formats._calls import load_result
from rankscan.formats._fasta import Reference
from rankscan.formats._layout import RunFiles
from rankscan.reads._coverage import Coverage
from rankscan.study._in_memory import call_in_process
from rankscan.study._simulated_genome import Event

PLANTED = [Event("c", 20_000, 26_000, 1, junction=True)]


@pytest.fixture(params=sorted((Path(__file__).parent / "stored").iterdir()), ids=lambda path: path.name)
def run(request, tmp_path):
    return RunFiles(shutil.copytree(request.param, tmp_path / "out"))


def test_each_step_goes_on_from_the_stored_files(run):
    files = run.sample("a")
    coverage, bins = Coverage.load(files.coverage), Profile.load(files.bins)
    size, panel = len(bins.counts), Panel.load(run.panel)
    scanned = scan_profile(
        panel.correct(bins, run.panel), load_null(files.null), size, find_junctions(coverage), 0.05, 0
    )
    for calls in (
        call_in_process(coverage)[1],
        make_calls(*scanned, coverage, 0.05),
        make_calls(Profile.load(files.profile), Findings.load(files.findings), coverage, 0.05),
        load_result(files.calls)[1],
    ):
        assert_calls(as_rows(calls), PLANTED, within=0)
    assert panel.samples == 3 and Reference(Path("genome.fa"), run.reference).grid.contigs == {"c": 60_000}


def test_a_stored_run_can_be_drawn(run, tmp_path):
    rankscan("plot", run.out, "c:15000-30000", "--out", tmp_path / "region.png")
    assert (tmp_path / "region.png").read_bytes().startswith(b"\x89PNG")
