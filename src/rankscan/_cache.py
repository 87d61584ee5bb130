"""Where results that depend only on content are kept between runs."""

import hashlib
import os
import platform
import tempfile
from collections.abc import Iterator
from pathlib import Path


def cache_folder() -> Path:
    """The first writable one of RANKSCAN_CACHE, the user's cache folder and a private temporary folder."""
    for folder in _candidates():
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return Path(tempfile.mkdtemp(prefix="rankscan-"))


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("RANKSCAN_CACHE"):
        yield Path(chosen)
    yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rankscan"
    private = Path(tempfile.gettempdir()) / f"rankscan-{os.getuid()}"
    private.mkdir(mode=0o700, exist_ok=True)
    if private.stat().st_uid == os.getuid():  # compiled code is loaded from here, so it must be ours
        yield private


def point_libraries_at_cache() -> None:
    """Let numba and matplotlib cache even where the install and the home folder are read-only."""
    folder = cache_folder()
    # Unlike nodes of a cluster must not race for one numba index, so each kind of processor has its own.
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    features = next((line for line in lines if line.startswith(("flags", "Features"))), platform.machine())
    os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "numba" / hashlib.sha256(features.encode()).hexdigest()[:12]))
    os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
