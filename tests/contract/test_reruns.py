"""A folder holds what its last run would write afresh, whatever ran in it before."""

import os
import shutil
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
import pytest
from contract import inputs
from contract.inputs import EXCLUDED, NEIGHBOUR, touching, write_tsv
from contract.results import Run, visible_files
from helpers import steps_run, write_sheet

from rankscan import call_cnvs

# An exome's batch has more samples than the tumour that follows it, and a panel.
EARLIER_KIND = {"short": "tumour", "paper": "short", "tumour": "exome"}
USERS_FILES = {"notes.txt": b"mine", "s/s.reviewed.bed": b"mine too"}


class Switch(NamedTuple):
    """A run in the results of another kind, and then the same command again."""

    run: Run
    before: dict[str, bytes]
    after: dict[str, bytes]
    replaced: list[bytes]
    repeat: Run
    jobs_of_repeat: dict[str, int]
    after_repeat: dict[str, bytes]


def replaced_files(out):
    return [path.read_bytes() for path in out.glob(".rankscan/replaced/**/*") if path.is_file()]


def add_users_files(out):
    for name, content in USERS_FILES.items():
        (out / name).write_bytes(content)


def assert_same_files(found, expected):
    assert sorted(found) == sorted(expected)
    assert [name for name in expected if found[name] != expected[name]] == []


def assert_set_aside(before, fresh, replaced):
    dropped = before.keys() - fresh.keys() - USERS_FILES.keys()
    assert dropped
    assert [name for name in sorted(dropped) if before[name] not in replaced] == []


def overwrite_in_disguise(path, content):
    """Only the content changes: not the size, the modification time or the inode."""
    status = path.stat()
    assert len(content) == status.st_size and content != path.read_bytes()
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.fixture(params=EARLIER_KIND)
def kind(request):
    """Each costs three runs. Long reads rerun as short ones do, and exomes with a panel, below."""
    return request.param


@pytest.fixture
def switch(once, run, run_of, kind, reference):
    def make(folder):
        out = folder / "out"
        shutil.copytree(
            run.folder, folder, ignore=shutil.ignore_patterns("out"), dirs_exist_ok=True
        )
        shutil.copytree(run_of(EARLIER_KIND[kind]).out, out)
        add_users_files(out)
        before = visible_files(out)
        switched = Run.start(folder, *inputs.words_of(kind, reference))
        after = visible_files(out)
        repeat = Run.start(folder, *inputs.words_of(kind, reference))
        return Switch(
            run=switched,
            before=before,
            after=after,
            replaced=replaced_files(out),
            repeat=repeat,
            jobs_of_repeat=dict(steps_run(out)),
            after_repeat=visible_files(out),
        )

    made = once(f"switch-{kind}", make)
    made.run.ended_with(0)
    return made


def test_another_preset_leaves_a_fresh_runs_files_and_the_users(switch, run):
    assert_same_files(switch.after, visible_files(run.out) | USERS_FILES)


def test_what_is_no_longer_written_is_set_aside(switch, run):
    assert_set_aside(switch.before, visible_files(run.out), switch.replaced)


def test_an_unchanged_rerun_runs_no_job(switch):
    switch.repeat.ended_with(0)
    assert switch.jobs_of_repeat == {}
    assert_same_files(switch.after_repeat, switch.after)


class Edit(NamedTuple):
    """A change to a file that keeps its size, and the sign of it in the calls."""

    name: str
    change: Callable[[str], str]
    shows: Callable[[pd.DataFrame], bool]


def bed_row(region):
    return "\t".join(map(str, region[:3]))


def swap_two_contigs(text):
    return text.replace("chr2\t", "chr_\t").replace("chr3\t", "chr2\t").replace("chr_\t", "chr3\t")


