import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pysam
import pytest

from rankscan.model._calls import Call
from rankscan.pipeline._steps import run_steps
from rankscan.simulate._genome import Event, random_contig
from rankscan.simulate._haplotypes import Library, Simulation
from rankscan.simulate._reads import write_bam
from rankscan.study._in_memory import work_on

DEMO_EVENTS = [
    Event("chr1", 100_037, 112_511, 1, junction=True),
    Event("chr1", 250_120, 280_460, 3),
    Event("chr1", 450_000, 455_050, 0),
    Event("chr2", 120_333, 128_777, 4, junction=True),
]


def rankscan(*words, code=0, cwd=None, env=None, **options):
    """Run the real command, and check its exit code and that it shows no traceback."""
    command = [sys.executable, "-m", "rankscan", *map(str, words)]
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=os.environ | (env or {}), **options
    )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


@contextmanager
def local_slurm(program, *options):
    """Its folder, and the environment that points at it."""
    for name in (
        "sbatch",
        "slurmctld",
        "slurmd",
        "munged",
        *["slurmdbd", "mariadbd"] * bool(options),
    ):
        program(name)
    if os.geteuid():
        pytest.skip("needs root to start Slurm")
    script = Path(__file__).parents[1] / "scripts/local-slurm"
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        subprocess.run([script, "start", folder, *options], check=True, stdout=subprocess.DEVNULL)
        try:
            yield (
                Path(folder),
                {
                    "SLURM_CONF": f"{folder}/slurm.conf",
                    "PATH": f"{folder}/bin:{os.environ['PATH']}",
                },
            )
        finally:
            subprocess.run([script, "stop", folder], check=True)


def genome_of(lengths=None, seed=0, **more):
    rng = np.random.default_rng(seed)
    return {
        name: random_contig(length, rng) for name, length in {**(lengths or {}), **more}.items()
    }


def simulate_bam(
    path, genome, events=(), *, seed=0, ploidy=None, bases=False, sample=None, **library
):
    simulation = Simulation(genome, events, Library(**library), seed, ploidy or {})
    write_bam(path, simulation, sample or path.name.split(".")[0], bases=bases)
    return path


def read_bed(path):
    """Each row as contig, start, end, type, and then the other cells as text."""
    rows = (line.split("\t") for line in path.read_text().splitlines() if not line.startswith("#"))
    return [(row[0], int(row[1]), int(row[2]), *row[3:]) for row in rows]


def assert_calls(rows, events, within):
    """The BED rows are exactly these events, with their copy numbers and with edges this close."""
    assert [(row[0], int(row[4])) for row in rows] == [
        (event.contig, event.copies) for event in events
    ], rows
    for row, event in zip(rows, events, strict=True):
        assert abs(row[1] - event.start) <= within and abs(row[2] - event.end) <= within, (
            row,
            event,
        )


def result_of(source, fasta=None, **options):
    """Of a genome that is called in this process."""
    return run_steps(work_on(source, fasta, **options)).result


def as_rows(calls):
    return [(call.contig, call.start, call.end, call.kind, call.copy_number) for call in calls]


def call_at(contig, start, end, copies=1, **more):
    """A passing call in a diploid."""
    fields = {
        "kind": "DEL" if copies < 2 else "DUP",
        "copy_number": copies,
        "estimate": copies,
        "normal_copies": 2,
        "quality": 60,
        "p_value": 1e-9,
        "start_range": (start, start),
        "end_range": (end, end),
        "mean_depth": 15 * copies,
    }
    return Call(contig, start, end, **fields | more)


def codes_of(warnings):
    return [warning.code for warning in warnings]


def text_of(warnings, code):
    """That of the one warning that has this code."""
    (text,) = [warning.text for warning in warnings if warning.code == code]
    return text


def write_table(path, lengths, events=(), *, seed=0, mean=20, width=200, copies=None, bias=1):
    """Poisson counts as chrom, start, end, count. ``copies`` is for contigs that have not two."""
    rng, lines = np.random.default_rng(seed), []
    for name, length in lengths.items():
        starts = np.arange(0, length, width)
        ends = np.minimum(starts + width, length)
        states = np.full(len(starts), float((copies or {}).get(name, 2)))
        for event in events:
            if event.contig == name:
                states[(starts + width / 2 >= event.start) & (starts + width / 2 < event.end)] = (
                    event.copies
                )
        counts = rng.poisson(states * bias * mean / 2 * (ends - starts) / width)
        lines += [
            f"{name}\t{start}\t{end}\t{count}\n"
            for start, end, count in zip(starts, ends, counts, strict=True)
        ]
    path.write_text("".join(lines))
    return path


def rewrite_bam(source, target, change, header=None, mode="wb", **options):
    """Copy a file with pysam. ``change`` takes the list of reads and gives those to write."""
    with pysam.AlignmentFile(source) as reads:
        text = (header or str)(str(reads.header))
        with pysam.AlignmentFile(
            target, mode, header=pysam.AlignmentHeader.from_text(text), **options
        ) as out:
            for read in change(reads):
                out.write(read)
    return target


def write_sheet(path, *rows):
    """Each row is a dict."""
    headings = list(dict.fromkeys(key for row in rows for key in row))
    lines = [headings, *([row.get(key, "") for key in headings] for row in rows)]
    path.write_text("".join("\t".join(map(str, line)) + "\n" for line in lines))
    return path


def results_of(out):
    """The bytes of every result that a user sees."""
    files = [*out.glob("cohort.*"), *(path for path in out.glob("[!.]*/*") if path.is_file())]
    return {str(path.relative_to(out)): path.read_bytes() for path in files}


def steps_run(out):
    """The rules that the last run in this folder started, each with its count."""
    names = re.findall(
        r"^ *(?:local)?rule (\w+):", (out / "run.log").read_text(), re.M
    )  # a group's are indented
    return Counter(name for name in names if name != "all")
