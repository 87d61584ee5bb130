"""Where results that depend only on content are kept between runs."""

import hashlib
import os
import platform
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_SCRATCH: ContextVar[Path | None] = ContextVar("scratch", default=None)


def cache_file(name: str) -> Path:
    """Where the cached file of this name is, or is to be written."""
    if (scratch := _SCRATCH.get()) is None:
        return cache_folder() / name
    kept = _users_cache() / name
    return kept if kept.exists() else scratch / name


def content_key(path: Path) -> str:
    """A digest of the CRC of every megabyte: any change shows, at the speed of reading."""
    from deflate import crc32

    digest, buffer = hashlib.sha256(), memoryview(bytearray(2**20))
    with path.open("rb", buffering=0) as stream:
        while size := stream.readinto(buffer):
            digest.update(f"{size}:{crc32(buffer[:size])},".encode())
    return digest.hexdigest()[:32]


@contextmanager
def leaving_nothing() -> Iterator[Path]:
    """A folder that is removed afterwards. It takes what would be cached too, unless the user has chosen a cache."""
    with tempfile.TemporaryDirectory(prefix="rankscan-") as folder:
        token = _SCRATCH.set(None if os.environ.get("RANKSCAN_CACHE") else Path(folder))
        try:
            yield Path(folder)
        finally:
            _SCRATCH.reset(token)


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
    yield _users_cache()
    private = Path(tempfile.gettempdir()) / f"rankscan-{os.getuid()}"
    private.mkdir(mode=0o700, exist_ok=True)
    if (
        private.stat().st_uid == os.getuid()
    ):  # compiled code is loaded from here, so it must be ours
        yield private


def _users_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rankscan"


def point_libraries_at_cache() -> None:
    """Let numba and matplotlib cache even where the install and the home folder are read-only."""
    folder = cache_folder()
    # Unlike nodes of a cluster must not race for one numba index, so each kind of processor has its own.
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    features = next(
        (line for line in lines if line.startswith(("flags", "Features"))), platform.machine()
    )
    os.environ.setdefault(
        "NUMBA_CACHE_DIR",
        str(folder / "numba" / hashlib.sha256(features.encode()).hexdigest()[:12]),
    )
    os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