EXCLUDE_AN_EVENT = Edit(
    name="exclude.bed",
    change=lambda text: text.replace(bed_row(EXCLUDED), bed_row(NEIGHBOUR)),
    shows=lambda calls: "DUP" not in set(calls.type[touching(calls, NEIGHBOUR)]),
)
RENAME_THE_GENES = Edit(
    name="genes.bed",
    change=lambda text: text.replace("\tG", "\tH"),
    shows=lambda calls: calls.genes.str.contains("H").any(),
)
MOVE_AN_EVENT = Edit(
    name="s.tsv",
    change=swap_two_contigs,
    shows=lambda calls: touching(calls, NEIGHBOUR._replace(chrom="chr3")).any(),
)
# Each takes a run, so they are shared out among the kinds.
EDITS = {"short": RENAME_THE_GENES, "paper": MOVE_AN_EVENT, "tumour": EXCLUDE_AN_EVENT}


def test_a_changed_input_is_noticed_whatever_its_size_and_date(switch, kind, reference):
    """The only test to change the switch's folder; the others read what was recorded of it."""
    edit = EDITS[kind]
    assert not edit.shows(switch.run.table("cnv.bed"))
    path = switch.run.folder / edit.name
    overwrite_in_disguise(path, edit.change(path.read_text()).encode())
    rerun = Run.start(switch.run.folder, *inputs.words_of(kind, reference)).ended_with(0)
    assert edit.shows(rerun.table("cnv.bed"))


def test_a_given_panel_stays_and_a_change_in_it_is_noticed(run_of, eleven_exomes, tmp_path):
    shutil.copytree(run_of("exome").out, tmp_path / "out")
    panel = tmp_path / "out/cohort.panel"
    # A panel is a zip file, which may be padded to the size of another.
    contents = [path.read_bytes() for path in (panel, eleven_exomes.out / "cohort.panel")]
    first, second = (content.ljust(max(map(len, contents)), b"\0") for content in contents)

    source = write_tsv(tmp_path / "s.tsv", inputs.table("exome", controls={}, seed=7))
    panel.write_bytes(first)
    words = [source, "--preset", "exome", "--panel", "out/cohort.panel"]
    run = Run.start(tmp_path, *words).ended_with(0)
    assert panel.read_bytes() == first
    expected_before = run.table("targets.tsv").expected.tolist()

    overwrite_in_disguise(panel, second)
    expected = Run.start(tmp_path, *words).ended_with(0).table("targets.tsv").expected.tolist()
    afresh = call_cnvs(source, preset="exome", panel=panel).tables["targets"]
    assert expected == afresh.expected.tolist()
    assert expected != expected_before


def test_dropping_snvs_then_a_panel_and_samples_leaves_a_fresh_runs_files(tmp_path):
    controls = {"c1": "XY", "c2": "XY"}
    source = write_tsv(tmp_path / "s.tsv", inputs.table("short", controls=controls))
    snvs = inputs.write_snvs(tmp_path / "snvs.vcf", ["s", *controls])
    alone = write_sheet(tmp_path / "alone.tsv", {"sample": "s", "path": source})
    (tmp_path / "fresh").mkdir()
    fresh = visible_files(Run.start(tmp_path / "fresh", "--samples", alone).ended_with(0).out)

    run = Run.start(tmp_path, source, "--panel", "cohort", "--snvs", snvs).ended_with(0)
    add_users_files(run.out)
    with_snvs = visible_files(run.out)
    assert {"s/s.loh.bed", "cohort.panel", "cohort.vcf.gz", "c1/c1.cnv.bed"} <= with_snvs.keys()
    assert run.records().evidence.str.contains("allele").any()

    Run.start(tmp_path, source, "--panel", "cohort").ended_with(0)
    with_panel = visible_files(run.out)
    assert not run.records().evidence.str.contains("allele").any()
    assert with_snvs.keys() - with_panel.keys() == {
        f"{name}/{name}.loh.bed" for name in ["s", *controls]
    }
    assert_set_aside(with_snvs, with_panel, replaced_files(run.out))

    Run.start(tmp_path, "--samples", alone).ended_with(0)
    assert_same_files(visible_files(run.out), fresh | USERS_FILES)
    assert_set_aside(with_panel, fresh, replaced_files(run.out))
