"""Time and memory at 30x, beside mosdepth, libdeflate alone, bcftools, CNVpytor and Delly.

Use an idle machine.
"""

import argparse
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import deep_reads
import numpy as np
import peers
from common import RANKSCAN, Cost, print_table, require, run
from serial_share import serial_shares

from rankscan.formats._bedgraph import write_counts
from rankscan.model._genome import Grid

_INFLATE_ONLY = """
import deflate, struct, sys
from concurrent.futures import ThreadPoolExecutor

def inflate(share, shares):
    with open(sys.argv[1], "rb", 0) as stream:
        data, turn = memoryview(bytearray(2**20)), 0
        while size := stream.readinto(data):
            at, turn = 0, turn + 1
            while at + 18 <= size:
                block = struct.unpack_from("<H", data, at + 16)[0] + 1
                if at + block > size:
                    break
                if block > 28 and turn % shares == share:
                    deflate.gzip_decompress(data[at : at + block])
                at += block
            stream.seek(at - size, 1)

shares = int(sys.argv[2])
list(ThreadPoolExecutor(shares).map(inflate, range(shares), [shares] * shares))
"""
_REPEATS, _PATIENCE = 3, 60  # seconds; work that takes longer is timed once
_Work = dict[str, Callable[[], Cost]]


def _warm(path: Path) -> Path:
    """Have the file in memory, so that no program is timed on the disk."""
    with path.open("rb", 0) as stream:
        while stream.read(2**24):
            pass
    return path


def _make_table(path: Path, contigs: int, length: int) -> Path:
    """Counts in 200 bp bins as at 30x, with a CNV of 2 to 60 kb in every 2 Mb."""
    if not path.exists():
        grid, rng = (
            Grid([f"c{i}" for i in range(contigs)], np.full(contigs, length), 200),
            np.random.default_rng(2),
        )
        means = np.full(grid.size, 20.0)
        for start in range(5000, grid.size - 300, 10_000):
            means[start : start + rng.integers(10, 300)] = 10 * rng.choice([0, 1, 3, 4])
        write_counts(path, grid, rng.poisson(means).astype(np.uint32), 2)
    return path


