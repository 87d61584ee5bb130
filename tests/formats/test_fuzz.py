import subprocess
import sys
from pathlib import Path


def test_mutated_files_are_read_or_refused():
    done = subprocess.run(
        [sys.executable, Path(__file__).parents[1] / "fuzz.py", "600"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    for name in ("inside.bam", "inside.cram", "depth.bed", "sheet.csv"):
        assert f"{name} read" in done.stdout and f"{name} refused" in done.stdout
