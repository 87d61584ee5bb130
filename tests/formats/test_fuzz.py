import subprocess
import sys
from pathlib import Path


def test_mutated_files_are_read_or_refused():
    done = subprocess.run(
        [sys.executable, Path(__file__).parents[1] / "fuzz.py", "600"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for outcome in ("inside.bam read", "inside.bam refused", "outside.bam refused", "depth.bed read", "sheet.csv read"):
        assert outcome in done.stdout
