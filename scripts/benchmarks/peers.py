"""How to start CNVpytor, Delly and Sniffles, and read their calls. One not on PATH is left out."""

import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysam
from common import Cost, run, total


class Found(NamedTuple):
    contig: str
    start: int
    end: int
    kind: str
    copy_number: int | None = None


Attempt = tuple[str, list[Found], Cost]  # settings, calls, cost


def version(program: str) -> str | None:
    if not shutil.which(program):
        return None
    said = subprocess.run([program, "--version"], capture_output=True, text=True, check=False)
    number = re.search(r"\d+\.\d+\.\d+", said.stdout + said.stderr)
    if not number:
        raise SystemExit(f"{program} does not start: {said.stderr.strip()}")
    return number[0]


def cnvpytor(
    bam: Path, fasta: Path, folder: Path, bin_sizes: list[int], cores: int = 1
) -> Iterator[Attempt]:
    """The GC file is made once per genome, and its time is not counted."""
    log, gc, config, root = (
        folder / name for name in ("log", "gc.pytor", "genome.py", "sample.pytor")
    )
    with pysam.FastaFile(str(fasta)) as genome:
        contigs = {
            name: (length, "A")
            for name, length in zip(genome.references, genome.lengths, strict=True)
        }
    large = [name for name, (length, _) in contigs.items() if length > 1_000_000]
    if not gc.exists():
        packed = folder / "genome.fa.gz"
        pysam.tabix_compress(str(fasta), str(packed), force=True)
        run("cnvpytor", "-root", gc, "-gc", packed, "-make_gc_file", "-chrom", *large, log=log)
        packed.unlink()
    described = {"name": "simulated", "species": "none", "chromosomes": contigs, "gc_file": str(gc)}
    config.write_text(f"import_reference_genomes = { ({'simulated': described})!r}\n")
    root.unlink(missing_ok=True)
    start = ["cnvpytor", "-conf", config, "-root", root, "-j", cores]
    reading = run(*start, "-rd", bam, "-chrom", *large, log=log, cores=cores)
    for size in bin_sizes:
        steps = [run(*start, step, size, log=log, cores=cores) for step in ("-his", "-partition")]
        steps.append(run(*start, "-call", size, log=log, cores=cores, stdout=folder / "calls.tsv"))
        rows = [line.split("\t") for line in (folder / "calls.tsv").read_text().splitlines()]
        clean = [row for row in rows if float(row[8]) < 0.5 and float(row[9]) < 0.5]
        for limit in (np.inf, 0.05, 1e-4):
            calls = [_cnvpytor_call(row) for row in clean if float(row[4]) < limit]
            yield (
                f"bins of {size}, q0 and pN under 0.5, e-value under {limit}",
                calls,
                total([reading, *steps]),
            )


def _cnvpytor_call(row: list[str]) -> Found:
    contig, start, end = re.split("[:-]", row[1])
    return Found(contig, int(start) - 1, int(end), row[0][:3].upper(), round(2 * float(row[3])))


def delly_depth(
    bam: Path, fasta: Path, folder: Path, windows: list[int], cores: int = 1
) -> Iterator[Attempt]:
    """Delly 1 needs a mappability map. Ours calls every known base unique, and is not timed."""
    options: list[object] = []
    if str(version("delly")).startswith("1."):
        options = ["-m", mappability := folder / "mappability.fa"]
        if not mappability.exists():
            unique = bytes.maketrans(b"AGT", b"CCC")
            with fasta.open("rb") as source, mappability.open("wb") as target:
                target.writelines(
                    line if line[:1] == b">" else line.translate(unique) for line in source
                )
            pysam.faidx(str(mappability))
    for window in windows:
        sizes = ["-i", window, "-j", window, "-c", folder / "coverage.gz"]
        yield from _delly(
            ["cnv", *options, *sizes], f"windows of {window}", bam, fasta, folder, cores
        )


def delly_split_reads(bam: Path, fasta: Path, folder: Path) -> Iterator[Attempt]:
    yield from _delly(
        ["call" if str(version("delly")).startswith("1.") else "sr"],
        "defaults",
        bam,
        fasta,
        folder,
        1,
    )


def delly_long_reads(bam: Path, fasta: Path, folder: Path, platform: str) -> Iterator[Attempt]:
    yield from _delly(["lr", "-y", platform], platform, bam, fasta, folder, 1)


def sniffles(bam: Path, fasta: Path, folder: Path) -> Iterator[Attempt]:
    """It gives most short tandem gains as insertions, so each of those is also tried as a gain."""
    (vcf := folder / "sniffles.vcf").unlink(missing_ok=True)
    cost = run("sniffles", "-i", bam, "--reference", fasta, "-v", vcf, "-t", 2, log=folder / "log")
    with pysam.VariantFile(str(vcf)) as records:
        found = [
            (one.chrom, one.pos, abs(one.info.get("SVLEN", 0)), one.info["SVTYPE"])
            for one in records
        ]
    calls = [
        Found(contig, at, at + size, kind)
        for contig, at, size, kind in found
        if kind in ("DEL", "DUP")
    ]
    gains = [
        Found(contig, at, at + size, "DUP") for contig, at, size, kind in found if kind == "INS"
    ]
    yield "defaults", calls, cost
    yield "insertions as gains", calls + gains, cost


def _delly(
    words: list[object], settings: str, bam: Path, fasta: Path, folder: Path, cores: int
) -> Iterator[Attempt]:
    cost = run(
        "delly",
        *words,
        "-g",
        fasta,
        "-o",
        folder / "delly.bcf",
        bam,
        log=folder / "log",
        cores=cores,
    )
    calls = []
    with pysam.VariantFile(str(folder / "delly.bcf")) as records:
        for record in records:
            kind, copies = record.info["SVTYPE"], None
            if kind == "CNV":
                copies = record.samples[0]["CN"]
                kind = "normal" if copies == 2 else "DEL" if copies < 2 else "DUP"
            if kind in ("DEL", "DUP"):
                calls.append(
                    (
                        Found(record.chrom, record.pos, record.stop, kind, copies),
                        "PASS" in record.filter,
                    )
                )
    yield f"{settings}, all calls", [call for call, _ in calls], cost
    yield f"{settings}, PASS calls", [call for call, passes in calls if passes], cost
