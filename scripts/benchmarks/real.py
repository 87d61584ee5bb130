"""Calls on real depth: 18 low-coverage samples of chr1, alone and together, and a trio's chr21."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from common import print_table, real_data

from rankscan.reads._coverage import measure_coverage
from rankscan.simulate._scoring import score_sites, supported_by_parent
from rankscan.study._in_memory import call_in_process, panel_of


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    data, rows = real_data(), []
    samples = {
        path.name[:7]: measure_coverage(path)
        for path in sorted(data.glob("1000g_lowcov_chr1/*.bed.gz"))
    }
    with tempfile.TemporaryDirectory() as scratch:
        panel = panel_of(list(samples.values()), Path(scratch))
    ways = {
        "Each alone, with the blacklist": {"exclude": data / "tracks/hg38-blacklist.v2.bed.gz"},
        "Each alone, no blacklist": {},
        "As a cohort, no blacklist": {"panel": panel},
    }
    for way, options in ways.items():
        calls = {
            name: call_in_process(coverage, **options)[1] for name, coverage in samples.items()
        }
        found, covered, called = score_sites(
            data / "1000g_lowcov_chr1/HG01770.truth.tsv", calls["HG01770"]
        )
        totals = [sum(call.end - call.start for call in one) for one in calls.values()]
        megabases = [f"{bases / 1e6:.2f}" for bases in (called, np.median(totals), max(totals))]
        rows.append([way, found, covered, *megabases])
    print_table(
        ["Run", "Found of 15", "Covered of 117", "HG01770 Mb", "Median Mb", "Most Mb"], rows
    )

    table = data / "yri_trio_chr21/yri_trio.chr21.hg18.1kb.depth.tsv.gz"
    *parents, (_, child) = (
        call_in_process(measure_coverage(table, column=f"NA192{n}")) for n in (38, 39, 40)
    )
    supported = supported_by_parent(child, [bins for bins, _ in parents])
    print(f"NA19240: {sum(supported)} of {len(child)} calls are supported by a parent's depth")


if __name__ == "__main__":
    main()
