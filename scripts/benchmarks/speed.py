"""Time and memory at human size, beside mosdepth, libdeflate alone, CNVpytor and Delly. Run it on an idle machine."""

import argparse
import os
import re
import shutil
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import peers
from common import RANKSCAN, Cost, print_table, require, run
from human_sized import CONTIGS, make_bam, make_cram, make_fasta, make_table

_INFLATE_ONLY = """
import deflate, struct, sys
from concurrent.futures import ThreadPoolExecutor

def inflate(share, shares):
    with open(sys.argv[1], "rb", 0) as stream:
        data, turn = memoryview(bytearray(2**20)), 0
        while size := stream.readinto(data):
            at, turn = 0, turn + 1
            while at + 18 <= size and at + (block := struct.unpack_from("<H", data, at + 16)[0] + 1) <= size:
                if block > 28 and turn % shares == share:
                    deflate.gzip_decompress(data[at : at + block])
                at += block
            stream.seek(at - size, 1)

shares = int(sys.argv[2])
list(ThreadPoolExecutor(shares).map(inflate, range(shares), [shares] * shares))
"""
_Row = tuple[str, Cost]


def _warm(path: Path) -> Path:
    """Have the file in memory, so that no program is timed on the disk."""
    with path.open("rb", 0) as stream:
        while stream.read(2**24):
            pass
    return path


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder, self.log = folder, folder / "log"
        self.fasta = make_fasta(folder)
        self.bam, self.tenth = make_bam(folder, self.fasta, 50), make_bam(folder, self.fasta, 5)
        self.steps: list[list[str]] = []

    def count(self, reads: Path, cores: int) -> Iterator[_Row]:
        is_cram = reads.suffix == ".cram"
        ours = ["--out", self.folder / "depth.bed.gz", "--cores", cores, *["--reference", self.fasta] * is_cram]
        yield f"rankscan depth {reads.name}", run(*RANKSCAN, "depth", _warm(reads), *ours, log=self.log, cores=cores)
        theirs = ["mosdepth", "-n", "-x", "-b", 200, "-t", cores * (cores > 1), *["-f", self.fasta] * is_cram]
        yield f"mosdepth {reads.name}", run(*theirs, self.folder / "mosdepth", _warm(reads), log=self.log, cores=cores)

    def call(self, name: str, cores: int, source: Path, *words: object) -> _Row:
        shutil.rmtree(out := self.folder / "out", ignore_errors=True)
        cost = run(*RANKSCAN, "run", _warm(source), *words, "--out", out, "--cores", cores, log=self.log, cores=cores)
        logs = "".join(log.read_text() for log in sorted(out.glob("*/logs/*")))
        steps = re.findall(r"(\w+) took ([\d.]+) s and (\d+) MB", logs)
        self.steps.append([name, str(cores), "; ".join(f"{step} {s} s, {mb} MB" for step, s, mb in steps)])
        print(*self.steps[-1], file=sys.stderr, flush=True)
        return f"rankscan run {name}", cost

    def reading(self, cores: int) -> Iterator[_Row]:
        floor = run(sys.executable, "-c", _INFLATE_ONLY, _warm(self.bam), cores, log=self.log, cores=cores)
        yield f"libdeflate alone {self.bam.name}", floor
        yield from self.count(self.bam, cores)
        yield from self.count(make_cram(self.bam, self.fasta), cores)

    def calling(self, cores: int) -> Iterator[_Row]:
        small = self.folder / "demo" / "simulated"
        yield self.call("3 Mb at 30x", cores, small / "demo.bam", "--reference", small / "demo.fa")
        yield self.call(self.bam.name, cores, self.bam, "--reference", self.fasta)
        yield self.call("15M bins", cores, make_table(self.folder / "bins15M.bed.gz", CONTIGS))

    def scaling(self, cores: int) -> Iterator[_Row]:
        yield from self.count(self.tenth, cores)
        yield self.call(self.tenth.name, cores, self.tenth, "--reference", self.fasta)
        tables = {
            "1.5M bins": {name: length // 10 for name, length in CONTIGS.items()},
            "3,000 contigs": {f"c{i}": 10_000 for i in range(3000)},
            "30,000 contigs": {f"c{i}": 10_000 for i in range(30_000)},
        }
        for number, (name, contigs) in enumerate(tables.items()):
            yield self.call(name, cores, make_table(self.folder / f"table{number}.bed.gz", contigs))

    def paper(self, cores: int) -> Iterator[_Row]:
        yield self.call("paper preset", cores, self.bam, "--preset", "paper")

    def peers(self, cores: int) -> Iterator[_Row]:
        if found := peers.version("delly"):
            attempts = peers.delly_depth(_warm(self.bam), self.fasta, self.folder, [10_000], cores)
            yield f"Delly {found} cnv", next(attempts)[2]
        if found := peers.version("cnvpytor"):
            yield f"CNVpytor {found}", next(peers.cnvpytor(_warm(self.bam), self.fasta, self.folder, [1000], cores))[2]


def main() -> None:
    parts = ["reading", "calling", "scaling", "paper", "peers"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data/speed"), help="needs 20 GB")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--cores", type=int, nargs="+", default=[1, 2])
    arguments = parser.parse_args()
    require("samtools", "mosdepth")
    folder = arguments.folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    os.environ["RANKSCAN_CACHE"] = str(folder / "cache")
    bench, rows = Bench(folder), []
    # What is done once per install or reference is not timed: compiling kernels, and summarising the FASTA.
    run(*RANKSCAN, "demo", "--out", folder / "demo", log=bench.log)
    run(*RANKSCAN, "depth", bench.tenth, "--reference", bench.fasta, "--out", folder / "depth.bed.gz", log=bench.log)
    print(f"mosdepth {peers.version('mosdepth')}")
    for part, cores in product(arguments.parts, arguments.cores):
        for name, cost in getattr(bench, part)(cores):
            rows.append([name, cores, f"{cost.wall:.1f}", f"{cost.cpu:.1f}", f"{cost.megabytes:.0f}"])
            print(*rows[-1], file=sys.stderr, flush=True)
    print_table(["Work", "Cores", "Wall s", "CPU s", "Peak MB"], rows)
    print_table(["Run", "Cores", "Steps"], bench.steps)


if __name__ == "__main__":
    main()
