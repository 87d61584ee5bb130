"""Feed the readers mutated files: `python tests/fuzz.py ROUNDS [SEED]`.

Only an InputError may come of one. Kernels are compiled with bounds checks here, and memory
and time are capped.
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
from rankscan.formats._count_table import read_count_table
from rankscan.formats._depth_table import read_depth_table, sample_columns
from rankscan.formats._intervals import read_intervals
from rankscan.formats._sample_sheet import read_sample_sheet
from rankscan.formats._targets import read_targets
from rankscan.model import _genome
from rankscan.pipeline._config import complete
from rankscan.reads._coverage import measure_coverage
from rankscan.reads._records import RecordSplitter, parse_records
from rankscan.reads.cram._containers import (
    BLOCK_START,
    BLOCK_TYPE,
    SLICE_HEADER,
    containers,
    read_file_header,
)
from rankscan.reads.cram._numbers import pack_itf8
from rankscan.reads.cram._slices import decode_containers, plan_container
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
    "counts.tsv": (
        b'chr\tstart\tend\tgene\twidth\tA\tB\n1\t1\t9\t"G"\t9\t1,234\t400\n1\t21\t29\tG\t9\t5\t6\n',
        read_count_table,
    ),
    "manifest.txt": (
        b"[Header]\n[Regions]\nName\tChromosome\tStart\tEnd\nref|A_1,GENE_ID=B\t1\t5\t9\n",
        read_targets,
    ),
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
        offset = rng.randrange(len(data) + 1)
        kind = rng.randrange(12)
        if kind < 4:
            data[offset : offset + 1] = rng.randbytes(1)
        elif kind < 8:
            data[offset : offset + 4] = struct.pack("<i", rng.choice(EDGE_NUMBERS))
        elif kind < 10:
            data[offset : offset + rng.randrange(2)] = rng.choice(WORDS)
        elif kind == 10:
            del data[offset : offset + rng.choice([1, 4, 40, len(data)])]
        else:
            data[offset:offset] = data[max(offset - 30, 0) : offset]
    return bytes(data)


def main(rounds, seed=0):
    rng = random.Random(seed)
    outcomes = Counter()
    resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
    # A header may state a huge genome; the limit is tested, not the machine.
    _genome.MOST_BINS = 1_000_000
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        bam = small_bam()
        crams = [cram_of(options) for options in CRAM_OPTIONS]
        for number in range(rounds):
            faulthandler.dump_traceback_later(120, exit=True)
            for name, content, read in mutated_files(bam, crams, number % 5 == 0, rng):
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


def mutated_files(bam, crams, compress_text, rng):
    """Each as its name, its content and its reader. Damage "inside" has the right checksums."""
    text_name, (text, read_text) = rng.choice(list(TEXTS.items()))
    if compress_text:
        text = gzip.compress(text, mtime=0)
    yield "outside.bam", mutate(bam, rng), read_bam
    records = mutate(gzip.decompress(bam), rng)
    yield "inside.bam", _bgzf.compress(records) + _bgzf.EOF_BLOCK, read_bam
    yield "outside.cram", mutate(rng.choice(crams), rng), read_cram
    for cram in crams:
        yield "inside.cram", mutate_a_block(cram, rng), read_cram
    yield text_name, mutate(text, rng), read_text


def small_bam():
    events = [Event("a", 400, 1000, 0, True), Event("b", 300, 900, 4, True)]
    return simulate_bam(Path("s.bam"), genome_of(a=1400, b=1200), events, depth=12).read_bytes()


def cram_of(options):
    """Of enough reads for every codec to be worth its tables."""
    events = [Event("a", 1400, 2000, 0, True), Event("b", 300, 900, 4, True)]
    bam = simulate_bam(Path("deep.bam"), genome_of(a=6000, b=1200), events, depth=60, bases=True)
    format_options = [b"embed_ref=2", *options.split(b",")]
    cram = rewrite_bam(bam, Path("s.cram"), iter, mode="wc", format_options=format_options)
    return cram.read_bytes()


def with_checksum(data):
    return data + struct.pack("<I", deflate.crc32(data))


def mutate_a_block(cram, rng):
    """One that is decoded. The checksums are made right, so that the damage reaches the decoder."""
    stream = io.BufferedReader(io.BytesIO(cram))
    file_header = read_file_header(stream)
    container = next(containers(stream))
    decoded_starts = set()
    for cram_slice in plan_container(container, with_tags=True).slices:
        decoded_starts.update(cram_slice.blocks[:, BLOCK_START].tolist())
    blocks = container.blocks().tolist()
    candidates = [
        block
        for block in blocks
        if block[BLOCK_START] in decoded_starts or block[BLOCK_TYPE] <= SLICE_HEADER
    ]
    chosen = rng.choice(candidates)

    body = b""
    for block in blocks:
        method, block_type, block_id, _, data_start, data_end, raw_size = block
        data = container.body[data_start:data_end].tobytes()
        if block is chosen:
            data = mutate(data, rng)
            true_size = raw_size if method else len(data)
            raw_size = rng.choice([true_size] * 8 + [raw_size + 1, raw_size // 2, 1000 * raw_size])
        numbers = b"".join(map(pack_itf8, (block_id, len(data), raw_size)))
        body += with_checksum(bytes([method, block_type]) + numbers + data)
    head = with_checksum(struct.pack("<I", len(body)) + bytes(8))
    return file_header.packed() + head + body


def read_cram(path):
    """Without htslib, which is not ours to test."""
    with path.open("rb") as stream:
        read_file_header(stream)
        plans = [plan_container(container, with_tags=True) for container in containers(stream)]
    chunk = decode_containers([plan for plan in plans if plan])
    parse_records(RecordSplitter().split(chunk), np.array([6000, 1200]), keep_duplicates=False)


def read_bam(path):
    find_junctions(measure_coverage(path))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
