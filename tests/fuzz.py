"""Feed the readers mutated files: `python tests/fuzz.py ROUNDS [SEED]`. Only an InputError may come of one.

Kernels are compiled with bounds checks here, and memory and time are capped.
"""

import contextlib
import faulthandler
import gzip
import io
import os
import random
import resource
import struct
import sys
import tempfile
from collections import Counter
from pathlib import Path

from rankscan._cache import cache_folder

os.environ.update(
    NUMBA_BOUNDSCHECK="1",
    NUMBA_CACHE_DIR=str(cache_folder() / "numba-checked"),
    OPENBLAS_NUM_THREADS="1",
)

import deflate
import numpy as np
from helpers import genome_of, rewrite_bam, simulate_bam

from rankscan._errors import UserError
from rankscan.detect.genome._junctions import find_junctions
from rankscan.formats import _bgzf
from rankscan.formats._depth_table import read_depth_table, sample_columns
from rankscan.formats._intervals import read_intervals
from rankscan.formats._sample_sheet import read_sample_sheet
from rankscan.model import _genome
from rankscan.pipeline._config import complete
from rankscan.reads._coverage import measure_coverage
from rankscan.reads._records import Cutter, walk
from rankscan.reads.cram import _containers, _slices
from rankscan.reads.cram._numbers import pack_itf8
from rankscan.simulate._genome import Event

EDGE_NUMBERS = [0, 1, -1, 31, 32, 255, 65_535, 2**28, 2**28 + 1, 2**31 - 1, -(2**31)]
WORDS = [
    b"\t",
    b"\n",
    b"\r",
    b",",
    b";",
    b'"',
    b"#",
    b"-",
    b"\0",
    b"\xff\xfe",
    b"NA",
    b"1e99",
    b"9" * 25,
    b" ",
    b"[",
    b":",
]
CRAM_OPTIONS = [
    b"version=3.0",
    b"version=3.1,level=9",
    b"version=3.0,level=0,multi_seq_per_slice=1",
]
TEXTS = {
    "depth.bed": (
        b"chrom\tstart\tend\tdepth\n1\t0\t200\t3.5\n1\t200\t400\tNA\n2\t0\t150\t7\n",
        read_depth_table,
    ),
    "depth.wig": (
        b"track x\nfixedStep chrom=1 start=1 step=100 span=100\n1\n2\n3\n",
        read_depth_table,
    ),
    "trio.tsv": (b"chrom\tstart\tend\tA\tB\n1\t0\t200\t3\t4\n", sample_columns),
    "regions.bed": (
        b"track name=x\nchr1\t5\t10\tname\nchr2\t0\t7\n",
        lambda path: list(read_intervals(path)),
    ),
    "sheet.csv": (b'sample,path\n001,"a b.bam"\nNA,~/c.bam\n', read_sample_sheet),
    "config.yaml": (
        b"alpha: 0.01\npreset: paper\nreference: a.fa\nsamples:\n  - path: a.bam\n",
        complete,
    ),
}


def mutate(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at, kind = rng.randrange(len(data) + 1), rng.randrange(12)
        if kind < 4:
            data[at : at + 1] = rng.randbytes(1)
        elif kind < 8:
            data[at : at + 4] = struct.pack("<i", rng.choice(EDGE_NUMBERS))
        elif kind < 10:
            data[at : at + rng.randrange(2)] = rng.choice(WORDS)
        elif kind == 10:
            del data[at : at + rng.choice([1, 4, 40, len(data)])]
        else:
            data[at:at] = data[max(at - 30, 0) : at]
    return bytes(data)


def main(rounds, seed=0):
    rng, outcomes = random.Random(seed), Counter()
    resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
    _genome.MOST_BINS = (
        1_000_000  # a header may state a huge genome; the limit is tested, not the machine
    )
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        events = [Event("a", 400, 1000, 0, True), Event("b", 300, 900, 4, True)]
        packed = simulate_bam(
            Path("s.bam"), genome_of(a=1400, b=1200), events, depth=12
        ).read_bytes()
        unpacked = gzip.decompress(packed)
        crams = [cram_of(options) for options in CRAM_OPTIONS]
        for number in range(rounds):
            faulthandler.dump_traceback_later(120, exit=True)
            name, (text, read_text) = rng.choice(list(TEXTS.items()))
            cases = [
                ("outside.bam", mutate(packed, rng), read_bam),
                ("inside.bam", _bgzf.compress(mutate(unpacked, rng)) + _bgzf.EOF_BLOCK, read_bam),
                ("outside.cram", mutate(rng.choice(crams), rng), read_cram),
                *(("inside.cram", mutate_a_block(cram, rng), read_cram) for cram in crams),
                (
                    name,
                    mutate(gzip.compress(text, mtime=0) if number % 5 == 0 else text, rng),
                    read_text,
                ),
            ]
            for name, content, read in cases:
                Path(name).write_bytes(content)
                try:
                    read(Path(name))
                    outcomes[name, "read"] += 1
                except (UserError, _bgzf.DamagedError):
                    outcomes[name, "refused"] += 1
                except Exception as error:
                    error.add_note(f"round {number}, {name}: {content[:200]!r}")
                    raise
    for (name, outcome), count in sorted(outcomes.items()):
        print(name, outcome, count)


def cram_of(options):
    """Of enough reads for every codec to be worth its tables."""
    events = [Event("a", 1400, 2000, 0, True), Event("b", 300, 900, 4, True)]
    bam = simulate_bam(Path("deep.bam"), genome_of(a=6000, b=1200), events, depth=60, bases=True)
    chosen = {"mode": "wc", "format_options": [b"embed_ref=2", *options.split(b",")]}
    return rewrite_bam(bam, Path("s.cram"), iter, **chosen).read_bytes()


def mutate_a_block(cram, rng):
    """One that is decoded. The checksums are then made right, so that the damage reaches the decoder."""

    def checked(part):
        return part + struct.pack("<I", deflate.crc32(part))

    stream = io.BufferedReader(io.BytesIO(cram))
    start, container = _containers.read_start(stream), next(_containers.containers(stream))
    decoded = {
        row[_containers.START]
        for one in _slices.plan(container, True).slices
        for row in one.blocks.tolist()
    }
    rows, body = container.blocks().tolist(), b""
    chosen = rng.choice(
        [row for row in rows if row[_containers.START] in decoded or row[_containers.TYPE] < 3]
    )
    for row in rows:
        method, kind, number, _, first, last, size = row
        stored = container.body[first:last].tobytes()
        if row is chosen:
            stored = mutate(stored, rng)
            size = rng.choice(
                [size if method else len(stored)] * 8 + [size + 1, size // 2, 1000 * size]
            )
        body += checked(
            bytes([method, kind]) + b"".join(map(pack_itf8, (number, len(stored), size))) + stored
        )
    return start.packed() + checked(struct.pack("<I", len(body)) + bytes(8)) + body


def read_cram(path):
    """Without htslib, which is not ours to test."""
    with path.open("rb") as stream:
        _containers.read_start(stream)
        planned = [_slices.plan(container, True) for container in _containers.containers(stream)]
    walk(
        Cutter().cut(_slices.decode([one for one in planned if one])), np.array([6000, 1200]), False
    )


def read_bam(path):
    find_junctions(measure_coverage(path))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
