"""Chromosomes and cytobands of common assemblies, from the tables that bioframe installs.

The tables are read as files, since importing bioframe takes longer than most steps do.
"""

import csv
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import NamedTuple


class Chromosome(NamedTuple):
    name: str
    length: int
    aliases: tuple[str, ...]  # such as 17 and NC_000017.11


class Cytoband(NamedTuple):
    chromosome: str
    start: int
    end: int
    name: str
    stain: str


@cache
def chromosomes(build: str) -> tuple[Chromosome, ...]:
    """The nuclear ones. ``build`` is UCSC's name for the assembly."""
    return tuple(
        Chromosome(row["name"], int(row["length"]), tuple(row["aliases"].split(",")))
        for row in _rows(f"{build}.seqinfo.tsv")
        if row["role"] == "assembled" and row["unit"] == "primary"
    )


@cache
def cytobands(build: str) -> tuple[Cytoband, ...]:
    return tuple(
        Cytoband(row["chrom"], int(row["start"]), int(row["end"]), row["band"], row["stain"])
        for row in _rows(f"{build}.cytoband.tsv")
    )


def _rows(file_name: str) -> list[dict[str, str]]:
    """No rows if bioframe has no such table for the assembly."""
    path = Path(str(distribution("bioframe").locate_file(f"bioframe/io/data/{file_name}")))
    if not path.exists():
        return []
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines(), delimiter="\t"))
