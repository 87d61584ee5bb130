"""The runs that the contract's tests share. Each is made once, however many workers there are."""

import fcntl
import gzip
import os
import pickle

import pytest
from contract import inputs
from contract.inputs import CONTROLS, EXCLUDED, KINDS, PRESETS, write_tsv
from contract.results import Run
from helpers import write_sheet

from rankscan import call_cnvs


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """`once(name, make)` is what `make(folder)` returned to the first worker that asked."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent

    def get(name, make):
        stored = root / f"contract-{name}.pickle"
        with stored.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not stored.exists():
                stored.write_bytes(pickle.dumps(make(tmp_path_factory.mktemp(name))))
        return pickle.loads(stored.read_bytes())

    return get


@pytest.fixture(scope="session")
def reference(once):
    return once("reference", lambda folder: inputs.write_reference(folder / "genome.fa"))


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(scope="session")
def run_of(once, reference):
    """The main run of a kind, on the planted events. Copy its folder before changing anything."""

    def make(kind, folder):
        inputs.write_sample(folder, kind)
        inputs.write_regions(folder / "exclude.bed", EXCLUDED)
        write_tsv(folder / "genes.bed", inputs.genes())
        return Run.start(folder, *inputs.words_of(kind, reference))

    return lambda kind: once(f"main-{kind}", lambda folder: make(kind, folder)).ended_with(0)


@pytest.fixture
def run(run_of, kind):
    return run_of(kind)


@pytest.fixture
def result(once, run, kind, reference):
    """What `call_cnvs` makes of the main run's inputs."""

    def make(_):
        settings = {key: run.folder / name for key, name in inputs.files_of(kind).items()}
        return call_cnvs(
            run.folder / inputs.source_of(kind),
            column="s" if kind == "exome" else None,
            preset=PRESETS[kind],
            reference=reference,
            **settings,
        )

    return once(f"library-{kind}", make)


@pytest.fixture(scope="session")
def nanopore(once, data):
    """Real long reads, with hundreds of calls that nest and compete in the centromere.

    The table is cut short, so that its assembly is not recognised and nothing masks those.
    """

    def make(folder):
        with gzip.open(data / "hg002_ont/chr18.GRCh38.1kb.regions.bed.gz", "rt") as table:
            (folder / "s.bed").write_text("".join(table.readlines()[:-100]))
        return Run.start(folder, "s.bed")

    return once("nanopore", make).ended_with(0)


@pytest.fixture(scope="session")
def eleven_exomes(once):
    """The smallest batch that is large enough. Its targets are those of the main run."""

    def make(folder):
        controls = {f"c{number}": ("XX", "XY")[number % 2] for number in range(10)}
        write_tsv(folder / "s.tsv", inputs.table("exome", [], controls=controls, seed=6))
        return Run.start(folder, "s.tsv", "--preset", "exome")

    return once("eleven", make).ended_with(0)


@pytest.fixture(params=[*KINDS, "nanopore"])
def any_run(request, run_of):
    if request.param == "nanopore":
        return request.getfixturevalue("nanopore")
    return run_of(request.param)


@pytest.fixture(scope="session")
def mixed_run_of(once, run_of):
    """A run of good and bad samples. Its sheet has a wrong sex, and a column of another preset."""

    def make(kind, folder):
        rows = _write_good_samples(folder, kind)
        rows += _write_bad_samples(folder, kind, run_of(kind).folder / inputs.source_of(kind))
        if kind == "paper":
            rows[0]["sex"] = "XY"
        elif kind != "tumour":  # which uses every column
            rows[0]["purity"] = 0.5
        write_sheet(folder / "sheet.tsv", *rows)
        return Run.start(folder, "--samples", "sheet.tsv", "--preset", PRESETS[kind])

    return lambda kind: once(f"mixed-{kind}", lambda folder: make(kind, folder))


def _write_good_samples(folder, kind):
    """The sample s, and in the same table the bad columns zeros and text."""
    controls = dict(list(CONTROLS.items())[:3]) if kind in inputs.WITH_CONTROLS else {}
    frame = inputs.table(kind, controls=controls, seed=2)
    frame["misstated"] = inputs.table(kind, events=[], seed=3).s
    frame["zeros"] = 0
    frame["text"] = frame.s.astype(object)
    frame.loc[len(frame) // 2, "text"] = "oops"
    frame["paired"] = inputs.table(kind, seed=4).s
    write_tsv(folder / "batch.tsv", frame)
    rows = [{"sample": "s", "path": "batch.tsv"}]
    if kind != "paper":
        rows.append({"sample": "misstated", "path": "batch.tsv", "sex": "XX"})
    return rows + [{"sample": name, "path": "batch.tsv", "role": "control"} for name in controls]


def _write_bad_samples(folder, kind, source):
    whole = source
    if source.suffix != ".bam":
        whole = write_tsv(folder / "whole.tsv.gz", inputs.table(kind, controls={}))
    truncated = folder / f"cut{''.join(whole.suffixes)}"
    truncated.write_bytes(whole.read_bytes()[: whole.stat().st_size // 2])
    role = {"role": "control"} if kind in inputs.WITH_CONTROLS else {}
    rows = [
        {"sample": "empty_library", "path": "batch.tsv", "column": "zeros"},
        {"sample": "text_cell", "path": "batch.tsv", "column": "text", **role},
        {"sample": "missing_file", "path": "absent.tsv"},
        {"sample": "truncated_file", "path": truncated.name, **role},
    ]
    if kind == "exome":
        other = inputs.table(kind, controls={})
        shifted = other.assign(start=other.start + 700, end=other.end + 700)
        write_tsv(folder / "other.tsv", shifted[100:])
        rows.append({"sample": "other_targets", "path": "other.tsv", **role})
    if kind == "tumour":
        pair = {"path": "batch.tsv", "column": "paired", "normal": "empty_library"}
        rows.append({"sample": "bad_normal", **pair})
    return rows


@pytest.fixture
def mixed_run(mixed_run_of, kind):
    return mixed_run_of(kind).ended_with(1)