def _best(work: _Work) -> dict[str, Cost]:
    """The programs take turns, so that a slow spell of the machine falls on all."""
    best: dict[str, Cost] = {}
    for _ in range(_REPEATS):
        for name, measure in work.items():
            if name not in best or best[name].wall < _PATIENCE:
                best[name] = min(cost := measure(), best.get(name, cost))
    return best


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder, self.log = folder, folder / "log"
        self.fasta = deep_reads.make_fasta(folder)
        self.bam = deep_reads.make_bam(folder, self.fasta)
        self.crams = [
            deep_reads.make_cram(self.bam, self.fasta, version) for version in ("3.0", "3.1")
        ]
        self.steps: dict[str, str] = {}

    def timed(self, cores: int, reads: Path, *command: object, text: str = "") -> Cost:
        _warm(reads)
        return run(*command, log=self.log, cores=cores, text=text)

    def depth(self, cores: int, reads: Path) -> Cost:
        words = [
            "--out",
            self.folder / "depth.bed.gz",
            *["--reference", self.fasta] * (reads.suffix == ".cram"),
        ]
        return self.timed(cores, reads, *RANKSCAN, "depth", reads, "--cores", cores, *words)

    def mosdepth(
        self, cores: int, reads: Path, fasta: Path | None = None, by: object = 200
    ) -> Cost:
        words = [
            "-n",
            "-x",
            "-b",
            by,
            "-t",
            cores * (cores > 1),
            *["-f", fasta or self.fasta] * (reads.suffix == ".cram"),
        ]
        return self.timed(cores, reads, "mosdepth", *words, self.folder / "mosdepth", reads)

    def call(self, cores: int, reads: Path, *words: object) -> Cost:
        shutil.rmtree(out := self.folder / "out", ignore_errors=True)
        cost = self.timed(
            cores, reads, *RANKSCAN, "run", reads, *words, "--out", out, "--cores", cores
        )
        logs = "".join(log.read_text() for log in sorted(out.glob("*/logs/*")))
        self.steps[f"{reads.name} {words[0]}"] = "; ".join(re.findall(r"\w+ took .*", logs))
        return cost

    def step(self, cores: int, name: str, **options: object) -> Cost:
        """As a job on a cluster, with the start of Python."""
        options |= {"name": "s", "path": self.bam}
        job = json.dumps(
            {"step": name, "out": self.folder / "step", "sample": "s", "options": options},
            default=str,
        )
        return self.timed(
            cores, self.bam, sys.executable, "-m", "rankscan.pipeline", cores, text=job
        )

    def reading(self) -> Iterator[_Work]:
        for reads in (self.bam, *self.crams):
            work = {}
            for cores in (1, 2):
                if reads == self.bam:
                    inflating = [sys.executable, "-c", _INFLATE_ONLY, reads, cores]
                    work[f"libdeflate alone, {cores}"] = partial(
                        self.timed, cores, reads, *inflating
                    )
                work[f"rankscan depth {reads.name}, {cores}"] = partial(self.depth, cores, reads)
                work[f"mosdepth {reads.name}, {cores}"] = partial(self.mosdepth, cores, reads)
            work[f"rankscan run {reads.name}, 2"] = partial(
                self.call, 2, reads, "--reference", self.fasta
            )
            yield work

    def small(self) -> Iterator[_Work]:
        demo = self.folder / "demo" / "simulated"
        yield {
            "rankscan run 3 Mb, 2": partial(
                self.call, 2, demo / "demo.bam", "--reference", demo / "demo.fa"
            )
        }

    def kinds(self) -> Iterator[_Work]:
        targets, sites = (
            deep_reads.make_targets(self.folder),
            deep_reads.make_sites(self.folder, self.fasta),
        )
        long = deep_reads.make_long_reads(self.folder)
        pileup = [
            "bcftools",
            "mpileup",
            "-B",
            "-I",
            "-a",
            "AD",
            "-Ou",
            "-o",
            os.devnull,
            "-f",
            self.fasta,
            "-T",
            sites,
        ]
        yield {
            "rankscan, targets, 1": partial(
                self.step, 1, "count_regions", preset="exome", targets=targets
            ),
            "mosdepth, targets, 1": partial(self.mosdepth, 1, self.bam, by=targets),
            "rankscan, long reads, 1": partial(self.depth, 1, long),
            "mosdepth, long reads, 1": partial(self.mosdepth, 1, long),
            "rankscan, alleles, 1": partial(self.step, 1, "count_alleles", snvs=sites),
            "bcftools mpileup, alleles, 1": partial(self.timed, 1, self.bam, *pileup, self.bam),
        }

    def human(self) -> Iterator[_Work]:
        cram, fasta = deep_reads.make_human(self.crams[0], self.fasta)
        run(
            *RANKSCAN,
            "run",
            cram,
            "--reference",
            fasta,
            "--out",
            self.folder / "dry",
            "--",
            "-n",
            log=self.log,
        )

        def paper() -> Cost:
            with (
                tempfile.TemporaryDirectory() as empty,
                patch.dict(os.environ, RANKSCAN_CACHE=empty),
            ):
                Path(empty, "references").symlink_to(self.folder / "cache/references")
                return self.call(2, cram, "--preset", "paper", "--reference", fasta)

        yield {
            "rankscan run, human, 2": partial(self.call, 2, cram, "--reference", fasta),
            "mosdepth, human, 2": partial(self.mosdepth, 2, cram, fasta),
            "rankscan run --preset paper, human, 2": paper,
        }

    def tables(self) -> Iterator[_Work]:
        for contigs, length in ((24, 12_500_000), (24, 125_000_000), (30_000, 10_000)):
            table = _make_table(self.folder / f"{contigs}x{length}.bed.gz", contigs, length)
            yield {
                f"rankscan run {table.name}, 2": partial(self.call, 2, table, "--preset", "default")
            }

    def callers(self) -> Iterator[_Work]:
        given = (_warm(self.bam), self.fasta, self.folder)
        if found := peers.version("delly"):
            yield {f"Delly {found} cnv, 2": lambda: next(peers.delly_depth(*given, [1000], 2))[2]}
        if found := peers.version("cnvpytor"):
            yield {f"CNVpytor {found}, 2": lambda: next(peers.cnvpytor(*given, [100], 2))[2]}

    def serial(self) -> Iterator[_Work]:
        for reads in (self.bam, self.crams[0]):
            shares = serial_shares(_warm(reads), self.fasta)
            print_table(
                ["Serial share", *shares],
                [[reads.name, *(f"{share:.1%}" for share in shares.values())]],
            )
        yield {}


def main() -> None:
    parts = ["reading", "small", "kinds", "serial", "human", "tables", "callers"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--folder", type=Path, default=Path("benchmark-data/speed"), help="needs 30 GB"
    )
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    require("samtools", "bcftools", "mosdepth")
    folder = arguments.folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    os.environ["RANKSCAN_CACHE"] = str(folder / "cache")
    bench = Bench(folder)
    # What is done once per install or reference is not timed: compiling kernels, and summarising
    # the FASTA.
    run(*RANKSCAN, "demo", "--out", folder / "demo", log=bench.log)
    bench.depth(2, bench.crams[0])
    print(f"mosdepth {peers.version('mosdepth')}")
    for work in (work for part in arguments.parts for work in getattr(bench, part)() if work):
        rows = [
            [name, f"{one.wall:.1f}", f"{one.cpu:.1f}", f"{one.megabytes:.0f}"]
            for name, one in _best(work).items()
        ]
        print_table(["Work, cores", "Wall s", "CPU s", "Peak MB"], rows)
    print_table(["Run", "Steps"], bench.steps.items())


if __name__ == "__main__":
    main()
