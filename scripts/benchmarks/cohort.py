"""How time and memory grow with the number of samples, on simulated tables of a small genome."""

import argparse
import re
import shutil
from pathlib import Path

import numpy as np
from common import RANKSCAN, print_table, run

from rankscan.formats._bedgraph import write_counts
from rankscan.formats._layout import RunFiles
from rankscan.model._genome import Grid

_GRID = Grid(["chr1", "chr2"], np.array([1_200_000, 800_000]), 200)


def _write_samples(folder: Path, count: int) -> Path:
    """Samples at 30x that share a bias in each bin, and 20 deletions of frequency 1 to 50 %."""
    rng = np.random.default_rng(0)
    bias, rows = rng.lognormal(0, 0.1, _GRID.size), ["sample\tpath\n"]
    for number in range(count):
        copies = np.full(_GRID.size, 2)
        for site, frequency in enumerate(np.geomspace(0.01, 0.5, 20)):
            copies[250 + 500 * site : 280 + 500 * site] -= rng.binomial(2, frequency)
        write_counts(
            folder / f"s{number}.bed.gz",
            _GRID,
            rng.poisson(10 * bias * copies).astype(np.uint32),
            1,
        )
        rows.append(f"s{number}\ts{number}.bed.gz\n")
    (folder / "samples.tsv").write_text("".join(rows))
    return folder / "samples.tsv"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data/cohort"))
    parser.add_argument("--samples", type=int, nargs="+", default=[100, 1000])
    arguments = parser.parse_args()
    for count in arguments.samples:
        shutil.rmtree(folder := arguments.folder / str(count), ignore_errors=True)
        command = [
            *RANKSCAN,
            "run",
            "--samples",
            _write_samples(folder, count),
            "--out",
            folder / "out",
        ]
        costs = {
            name: run(*command, log=folder / "log", cores=2)
            for name in ("The whole run", "Again, all done")
        }
        rows = [[name, f"{cost.wall:.1f}", f"{cost.megabytes:.0f}"] for name, cost in costs.items()]
        logs = "".join(
            RunFiles(folder / "out").log(step).read_text()
            for step in ("panel", "cohort", "summarise_run", "report")
        )
        rows += re.findall(r"(\w+) took ([\d.]+) s and (\d+) MB", logs)
        print_table([f"{count} samples", "Wall s", "Peak MB"], rows)


if __name__ == "__main__":
    main()
