"""The chance of any call with no CNV: in simulated samples, and by brute force for a genome."""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import print_table
from scipy.stats import binomtest

from rankscan.simulate._genome import random_contig, read_fasta, write_fasta
from rankscan.simulate._haplotypes import Library, Simulation
from rankscan.simulate._reads import write_bam
from rankscan.stats._multiscale import permuted_null, shared_size, strata_for
from rankscan.study._in_memory import call_in_process

_ALPHA = 0.05
_LIBRARIES = {
    "30x, waves of 5 %": Library(),
    "5x, waves of 5 %": Library(depth=5),
    "15x, waves of 10 %": Library(depth=15, waves=0.1),
    "5x, waves of 15 %, doubled GC bias": Library(depth=5, gc_bias=2, waves=0.15),
}


def _has_call(task: tuple[Path, Library, int]) -> bool:
    fasta, library, seed = task
    bam = fasta.with_name(f"{seed}.bam")
    write_bam(bam, Simulation(read_fasta(fasta), (), library, seed), "null", bases=False)
    calls = call_in_process(bam, fasta, seed=seed)[1]
    bam.unlink()
    return bool(calls)


def _row(name: str, alarms: int, runs: int) -> list[object]:
    interval = binomtest(alarms, runs).proportion_ci()
    return [name, f"{alarms} of {runs}", f"{interval.low:.1%} to {interval.high:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--cores", type=int, default=2)
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(arguments.cores) as pool:
        write_fasta(
            fasta := Path(folder) / "genome.fa",
            {"chr1": random_contig(3_000_000, np.random.default_rng(0))},
        )
        for name, library in _LIBRARIES.items():
            alarms = sum(
                pool.map(_has_call, [(fasta, library, seed) for seed in range(arguments.runs)])
            )
            rows.append(_row(f"Paired reads from 3 Mb, {name}", alarms, arguments.runs))
    for bins, draws in ((300_000, 10 * arguments.runs), (15_000_000, arguments.runs // 2)):
        n = shared_size(bins)
        bounds = -permuted_null(n, strata_for(n), draws, arguments.cores)
        rows.append(
            _row(
                f"Permutations of {n:,} scores, against the union bound",
                int((bounds <= _ALPHA).sum()),
                draws,
            )
        )
    print_table(["Data", f"Any call at alpha = {_ALPHA}", "95 % interval"], rows)


if __name__ == "__main__":
    main()
