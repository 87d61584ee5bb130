"""What the benchmarks share: running and timing programs, and printing tables."""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import NamedTuple

import psutil

from rankscan._cache import point_libraries_at_cache

point_libraries_at_cache()
RANKSCAN = [sys.executable, "-m", "rankscan"]
_GLANCE = 0.1  # seconds between looks at memory


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float  # peak of all its processes together


def run(
    *command: object,
    log: Path,
    cores: int | None = None,
    stdout: Path | None = None,
    text: str = "",
) -> Cost:
    """With ``cores``, the program and its children are pinned to that many."""
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    # Peak memory is inherited across fork, so a small helper starts the program and measures it.
    helper = [
        sys.executable,
        "-S",
        "-c",
        _MEASURE,
        str(log.with_suffix(".cost")),
        *map(str, command),
    ]
    with log.open("a") as messages, (stdout or log).open("w" if stdout else "a") as output:
        started, ended = time.monotonic(), Event()
        process = psutil.Popen(
            helper,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=messages,
            preexec_fn=lambda: os.sched_setaffinity(0, chosen),
        )
        with ThreadPoolExecutor(1) as watcher:
            together = watcher.submit(_peak_of_children, process, ended)
            try:
                process.communicate(text.encode())
            finally:
                wall = time.monotonic() - started
                ended.set()
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, helper[5:])
    cpu, kilobytes = map(float, log.with_suffix(".cost").read_text().split())
    return Cost(wall, cpu, max(kilobytes / 2**10, together.result() / 2**20))


def _peak_of_children(process: psutil.Process, ended: Event) -> int:
    """In bytes. The kernel keeps each process's own peak, but not that of their sum."""
    peak = 0
    while not ended.wait(_GLANCE):
        with suppress(psutil.NoSuchProcess):
            peak = max(
                peak, sum(child.memory_info().rss for child in process.children(recursive=True))
            )
    return peak


_MEASURE = """
import os, sys
_, status, used = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as cost:
    print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=cost)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def total(costs: Iterable[Cost]) -> Cost:
    walls, cpus, megabytes = zip(*costs, strict=True)
    return Cost(sum(walls), sum(cpus), max(megabytes))


def require(*programs: str) -> None:
    if missing := [program for program in programs if not shutil.which(program)]:
        sys.exit(f"This benchmark needs {', '.join(missing)} on PATH.")


def real_data() -> Path:
    if "RANKSCAN_DATA" not in os.environ:
        sys.exit(
            "Set RANKSCAN_DATA to the folder of public data that docs/benchmarks.md describes."
        )
    return Path(os.environ["RANKSCAN_DATA"])


def run_parts(description: str, parts: Sequence[Callable[[int], None]], seed: int) -> None:
    """Those that the command line names, each with the seed."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--parts", nargs="+", choices=list(by_name), default=list(by_name))
    parser.add_argument("--seed", type=int, default=seed, help="0 was used in development")
    arguments = parser.parse_args()
    for name in arguments.parts:
        by_name[name](arguments.seed)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [headings, ["---"] * len(headings), *rows]
    print(*("| " + " | ".join(map(str, line)) + " |" for line in lines), "", sep="\n", flush=True)
