import os
import shutil
from pathlib import Path

import pytest
from helpers import DEMO_EVENTS, genome_of, rankscan, simulate_bam
from hypothesis import settings

from rankscan._cache import point_libraries_at_cache
from rankscan.simulate._genome import write_fasta

# Tests keep their own cache, beside pytest's, so that kernels are compiled once and the user's is
# left alone.
os.environ.setdefault(
    "RANKSCAN_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "rankscan")
)
point_libraries_at_cache()
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has every program and all the data, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("RANKSCAN_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    if not Path(os.environ.get("RANKSCAN_DATA", "")).joinpath("bam_slices").is_dir():
        pytest.skip("needs real data: set RANKSCAN_DATA (see docs/benchmarks.md)")
    return Path(os.environ["RANKSCAN_DATA"])


@pytest.fixture(scope="session")
def program():
    def find(name):
        return shutil.which(name) or pytest.skip(f"needs {name} on PATH")

    return find


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """A folder with genome.fa and s.bam: 30x reads with DEMO_EVENTS planted."""
    folder, genome = tmp_path_factory.mktemp("small"), genome_of(chr1=600_000, chr2=300_000)
    write_fasta(folder / "genome.fa", genome)
    simulate_bam(folder / "s.bam", genome, DEMO_EVENTS, bases=True)
    return folder


@pytest.fixture(scope="session")
def finished(small, tmp_path_factory):
    """The results of a run on ``small``. Copy them before changing anything."""
    out = tmp_path_factory.mktemp("finished") / "out"
    rankscan("run", small / "s.bam", "--reference", small / "genome.fa", "--out", out)
    return out
