"""Any input as counts of fragments on targets."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from rankscan._errors import InputError
from rankscan.formats._count_table import read_count_table
from rankscan.formats._fasta import Reference
from rankscan.formats._targets import read_targets
from rankscan.model._genome import match_names
from rankscan.model._regions import CountTable
from rankscan.reads._counted import Counted, count_reads, on_contigs_of, with_gc
from rankscan.reads._header import kind_of
from rankscan.reads._reader import Alignments


def count_targets(
    paths: Sequence[Path],
    targets: Path | None,
    reference: Reference | None,
    threads: int,
    progress: Callable[[float], None],
) -> Counted:
    path, *lanes = paths
    if kind_of(path) == "table":
        return of_table(path, read_count_table(path), targets, reference)
    if targets is None:
        raise no_targets(path)
    alignments = Alignments(path, reference, lanes)
    regions, notices = on_contigs_of(read_targets(targets), targets, alignments.grid(10**6))
    counted = count_reads(alignments, with_gc(regions, path, reference), threads, progress)
    return replace(counted, notices=(*notices, *counted.notices))


def no_targets(path: Path) -> InputError:
    return InputError(
        path,
        "reads are counted on targets, and none were given",
        "Give those of its kit with --targets.",
    )


def of_table(
    path: Path, table: CountTable, targets: Path | None, reference: Reference | None
) -> Counted:
    """The rows are the targets. A file of targets only chooses among them, and names them."""
    regions, columns = table.regions, table.columns
    if targets is not None:
        given = read_targets(targets)
        contigs = match_names(regions.grid.names, given.grid.names)[regions.contigs]
        first, last = given.touching(contigs, regions.starts, regions.ends)
        if not (kept := last > first).any():
            raise InputError(
                targets,
                f"no row of {path} lies on its targets",
                "Leave --targets out: the rows are those.",
            )
        names = (
            given.names[first[kept]] if regions.names is None and given.names is not None else None
        )
        regions, columns = (
            regions.take(kept),
            {name: values[kept] for name, values in columns.items()},
        )
        regions = regions if names is None else replace(regions, names=names)
    return Counted(path, CountTable(with_gc(regions, path, reference), columns))
