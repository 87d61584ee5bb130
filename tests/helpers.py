import os
import subprocess
import sys

import numpy as np

from rankscan.study._simulated_genome import Event, Library, random_contig
from rankscan.study._simulated_reads import Simulation, write_bam

DEMO_EVENTS = [
    Event("chr1", 100_037, 112_511, 1, junction=True),
    Event("chr1", 250_120, 280_460, 3),
    Event("chr1", 450_000, 455_050, 0),
    Event("chr2", 120_333, 128_777, 4, junction=True),
]


def rankscan(*words, code=0, cwd=None, env=None, **options):
    """Run the real command, and check its exit code and that it shows no traceback."""
    command = [sys.executable, "-m", "rankscan", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=os.environ | (env or {}), **options)
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def genome_of(lengths=None, seed=0, **more):
    rng = np.random.default_rng(seed)
    return {name: random_contig(length, rng) for name, length in {**(lengths or {}), **more}.items()}


def simulate_bam(path, genome, events=(), *, seed=0, ploidy=None, bases=False, sample=None, **library):
    simulation = Simulation(genome, events, Library(**library), seed, ploidy or {})
    write_bam(path, simulation, sample or path.name.split(".")[0], bases=bases)
    return path


def read_bed(path):
    """Each row as contig, start, end, type, and then the other cells as text."""
    rows = (line.split("\t") for line in path.read_text().splitlines() if not line.startswith("#"))
    return [(row[0], int(row[1]), int(row[2]), *row[3:]) for row in rows]


def assert_calls(rows, events, within):
    """The BED rows are exactly these events, with their copy numbers and with edges this close."""
    assert [(row[0], int(row[4])) for row in rows] == [(event.contig, event.copies) for event in events], rows
    for row, event in zip(rows, events, strict=True):
        assert abs(row[1] - event.start) <= within and abs(row[2] - event.end) <= within, (row, event)
