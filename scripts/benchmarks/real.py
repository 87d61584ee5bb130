"""Calls on real depth: 18 low-coverage samples of chr1, alone and as a cohort, and a trio's chr21."""

import argparse
from pathlib import Path

import numpy as np
from common import RANKSCAN, print_table, real_data, run

from rankscan.cnv._profile import Profile
from rankscan.formats._calls import Call, load_result
from rankscan.formats._layout import RunFiles
from rankscan.study._scoring import score_sites, supported_by_parent


def _call(out: Path, *words: object) -> dict[str, list[Call]]:
    run(*RANKSCAN, "run", *words, "--out", out, log=out.parent / "log")
    files = RunFiles(out)
    results = {name: load_result(files.sample(name).calls)[1] for name in files.finished_samples()}
    return {name: [call for call in calls if call.passes] for name, calls in results.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data/real"))
    folder, data, rows = parser.parse_args().folder, real_data(), []
    folder.mkdir(parents=True, exist_ok=True)
    tables = sorted(data.glob("1000g_lowcov_chr1/*.bed.gz"))
    ways = {
        "Each alone, with the blacklist": ["--panel", "none", "--exclude", data / "tracks/hg38-blacklist.v2.bed.gz"],
        "Each alone, no blacklist": ["--panel", "none"],
        "As a cohort, no blacklist": [],
    }
    for name, options in ways.items():
        calls = _call(folder / "chr1", *tables, *options)
        found, covered, called = score_sites(data / "1000g_lowcov_chr1/HG01770.truth.tsv", calls["HG01770"])
        totals = [sum(call.end - call.start for call in one) for one in calls.values()]
        rows.append(
            [name, found, covered, *(f"{bases / 1e6:.2f}" for bases in (called, np.median(totals), max(totals)))]
        )
    print_table(["Run", "Found of 15", "Covered of 117", "HG01770 Mb", "Median Mb", "Most Mb"], rows)

    child = _call(folder / "trio", data / "yri_trio_chr21/yri_trio.chr21.hg18.1kb.depth.tsv.gz")["NA19240"]
    parents = [Profile.load(RunFiles(folder / "trio").sample(name).profile) for name in ("NA19238", "NA19239")]
    print(
        f"NA19240: {sum(supported_by_parent(child, parents))} of {len(child)} calls are supported by a parent's depth"
    )


if __name__ == "__main__":
    main()
