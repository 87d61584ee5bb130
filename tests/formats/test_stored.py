"""Files that a release stored open in every later one. Each folder of ``stored`` is from a run on simulated reads."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import as_rows, assert_calls, rankscan

from rankscan._settings import Settings
from rankscan.detect.genome._panel import Panel
from rankscan.formats._fasta import Reference
from rankscan.formats._layout import RunFiles
from rankscan.model._result import Result
from rankscan.pipeline._samples import Sample
from rankscan.pipeline._steps import finish
from rankscan.pipeline._work import Shared, Work
from rankscan.simulate._genome import Event

PLANTED = [Event("c", 20_000, 26_000, 1, junction=True)]


@pytest.fixture(
    params=sorted((Path(__file__).parents[1] / "stored").iterdir()), ids=lambda path: path.name
)
def run(request, tmp_path):
    return RunFiles(shutil.copytree(request.param, tmp_path / "out"))


def test_each_step_goes_on_from_the_stored_files(run):
    files = run.sample("a")
    panel, stored = Panel.load(run.panel), Result.load(files.calls)
    work = Work.in_memory(
        Sample("a", Path("a.bam")), Settings(), shared=Shared(panel=panel)
    ).on_disk(files)
    assert_calls(as_rows(stored.passing), PLANTED, within=0)
    for redone in (
        [files.calls],
        [files.calls, files.findings],
        [files.calls, files.findings, files.null, files.bins],
    ):
        for path in redone:
            path.unlink()
        work = replace(
            work, shared=Shared(panel=None if files.bins in redone else panel)
        )  # it needs the FASTA
        assert_calls(as_rows(finish(work).passing), PLANTED, within=0)
    assert panel.samples == 3 and Reference(Path("genome.fa"), run.reference).grid.contigs == {
        "c": 60_000
    }


def test_a_stored_run_can_be_drawn(run, tmp_path):
    rankscan("plot", run.out, "c:15000-30000", "--out", tmp_path / "region.png")
    assert (tmp_path / "region.png").read_bytes().startswith(b"\x89PNG")
